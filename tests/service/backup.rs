//! `weightcast backup` and `weightcast restore`.

use std::path::Path;
use std::process::Output;
use std::sync::Arc;

use serde_json::json;

use crate::support::{Server, weightcast};

/// On the managed database of a directory, or on the one at a URL.
pub fn run(command: &str, file: &Path, directory: &Path, url: &str) -> Output {
    weightcast().arg(command).arg(file).arg("--data-dir").arg(directory).env("DATABASE_URL", url).output().unwrap()
}

#[track_caller]
pub fn succeeds(output: Output) {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[track_caller]
fn fails(output: Output, phrase: &str) {
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && error.contains(phrase), "{error}");
}

#[test]
fn a_backup_restores_whole_into_either_kind_of_database() {
    let source = Server::new();
    source.upload("2022", "2022-12-27");
    source.post("/v1/datasets/d/tables/sizes", "date,KO\n2022-01-03,1").ok();
    source.put("/v1/datasets/d/states", "date,yield\n2022-01-03,1").ok();
    source.put("/v1/portfolios/p?wait=60", json!({"dataset": "d"})).ok();
    source.post("/v1/datasets/d/edits", json!({"rename": {"KO": "COKE"}})).ok();
    source.forecast();
    let backtest = json!({"dataset": "d", "strategies": {"a": {"window": 200}}});
    source.post("/v1/backtests?wait=60", &backtest).ok();
    source.post("/v1/backtests?wait=60", &backtest).ok();
    source.delete("/v1/backtests/2").ok();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("backup.zip");
    succeeds(run("backup", &file, source.directory.path(), ""));
    let tables = source.sql("SELECT count(*)::text FROM pg_tables WHERE schemaname = 'public'");
    assert_eq!(zip::ZipArchive::new(std::fs::File::open(&file).unwrap()).unwrap().len().to_string(), tables);

    let directory = Arc::new(tempfile::tempdir().unwrap());
    succeeds(run("restore", &file, directory.path(), ""));
    let managed = Server::on(directory, &[], &[]);
    // This one was started before the restore, as with Compose.
    source.sql("CREATE DATABASE outside");
    let url = source.database_url("outside");
    let outside = Server::with(&[], &[("DATABASE_URL", &url)]);
    succeeds(run("restore", &file, folder.path(), &url));

    for path in [
        "datasets/d/returns",
        "datasets/d/tables/sizes",
        "datasets/d/states",
        "datasets/d/versions",
        "portfolios/p/history",
        "portfolios/p/forecast",
        "backtests/1/weights",
    ] {
        let [first, others @ ..] = [&source, &managed, &outside].map(|server| server.get(&format!("/v1/{path}")).ok());
        assert!(others.iter().all(|other| *other == first), "{path}");
    }
    let next = [&source, &managed, &outside].map(|server| {
        server.upload("2022-12-28", "2023");
        [server.forecast()["weights"].take(), server.post("/v1/backtests", &backtest).ok()["id"].take()]
    });
    assert!(next.iter().all(|own| *own == next[0]) && next[0][1] == 3, "{next:?}");

    fails(run("restore", &file, source.directory.path(), ""), "already has datasets");
    fails(run("backup", &file, &folder.path().join("elsewhere"), ""), "there is no database");
    let mut bytes = std::fs::read(&file).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::fs::write(&file, bytes).unwrap();
    source.sql("CREATE DATABASE spoilt");
    let url = source.database_url("spoilt");
    fails(run("restore", &file, folder.path(), &url), "nothing was changed");
    fails(run("backup", &file, folder.path(), &url), "none of Weightcast's tables");
}
