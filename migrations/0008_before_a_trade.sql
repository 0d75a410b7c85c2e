ALTER TABLE portfolios
    ADD await_tables text[] NOT NULL DEFAULT '{}',
    -- NULL in a portfolio of an earlier release, which only warns.
    ADD price_check text CHECK (price_check IN ('refuse', 'warn')),
    -- The dataset's anchors when holdings without prices were put. A later split shows against them.
    ADD holdings_anchors json,
    -- The Idempotency-Keys of its latest refits, the newest first.
    ADD refit_keys text[] NOT NULL DEFAULT '{}';
