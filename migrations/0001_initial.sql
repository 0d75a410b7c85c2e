-- Documents are `json` and not `jsonb`, so that they come back exactly as they were issued.

CREATE TABLE datasets (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    -- 0 only inside the transaction that creates the dataset.
    version integer NOT NULL DEFAULT 0,
    -- Only ever appended to.
    assets text[] NOT NULL DEFAULT '{}',
    -- By asset: its latest price, from which the next return is taken.
    anchors json NOT NULL DEFAULT '{}',
    created_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE dataset_versions (
    dataset_id bigint NOT NULL REFERENCES datasets ON DELETE CASCADE,
    version integer NOT NULL,
    -- How many of the dataset's assets this version has.
    width integer NOT NULL,
    row_count integer NOT NULL,
    realized_rows integer NOT NULL,
    first_date date,
    last_date date,
    frequency json NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (dataset_id, version)
);

-- A version stores only the rows that it changed.
CREATE TABLE dataset_rows (
    dataset_id bigint NOT NULL REFERENCES datasets ON DELETE CASCADE,
    date date NOT NULL,
    version integer NOT NULL,
    -- Little-endian doubles in the order of the assets. NaN, or the end of the value, is missing.
    returns bytea NOT NULL,
    -- The realized covariance's lower triangle, row after row, in the same form.
    realized bytea NOT NULL,
    PRIMARY KEY (dataset_id, date, version)
);
-- Doubles do not compress.
ALTER TABLE dataset_rows ALTER returns SET STORAGE EXTERNAL, ALTER realized SET STORAGE EXTERNAL;

-- State variables, for plans. They need no versions, since a plan stores the VAR that it fitted.
CREATE TABLE dataset_states (
    dataset_id bigint PRIMARY KEY REFERENCES datasets ON DELETE CASCADE,
    dates date[] NOT NULL,
    variables text[] NOT NULL,
    -- Little-endian doubles, row after row.
    levels bytea NOT NULL
);

CREATE TABLE portfolios (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    dataset_id bigint NOT NULL REFERENCES datasets,
    strategy json NOT NULL,
    start date NOT NULL,
    holdings json,
    -- Raised whenever the holdings are put or deleted.
    holdings_version integer NOT NULL DEFAULT 0,
    -- Raised when earlier fits must not be used again.
    revision integer NOT NULL DEFAULT 1,
    -- Whatever calls for a new forecast raises `due`. A worker sets `done` to the `due` that it saw.
    due bigint NOT NULL DEFAULT 1,
    done bigint NOT NULL DEFAULT 0,
    -- Starts since the last finish, to stop work that kills its worker from repeating for ever.
    attempts integer NOT NULL DEFAULT 0,
    failure json,
    -- How many attempts at a forecast have ever failed.
    failures bigint NOT NULL DEFAULT 0,
    awaited text[] NOT NULL DEFAULT '{}',
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON portfolios (dataset_id);

CREATE TABLE fits (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    portfolio_id bigint NOT NULL REFERENCES portfolios ON DELETE CASCADE,
    revision integer NOT NULL,
    as_of date NOT NULL,
    -- A hash of the sample.
    digest bigint NOT NULL,
    dataset_version integer NOT NULL,
    fit json NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (portfolio_id, revision, as_of, digest)
);

CREATE TABLE forecasts (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    portfolio_id bigint NOT NULL REFERENCES portfolios ON DELETE CASCADE,
    revision integer NOT NULL,
    holdings_version integer NOT NULL,
    as_of date NOT NULL,
    dataset text NOT NULL,
    dataset_version integer NOT NULL,
    forecast json NOT NULL,
    issued_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON forecasts (portfolio_id, id);

-- Backtests, and any other work that is asked for once and leaves a result.
CREATE TABLE runs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind text NOT NULL,
    -- A finished run outlives its dataset, and keeps the name.
    dataset_id bigint REFERENCES datasets ON DELETE SET NULL,
    dataset text,
    dataset_version integer,
    settings json NOT NULL,
    status text NOT NULL DEFAULT 'queued' CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    progress double precision NOT NULL DEFAULT 0,
    attempts integer NOT NULL DEFAULT 0,
    -- The client's Idempotency-Key, and a hash of the request that came with it.
    idempotency_key text,
    request_hash bytea,
    summary json,
    -- What the series and the report are made from.
    details json,
    failure json,
    created_at timestamptz NOT NULL DEFAULT now(),
    finished_at timestamptz,
    UNIQUE (kind, idempotency_key)
);
CREATE INDEX ON runs (dataset_id);
CREATE INDEX ON runs (id) WHERE status IN ('queued', 'running');

CREATE TABLE run_weights (
    run_id bigint NOT NULL REFERENCES runs ON DELETE CASCADE,
    strategy integer NOT NULL,
    -- Little-endian doubles, row after row.
    weights bytea NOT NULL,
    PRIMARY KEY (run_id, strategy)
);
ALTER TABLE run_weights ALTER weights SET STORAGE EXTERNAL;

CREATE TABLE api_keys (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,
    scope text NOT NULL CHECK (scope IN ('read', 'write')),
    -- SHA-256 of the key.
    hash bytea NOT NULL UNIQUE,
    created_at timestamptz NOT NULL DEFAULT now(),
    revoked_at timestamptz
);
