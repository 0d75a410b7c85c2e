//! Sets a side table's names against the dataset's.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::fields::key;
use crate::error::{Result, ensure, list};
use crate::ingest::Dialect;
use crate::ingest::options::UnknownAssets;
use crate::ingest::reading::{Layout, Reading};
use crate::notice::{Finding, Mention, Notice, about};

/// The unknown names that an error gives, and the nearest names for each.
const SHOWN: usize = 5;
const NEAREST: usize = 2;

/// The dataset's name for each that differs from just one of them, and only in case and punctuation.
pub fn matches(
    assets: &[String],
    reading: &Reading,
    dialect: &Dialect,
    notices: &mut Vec<Notice>,
) -> Result<BTreeMap<String, String>> {
    let known: HashSet<&String> = dialect.known_assets.iter().collect();
    let (same, unknown): (Vec<&String>, Vec<&String>) = assets.iter().partition(|name| known.contains(name));
    let free: Vec<&String> = known.difference(&same.into_iter().collect()).copied().collect();
    let [free, sent] = [&free, &unknown].map(|names| {
        let mut by_key = HashMap::<String, Vec<&String>>::new();
        names.iter().for_each(|name| by_key.entry(key(name)).or_default().push(name));
        by_key
    });
    let evident = |name: &&String| match (&free.get(&key(name))?[..], sent[&key(name)].len()) {
        ([only], 1) => Some((name.to_string(), only.to_string())),
        _ => None,
    };
    let renamed: BTreeMap<String, String> = unknown.iter().filter_map(evident).collect();
    let taken = renamed.iter().map(|(sent, known)| Mention::with(known, format_args!("for {sent}")));
    notices.extend(about(taken, |assets| Finding::NameMatched { assets }));

    // A dated table may come before its assets' returns do.
    let is_list = reading.tables.iter().any(|table| matches!(table.layout, Layout::List(_) | Layout::Spells(_)));
    let must_know = dialect.unknown_assets.map_or(is_list, |rule| rule == UnknownAssets::Reject);
    let rest: Vec<&&String> = unknown.iter().filter(|name| !renamed.contains_key(**name)).collect();
    ensure!(
        !must_know || known.is_empty() || rest.is_empty(),
        InvalidData,
        "the dataset lacks {} of the file's assets: {}; correct the names, or send unknown_assets=keep",
        rest.len(),
        list(
            rest.iter()
                .take(SHOWN)
                .map(|name| format!("{name} (nearest: {})", nearest_names(name, &dialect.known_assets)))
        )
    );
    Ok(renamed)
}

/// Those of the `known` names that are most like one that is not, for a message.
pub fn nearest_names(name: &str, known: &[String]) -> String {
    let mut scored: Vec<(f64, &String)> =
        known.iter().map(|other| (strsim::jaro_winkler(&key(name), &key(other)), other)).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.iter().take(NEAREST).map(|(_, other)| other.as_str()).collect::<Vec<_>>().join(" or ")
}
