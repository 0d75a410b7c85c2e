-- A worker holds work by a random token, which it must renew. Only the token's holder may store a result.
ALTER TABLE runs ADD claim bigint, ADD claimed_until timestamptz;

ALTER TABLE portfolios
    ADD claim bigint,
    ADD claimed_until timestamptz,
    -- When a worker last started on it. The longest unserved goes first.
    ADD claimed_at timestamptz,
    -- The latest version of its dataset that `due` counts. An upload leaves it to a worker to raise both.
    ADD dataset_version integer NOT NULL DEFAULT 0,
    -- The first revision of its definition. A refit raises `revision`, but its trades go on from the earlier forecasts.
    ADD defined_in integer NOT NULL DEFAULT 1,
    -- Whether its due work waits for the slow lane, and whether any of this revision ever did.
    ADD is_slow boolean NOT NULL DEFAULT false,
    ADD was_slow boolean NOT NULL DEFAULT false;
UPDATE portfolios p SET dataset_version = d.version, defined_in = revision FROM datasets d WHERE d.id = p.dataset_id;
CREATE INDEX ON portfolios (is_slow, claimed_at NULLS FIRST) WHERE done < due;
