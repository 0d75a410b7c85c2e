-- How the last file of each feed was read. A feed is a kind of values, or a side table.
CREATE TABLE dataset_readings (
    dataset_id bigint NOT NULL REFERENCES datasets ON DELETE CASCADE,
    feed text NOT NULL,
    reading json NOT NULL,
    PRIMARY KEY (dataset_id, feed)
);
