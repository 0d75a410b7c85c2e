-- An asset's identity is its column, and `datasets.assets` has the name under which each column came.
-- An edit restates the names. Columns that were added after it have the names that they came with.
CREATE TABLE dataset_edits (
    dataset_id bigint NOT NULL REFERENCES datasets ON DELETE CASCADE,
    version integer NOT NULL,
    -- By column; NULL for one that was dropped, or merged into another.
    names text[] NOT NULL,
    -- By an asset's earlier name, its name now.
    former_names json NOT NULL,
    dropped_dates date[] NOT NULL,
    -- The client's Idempotency-Key, and what a retry is told.
    idempotency_key text,
    outcome json NOT NULL,
    PRIMARY KEY (dataset_id, version),
    UNIQUE (dataset_id, idempotency_key)
);

-- All three are NULL in a version of an earlier release.
ALTER TABLE dataset_versions
    -- No foreign key, since `api_keys` is restored later. Keys are revoked, and never deleted.
    ADD key_id bigint,
    ADD change json,
    -- By asset, the anchor that this version replaced, or null if there was none.
    ADD replaced_anchors json;

-- Finds what has changed since a version.
CREATE INDEX ON dataset_patches (dataset_id, greatest(version, superseded_in));

-- In `dataset_tables`, a dropped column's name is NULL, and a dropped table has no columns.

-- A revert takes back the reading of a wrong file too. NULL is no reading.
ALTER TABLE dataset_readings
    ADD version integer NOT NULL DEFAULT 0,
    ALTER reading DROP NOT NULL,
    DROP CONSTRAINT dataset_readings_pkey,
    ADD PRIMARY KEY (dataset_id, feed, version);

-- The last version of its dataset in which an edit changed data that it rests on. Forecasts of earlier versions
-- rest on a mistake, so no trade starts from them.
ALTER TABLE portfolios ADD mended_in integer NOT NULL DEFAULT 0;

ALTER TABLE forecasts
    -- Another dataset may take the name of a deleted one. NULL in a forecast of an earlier release.
    ADD dataset_id bigint,
    -- Where the walk that made it began, if the dataset and the strategy do not say.
    ADD origin json;

CREATE TABLE portfolio_changes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    portfolio_id bigint NOT NULL REFERENCES portfolios ON DELETE CASCADE,
    kind text NOT NULL CHECK (kind IN ('created', 'strategy', 'settings', 'holdings')),
    key_id bigint,
    dataset_id bigint NOT NULL,
    dataset_version integer NOT NULL,
    -- Whether it followed from an edit of the dataset.
    by_edit boolean NOT NULL,
    before json,
    after json,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON portfolio_changes (portfolio_id, id);
