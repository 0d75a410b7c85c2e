//! Deletes what is older than the operator wants to keep. Nothing goes that the next forecast or an unfinished run needs.

use sqlx::PgPool;

use super::Result;
use super::forecasts::RECENT_FITS;

/// In days; 0 is for ever.
#[derive(Clone, Copy)]
pub struct Retention {
    pub versions: u16,
    pub forecasts: u16,
    pub runs: u16,
}

const RUNS: &str = "DELETE FROM runs WHERE finished_at < now() - $1 * interval '1 day'";

/// The forecasts of a portfolio's last two dates stay, since its next trade starts from them.
const FORECASTS: &str = "
    DELETE FROM forecasts f USING (
        SELECT p.id, (SELECT id FROM forecasts WHERE portfolio_id = p.id AND as_of < latest.as_of ORDER BY id DESC LIMIT 1) AS needed
        FROM portfolios p, LATERAL (SELECT as_of FROM forecasts WHERE portfolio_id = p.id ORDER BY id DESC LIMIT 1) latest) kept
    WHERE f.portfolio_id = kept.id AND f.id < kept.needed AND f.issued_at < now() - $1 * interval '1 day'";

const FITS: &str = "
    DELETE FROM fits WHERE created_at < now() - $1 * interval '1 day' AND id IN (
        SELECT id FROM (SELECT id, rank() OVER (PARTITION BY portfolio_id ORDER BY id DESC) FROM fits) ranked WHERE rank > $2)";

/// The last to go becomes a marker, so that a listener who resumes from before it learns of the gap.
const EVENTS: &str = "
    WITH marker AS (UPDATE events SET kind = 'events-expired', data = '{}'
                    WHERE id = (SELECT max(id) FROM events WHERE created_at < now() - $1 * interval '1 day') RETURNING id)
    DELETE FROM events WHERE id < (TABLE marker)";

/// A version's age counts from when the next one replaced it.
const VERSIONS: &str = "
    WITH oldest AS (
        SELECT d.id, least(aged.version,
            (SELECT min(dataset_version) FROM runs WHERE dataset_id = d.id AND status IN ('queued', 'running')),
            (SELECT min(least(p.dataset_version,
                        (SELECT dataset_version FROM forecasts WHERE portfolio_id = p.id ORDER BY id DESC LIMIT 1)))
             FROM portfolios p WHERE dataset_id = d.id)) AS version
        FROM datasets d, LATERAL (SELECT max(version) AS version FROM dataset_versions
                                  WHERE dataset_id = d.id AND created_at < now() - $1 * interval '1 day') aged
        WHERE aged.version IS NOT NULL),
    versions AS (DELETE FROM dataset_versions v USING oldest WHERE v.dataset_id = oldest.id AND v.version < oldest.version)
    DELETE FROM dataset_patches p USING oldest WHERE p.dataset_id = oldest.id AND p.superseded_in <= oldest.version";

/// The last that was put of each kind stays, with what has followed it, since it tells who set what is in force.
const CHANGES: &str = "
    DELETE FROM portfolio_changes c WHERE created_at < now() - $1 * interval '1 day'
        AND EXISTS (SELECT FROM portfolio_changes WHERE portfolio_id = c.portfolio_id AND kind = c.kind AND id > c.id AND NOT by_edit)";

/// Those that no kept version has.
const READINGS: &str = "
    DELETE FROM dataset_readings r WHERE EXISTS (
        SELECT FROM dataset_readings WHERE dataset_id = r.dataset_id AND feed = r.feed AND version > r.version
            AND version <= (SELECT min(version) FROM dataset_versions WHERE dataset_id = r.dataset_id))";

const ATTRIBUTES: &str = "
    DELETE FROM dataset_attributes a WHERE EXISTS (
        SELECT FROM dataset_attributes WHERE dataset_id = a.dataset_id AND version > a.version
            AND version <= (SELECT min(version) FROM dataset_versions WHERE dataset_id = a.dataset_id))";

/// An edit outlives its version while the names of a kept forecast or change rest on it, or come from before it.
const EDITS: &str = "
    WITH needed AS (
        SELECT d.id, least((SELECT min(version) FROM dataset_versions WHERE dataset_id = d.id),
                           (SELECT min(dataset_version) FROM forecasts WHERE dataset = d.name),
                           (SELECT min(dataset_version) FROM portfolio_changes WHERE dataset_id = d.id)) AS version
        FROM datasets d WHERE EXISTS (SELECT FROM dataset_edits WHERE dataset_id = d.id))
    DELETE FROM dataset_edits e USING needed WHERE e.dataset_id = needed.id
        AND EXISTS (SELECT FROM dataset_edits WHERE dataset_id = e.dataset_id AND version > e.version AND version <= needed.version)";

impl Retention {
    pub async fn apply(self, pool: &PgPool) -> Result<()> {
        let rules = [
            (self.runs, sqlx::query(RUNS).bind(i32::from(self.runs))),
            (self.forecasts, sqlx::query(FORECASTS).bind(i32::from(self.forecasts))),
            (self.forecasts, sqlx::query(FITS).bind(i32::from(self.forecasts)).bind(RECENT_FITS)),
            (self.forecasts, sqlx::query(EVENTS).bind(i32::from(self.forecasts))),
            (self.forecasts, sqlx::query(CHANGES).bind(i32::from(self.forecasts))),
            (self.versions, sqlx::query(VERSIONS).bind(i32::from(self.versions))),
            (self.versions, sqlx::query(READINGS)),
            (self.versions, sqlx::query(ATTRIBUTES)),
            (self.versions, sqlx::query(EDITS)),
        ];
        for (days, query) in rules {
            if days > 0 {
                query.execute(pool).await?;
            }
        }
        Ok(())
    }
}
