//! A database as one zip file: `manifest.json`, and each table in Postgres's binary `COPY` format.
//!
//! It needs none of Postgres's programs, and does not depend on their version. The queue is left out, since the
//! portfolios and runs say what is due.

use std::collections::BTreeMap;
use std::io::{Read, Seek, Write};

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use zip::write::SimpleFileOptions;

use super::{MIGRATIONS, events, keys};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Every table that any migration has made, each after those that it refers to.
const TABLES: [&str; 19] = [
    "datasets",
    "dataset_versions",
    "dataset_rows",
    "dataset_patches",
    "dataset_states",
    "dataset_tables",
    "dataset_table_rows",
    "dataset_readings",
    "dataset_edits",
    "dataset_attributes",
    "portfolios",
    "portfolio_changes",
    "fits",
    "forecasts",
    "runs",
    "run_weights",
    "api_keys",
    "events",
    "event_origin",
];
const MANIFEST: &str = "manifest.json";
const CHUNK_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Manifest {
    /// The last migration that the database had.
    migration: i64,
    /// By table, the last id that it gave out, so that none is given again.
    last_ids: BTreeMap<String, i64>,
}

/// Of Weightcast's tables, those that the database has.
async fn tables(db: &mut PgConnection) -> sqlx::Result<Vec<String>> {
    let query = "SELECT name FROM unnest($1::text[]) WITH ORDINALITY AS known (name, place)
                 WHERE to_regclass(name) IS NOT NULL ORDER BY place";
    sqlx::query_scalar(query).bind(TABLES).fetch_all(db).await
}

/// Writes one moment of the database, which may be in use. It is not migrated first, so this is safe before an upgrade.
pub async fn write(db: &mut PgConnection, file: impl Write + Seek) -> Result<()> {
    let mut tx = db.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await?;
    let tables = tables(&mut tx).await?;
    if tables.is_empty() {
        return Err("the database has none of Weightcast's tables; check DATABASE_URL and --data-dir".into());
    }
    let migration = sqlx::query_scalar("SELECT max(version) FROM _sqlx_migrations").fetch_one(&mut *tx).await?;
    check_release(migration)?;
    let query = "SELECT name, coalesce(pg_sequence_last_value(pg_get_serial_sequence(name, 'id')), 0)
                 FROM unnest($1::text[]) name JOIN pg_attribute ON attrelid = name::regclass AND attname = 'id'";
    let last_ids = sqlx::query_as(query).bind(&tables).fetch_all(&mut *tx).await?.into_iter().collect();

    let mut archive = zip::ZipWriter::new(file);
    let options = SimpleFileOptions::default().compression_level(Some(1)).large_file(true);
    archive.start_file(MANIFEST, options)?;
    serde_json::to_writer(&mut archive, &Manifest { migration, last_ids })?;
    for table in &tables {
        archive.start_file(table, options)?;
        let mut chunks = tx.copy_out_raw(&format!("COPY {table} TO STDOUT (FORMAT binary)")).await?;
        while let Some(chunk) = chunks.try_next().await? {
            archive.write_all(&chunk)?;
        }
    }
    Ok(archive.finish()?.flush()?)
}

fn check_release(migration: i64) -> Result<()> {
    match MIGRATIONS.version_exists(migration) {
        true => Ok(()),
        false => Err("the data is from a later release of Weightcast; use that release".into()),
    }
}

/// Fills a database that has no datasets or runs, in one transaction, and migrates it. Its own keys stay.
pub async fn restore(db: &mut PgConnection, file: impl Read + Seek) -> Result<()> {
    let foreign = |error| format!("it is damaged, or no file of `weightcast backup` ({error})");
    let mut archive = zip::ZipArchive::new(file).map_err(foreign)?;
    let manifest: Manifest = serde_json::from_reader(archive.by_name(MANIFEST).map_err(foreign)?)?;
    check_release(manifest.migration)?;

    let mut tx = db.begin().await?;
    let own_keys = clear(&mut tx).await?;
    MIGRATIONS.run_to(manifest.migration, &mut *tx).await?;
    for table in tables(&mut tx).await? {
        let mut stored = archive.by_name(&table).map_err(foreign)?;
        // Restored forecasts are no news.
        sqlx::raw_sql(AssertSqlSafe(format!("ALTER TABLE {table} DISABLE TRIGGER USER"))).execute(&mut *tx).await?;
        let mut copy = tx.copy_in_raw(&format!("COPY {table} FROM STDIN (FORMAT binary)")).await?;
        let mut chunk = Vec::new();
        while (&mut stored).take(CHUNK_BYTES).read_to_end(&mut chunk)? > 0 {
            copy.send(std::mem::take(&mut chunk)).await?;
        }
        copy.finish().await?;
        sqlx::raw_sql(AssertSqlSafe(format!("ALTER TABLE {table} ENABLE TRIGGER USER"))).execute(&mut *tx).await?;
        if let Some(id) = manifest.last_ids.get(&table).filter(|id| **id > 0) {
            sqlx::query("SELECT setval(pg_get_serial_sequence($1, 'id'), $2)")
                .bind(&table)
                .bind(id)
                .execute(&mut *tx)
                .await?;
        }
    }
    MIGRATIONS.run(&mut *tx).await?;
    events::forget_origin(&mut *tx).await?;
    events::mark_any_restore(&mut tx).await?;
    for key in &own_keys {
        keys::put_back(&mut *tx, key).await?;
    }
    sqlx::raw_sql(AssertSqlSafe(format!("ANALYZE {}", tables(&mut tx).await?.join(", ")))).execute(&mut *tx).await?;
    Ok(tx.commit().await?)
}

/// Drops the tables of a service that was started and never used, and gives its keys.
async fn clear(tx: &mut PgConnection) -> Result<Vec<keys::Key>> {
    let tables = tables(tx).await?.join(", ");
    if tables.is_empty() {
        return Ok(Vec::new());
    }
    sqlx::raw_sql("LOCK datasets, runs IN SHARE MODE").execute(&mut *tx).await?;
    if sqlx::query_scalar("SELECT EXISTS (TABLE datasets) OR EXISTS (TABLE runs)").fetch_one(&mut *tx).await? {
        return Err("the database already has datasets or runs; restore into a new database or --data-dir".into());
    }
    let own_keys = keys::list(&mut *tx).await?;
    sqlx::raw_sql(AssertSqlSafe(format!("DROP TABLE _sqlx_migrations, {tables}"))).execute(tx).await?;
    Ok(own_keys)
}
