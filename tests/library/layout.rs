//! Imports point down the layout of `docs/architecture.md`, so that no two folders form a cycle.

use std::path::Path;

/// From the top down. The names on one line may not import each other.
const SOURCE: &[&str] = &[
    "main lib",
    "binding internals cli",
    "api",
    "config report",
    "jobs",
    "store",
    "ingest",
    "backtest planning",
    "strategy",
    "models allocation",
    "resolve",
    "market",
    "numeric",
    "control json notice",
    "error",
];
const MODELS: &[&str] = &["mod", "lender", "auto", "blend", "weights", "realized", "covariance", "shared"];

fn sources(path: &Path) -> Vec<String> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|extension| extension == "rs") => {
            vec![std::fs::read_to_string(path).unwrap()]
        }
        Err(_) => Vec::new(),
    }
}

/// Each import within the folder that does not point down, where imports begin with `prefix`.
fn wrong_imports(folder: &str, prefix: &str, layers: &[&str]) -> Vec<String> {
    let depth = |name: &str| layers.iter().position(|layer| layer.split(' ').any(|member| member == name));
    let mut wrong = Vec::new();
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).read_dir().unwrap() {
        let path = entry.unwrap().path();
        let part = path.file_stem().unwrap().to_str().unwrap();
        let own = depth(part).unwrap_or_else(|| panic!("give {folder}/{part} its place in this test"));
        let text = sources(&path).concat();
        let code: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        for import in code.split(prefix).skip(1) {
            let name = import.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
            // A function at the root may share a folder's name.
            let is_folder = import[name.len()..].starts_with("::");
            if is_folder && name != part && depth(name).is_some_and(|other| other <= own) {
                wrong.push(format!("{part} imports {name}"));
            }
        }
    }
    wrong
}

#[test]
fn imports_point_down() {
    assert_eq!(wrong_imports("src", "crate::", SOURCE), [""; 0]);
    assert_eq!(wrong_imports("src/models", "crate::models::", MODELS), [""; 0]);
}

#[test]
fn an_import_that_points_up_is_found() {
    let upside_down: Vec<&str> = SOURCE.iter().rev().copied().collect();
    assert!(wrong_imports("src", "crate::", &upside_down).contains(&"strategy imports models".into()));
}

#[test]
fn reading_a_file_owes_nothing_to_guessing() {
    let ingest = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/ingest");
    let names_infer = |part: &str| {
        let text = sources(&ingest.join(part)).concat();
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        code.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_')).any(|word| word == "infer")
    };
    assert_eq!(["read", "reading.rs", "options.rs", "file.rs"].map(names_infer), [false, false, false, true]);
}
