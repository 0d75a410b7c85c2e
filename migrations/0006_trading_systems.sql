ALTER TABLE portfolios
    ADD max_age_days integer,
    ADD await_assets text NOT NULL DEFAULT 'most' CHECK (await_assets IN ('most', 'all'));

ALTER TABLE api_keys DROP CONSTRAINT api_keys_scope_check, ADD CHECK (scope IN ('read', 'trade', 'write'));

CREATE TABLE events (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind text NOT NULL,
    data json NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);

-- A listener resumes from the last id that it saw, so no smaller id may be committed later. The lock sees to that.
-- The triggers are deferred, so it is held only during a commit, which no frozen client can prolong.
CREATE OR REPLACE FUNCTION announce() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock('events'::regclass::oid::integer, 0);
    IF TG_TABLE_NAME = 'forecasts' THEN
        INSERT INTO events (kind, data)
        SELECT 'forecast-issued', json_build_object('portfolio', name, 'forecast_id', NEW.id, 'as_of', NEW.as_of,
                                                    'dataset', NEW.dataset, 'dataset_version', NEW.dataset_version)
        FROM portfolios WHERE id = NEW.portfolio_id;
    ELSIF TG_TABLE_NAME = 'portfolios' THEN
        INSERT INTO events (kind, data) VALUES ('fit-failed', json_build_object('portfolio', NEW.name, 'failure', NEW.failure));
    ELSE
        INSERT INTO events (kind, data)
        VALUES ('run-finished', json_build_object('kind', NEW.kind, 'run_id', NEW.id, 'status', NEW.status, 'failure', NEW.failure));
    END IF;
    RETURN NULL;
END $$;

CREATE CONSTRAINT TRIGGER announce AFTER INSERT ON forecasts INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION announce();
CREATE CONSTRAINT TRIGGER announce AFTER UPDATE OF failures ON portfolios INITIALLY DEFERRED
    FOR EACH ROW WHEN (NEW.failures > OLD.failures) EXECUTE FUNCTION announce();
CREATE CONSTRAINT TRIGGER announce AFTER UPDATE OF finished_at ON runs INITIALLY DEFERRED
    FOR EACH ROW WHEN (OLD.finished_at IS NULL AND NEW.finished_at IS NOT NULL) EXECUTE FUNCTION announce();
