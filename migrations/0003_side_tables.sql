-- The last date whose row an upload said to be complete.
ALTER TABLE dataset_versions ADD complete_through date;

-- Side tables: other values by date and asset. One row here for each version of the dataset that changed one.
CREATE TABLE dataset_tables (
    dataset_id bigint NOT NULL REFERENCES datasets ON DELETE CASCADE,
    name text NOT NULL,
    version integer NOT NULL,
    -- A later version only appends to them.
    assets text[] NOT NULL,
    PRIMARY KEY (dataset_id, name, version)
);

-- A version stores only the rows that it changed.
CREATE TABLE dataset_table_rows (
    dataset_id bigint NOT NULL REFERENCES datasets ON DELETE CASCADE,
    name text NOT NULL,
    date date NOT NULL,
    version integer NOT NULL,
    -- In the form of dataset_rows.returns.
    cells bytea NOT NULL,
    PRIMARY KEY (dataset_id, name, date, version)
);
