-- A version stores only the cells that it changed, as rectangles of days and neighbouring columns.
-- A version's table is all the patches up to it, each laid over the earlier ones.
CREATE TABLE dataset_patches (
    dataset_id bigint NOT NULL REFERENCES datasets ON DELETE CASCADE,
    -- The days since 1970 are 256 * block + day. No patch spans two blocks, so recent rows are read alone.
    block integer NOT NULL,
    version integer NOT NULL,
    -- From 0. Realized covariances have a column for each entry of the lower triangle, row after row.
    first_column integer NOT NULL,
    width integer NOT NULL,
    -- The first version with one patch that covers all of this one.
    superseded_in integer,
    -- 'returns', 'realized', 'closes', or 'table ' and a side table's name.
    layer text NOT NULL,
    days smallint[] NOT NULL,
    -- Little-endian doubles, row after row. NaN is missing.
    cells bytea NOT NULL
);
CREATE INDEX ON dataset_patches (dataset_id, layer, block, version);
-- Doubles do not compress.
ALTER TABLE dataset_patches ALTER cells SET STORAGE EXTERNAL;

INSERT INTO dataset_patches
SELECT dataset_id, (date - '1970-01-01') >> 8, version, 0, length(cells) / 8,
       lead(version) OVER (PARTITION BY dataset_id, layer, date ORDER BY version),
       layer, ARRAY[((date - '1970-01-01') & 255)::smallint], cells
FROM (SELECT dataset_id, date, version, 'returns' AS layer, returns AS cells FROM dataset_rows
      UNION ALL SELECT dataset_id, date, version, 'realized', realized FROM dataset_rows WHERE length(realized) > 0
      UNION ALL SELECT dataset_id, date, version, 'closes', closes FROM dataset_rows WHERE length(closes) > 0
      UNION ALL SELECT dataset_id, date, version, 'table ' || name, cells FROM dataset_table_rows) AS stored;

ALTER TABLE dataset_tables ADD row_count integer;
UPDATE dataset_tables t SET row_count = (SELECT count(DISTINCT date) FROM dataset_table_rows r
                                         WHERE r.dataset_id = t.dataset_id AND r.name = t.name AND r.version <= t.version);
ALTER TABLE dataset_tables ALTER row_count SET NOT NULL;

DROP TABLE dataset_rows, dataset_table_rows;
