-- The assets' labels. One row here for each version of the dataset that changed them.
CREATE TABLE dataset_attributes (
    dataset_id bigint NOT NULL REFERENCES datasets ON DELETE CASCADE,
    version integer NOT NULL,
    names text[] NOT NULL,
    -- By asset and attribute, a label.
    labels json NOT NULL,
    PRIMARY KEY (dataset_id, version)
);

-- Bars are the layers 'open', 'high', 'low' and 'traded_value' of `dataset_patches`.
ALTER TABLE dataset_versions ADD has_bars boolean NOT NULL DEFAULT false;

-- Exchange rates are the side table '@rates', with a column for each pair.
