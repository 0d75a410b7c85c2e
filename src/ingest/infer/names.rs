//! Sets a file's names against each other and the dataset's.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::fields::key;
use crate::error::{Result, ensure, list};
use crate::ingest::Dialect;
use crate::ingest::options::UnknownAssets;
use crate::ingest::read::cell::narrow;
use crate::ingest::reading::{Layout, Reading};
use crate::notice::{Finding, Mention, Notice, about};

/// The unknown names that an error gives, and the nearest names for each.
const SHOWN: usize = 5;
const NEAREST: usize = 2;

/// The dataset's name for each that differs from just one of them, and only in case and punctuation.
pub fn evident_matches(assets: &[String], dialect: &Dialect, notices: &mut Vec<Notice>) -> BTreeMap<String, String> {
    let known: HashSet<&String> = dialect.known_assets.iter().chain(dialect.aliases.iter()).collect();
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
    renamed
}

/// The same for a side table, which may have to name only assets that the dataset has.
pub fn matches(
    assets: &[String],
    reading: &Reading,
    dialect: &Dialect,
    notices: &mut Vec<Notice>,
) -> Result<BTreeMap<String, String>> {
    let renamed = evident_matches(assets, dialect, notices);
    let known: HashSet<&String> = dialect.known_assets.iter().chain(dialect.aliases.iter()).collect();
    // A dated table may come before its assets' returns do.
    let is_list = reading.tables.iter().any(|table| matches!(table.layout, Layout::List(_) | Layout::Spells(_)));
    let must_know = dialect.unknown_assets.map_or(is_list, |rule| rule == UnknownAssets::Reject);
    let rest: Vec<&String> =
        assets.iter().filter(|name| !known.contains(name) && !renamed.contains_key(*name)).collect();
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

/// A warning of new names that look like another of the file or the dataset. They stay apart, as BCPC and BCpC are.
pub fn spelt_twice(assets: &[String], known: &[String]) -> Option<Notice> {
    let is_known: HashSet<&String> = known.iter().collect();
    let new: Vec<&String> = assets.iter().filter(|name| !is_known.contains(name)).collect();
    if new.is_empty() {
        return None;
    }
    let mut by_look: HashMap<String, &String> = known.iter().map(|name| (look(name), name)).collect();
    let pairs = new.into_iter().filter_map(|name| Some(Mention::from(by_look.insert(look(name), name)?).and(name)));
    about(pairs, |assets| Finding::NamesAlike { assets })
}

/// The same for names that differ in case, in width, in a final point, or in how their accents are encoded.
fn look(name: &str) -> String {
    const ACCENTED: char = '*';
    let mut look = String::new();
    for letter in name.trim_end_matches('.').chars().map(narrow).flat_map(char::to_lowercase) {
        match letter {
            // A combining accent follows its letter.
            '\u{300}'..='\u{36F}' => {
                look.pop();
                look.push(ACCENTED);
            }
            '\u{C0}'..='\u{24F}' | '\u{1E00}'..='\u{1EFF}' => look.push(ACCENTED),
            _ => look.push(letter),
        }
    }
    look
}
