-- Which database the events' ids were given out in. Where that changes, as after a restore, they would be given out again.
CREATE TABLE event_origin (
    is_only boolean PRIMARY KEY DEFAULT true CHECK (is_only),
    origin text NOT NULL
);
