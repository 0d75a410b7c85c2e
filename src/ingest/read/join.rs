//! Makes one history of several tables: the files of an archive, the sheets of a workbook, or tables side by side.

use indexmap::IndexSet;

use super::{Scan, Summary};
use crate::error::{Result, ensure};
use crate::ingest::Limits;

const MAX_NOTES: usize = 40;

/// With only these assets, if any are given.
pub fn join(mut parts: Vec<Scan>, only_assets: &[String], limits: Limits) -> Result<Scan> {
    ensure!(!parts.is_empty(), InvalidData, "the file has no data; send a header and some rows");
    if parts.len() == 1 && only_assets.is_empty() {
        return Ok(parts.remove(0));
    }
    let summary = Summary { rows: 0, missing_values: 0, table: None, ..parts[0].summary.clone() };
    let mut whole = Scan { noun: parts[0].noun, summary, ..Scan::default() };
    let has_bars = parts.iter().any(|scan| !scan.bars.is_empty());
    let mut assets = IndexSet::new();
    let mut skipped = IndexSet::new();
    for scan in parts {
        let place = |asset: &String| {
            (only_assets.is_empty() || only_assets.contains(asset)).then(|| assets.insert_full(asset.clone()).0 as u32)
        };
        let places: Vec<Option<u32>> = scan.assets.iter().map(place).collect();
        limits.check_shape(0, assets.len())?;
        let width = scan.values.len() / scan.moments.len();
        for (cell, &value) in scan.values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let row = cell / width;
            let Some(owner) = places[scan.owners.get(row).map_or(cell % width, |&owner| owner as usize)] else {
                continue;
            };
            whole.owners.push(owner);
            whole.moments.push(scan.moments[row]);
            whole.lines.push(scan.lines[row]);
            whole.values.push(value);
            whole.bars.extend(has_bars.then(|| scan.bars.get(cell).copied().unwrap_or(super::bars::NO_BAR)));
        }
        whole.summary.rows += scan.summary.rows;
        whole.summary.missing_values += scan.summary.missing_values;
        skipped.extend(scan.summary.skipped);
    }
    ensure!(!whole.values.is_empty(), InvalidData, "the tables have no values; check them");
    whole.assets = assets.into_iter().collect();
    whole.summary.skipped = skipped.into_iter().take(MAX_NOTES).collect();
    Ok(whole)
}
