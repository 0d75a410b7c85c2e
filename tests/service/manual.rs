//! Runs the `sh` blocks of the README and the docs. Those that need more than the demo are marked `shell`.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::Server;

fn files(path: &Path) -> Vec<PathBuf> {
    path.read_dir()
        .map_or(vec![path.into()], |entries| entries.flat_map(|entry| files(&entry.unwrap().path())).collect())
}

#[test]
fn the_manuals_commands_run() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = files(&root.join("docs")).into_iter();
    let mut lines = 0;
    for page in pages.chain([root.join("README.md")]).filter(|page| page.extension().is_some_and(|kind| kind == "md")) {
        let text = std::fs::read_to_string(&page).unwrap();
        for link in text.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap()) {
            assert!(
                link.starts_with("http") || page.with_file_name(link).exists() || link.is_empty(),
                "{page:?} links to {link}"
            );
        }
        let script: String = text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
        if script.is_empty() {
            continue;
        }
        let (server, directory) = (Server::with(&["--demo"], &[]), tempfile::TempDir::new().unwrap());
        std::os::unix::fs::symlink(root.join("examples"), directory.path().join("examples")).unwrap();
        let prelude = r#"curl() { command curl --fail-with-body --silent --show-error --noproxy '*' "$@"; }; weightcast() { "$0" "$@"; }"#;
        let script = format!("{prelude}\n{}", script.replace("localhost:8080", &server.url));
        let mut shell = Command::new("sh");
        let output =
            shell.args(["-exc", &script, env!("CARGO_BIN_EXE_weightcast")]).current_dir(&directory).output().unwrap();
        let [printed, trace] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        assert!(
            output.status.success() && !printed.contains(r#""status":"failed""#),
            "{page:?}\n{trace}\n{:?}",
            printed.lines().last()
        );
        lines += script.lines().count();
    }
    assert!(lines > 30);
}
