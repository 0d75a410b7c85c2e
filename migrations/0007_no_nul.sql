-- Earlier releases stored a name with a NUL, which Postgres then refused to compare or to take apart. So such a
-- portfolio could not be put again, and had no track record. The NUL becomes the replacement character.
-- The pattern passes over a backslash that is itself escaped.
UPDATE portfolios SET strategy = regexp_replace(strategy::text, '(?<!\\)((?:\\\\)*)\\u0000', '\1\\ufffd', 'g')::json
WHERE strpos(strategy::text, '\u0000') > 0;

UPDATE forecasts SET forecast = regexp_replace(forecast::text, '(?<!\\)((?:\\\\)*)\\u0000', '\1\\ufffd', 'g')::json
WHERE strpos(forecast::text, '\u0000') > 0;
