-- The last price of each day of intraday data, in the form of `returns`. A backtest that holds overnight needs them.
ALTER TABLE dataset_rows ADD closes bytea NOT NULL DEFAULT '';
