//! Reads a file by the reading that comes with it, or by one that is inferred.

use super::read::{self, Scan, container};
use super::reading::{Layout, List, Reading};
use super::{ReadOptions, Values, infer};
use crate::error::{Result, ensure};
use crate::json;
use crate::notice::Finding;

/// As `reading`, it sets aside the dataset's last one.
const AFRESH: &[u8] = b"new";

pub fn scan(file: &[u8], options: &ReadOptions) -> Result<Scan> {
    let mut scan = by_its_reading(file, options)?;
    if options.dialect.date.is_none() && scan.summary.reading.as_ref().is_some_and(holds_always) {
        // It would go before the dated rows, and so change the past and leave the present as it is.
        ensure!(
            options.dialect.kept.as_deref().is_none_or(holds_always),
            InvalidData,
            "the list has no date, and the table's earlier rows have; send the day from which it holds as date="
        );
        scan.summary.notices.push(Finding::ListUndated.into());
    }
    Ok(scan)
}

fn holds_always(reading: &Reading) -> bool {
    reading.tables.iter().any(|table| matches!(&table.layout, Layout::List(list) if list.date == List::ALWAYS))
}

fn by_its_reading(file: &[u8], options: &ReadOptions) -> Result<Scan> {
    let dialect = &options.dialect;
    ensure!(
        dialect.side_table.is_some() || (dialect.date.is_none() && dialect.unknown_assets.is_none()),
        InvalidRequest,
        "date and unknown_assets are for side tables; leave them out"
    );
    ensure!(
        dialect.bars != Some(true) || options.values == Values::Prices,
        InvalidRequest,
        "bars go with a dataset's prices; leave bars out"
    );
    let in_form = container::form_parts(file)?.reading.map(|part| &file[part]);
    ensure!(
        in_form.is_none() || dialect.reading.is_none(),
        InvalidRequest,
        "reading is in both the form and the URL; send one"
    );
    match in_form.or(dialect.reading.as_deref().map(str::as_bytes)) {
        None => infer::file(file, options),
        Some(AFRESH) => {
            let mut options = options.clone();
            options.dialect.kept = None;
            infer::file(file, &options)
        }
        Some(text) => {
            let reading = json::parse(text).map_err(|error| error.at("reading"))?;
            read::file(file, with_options(reading, options)?, options)
        }
    }
}

/// Another `asset` or `date` lets a reading serve the next file of a feed. Any other option must be one that it was made with.
fn with_options(mut reading: Reading, options: &ReadOptions) -> Result<Reading> {
    let mut dialect = options.dialect.clone();
    ensure!(
        reading.values == options.values,
        InvalidRequest,
        "the reading is for values={}; send that too, or leave reading out",
        serde_json::json!(reading.values).as_str().unwrap_or_default()
    );
    let (asset, date) = (dialect.asset.take(), dialect.date);
    for table in &mut reading.tables {
        table.asset = asset.clone().or(table.asset.take());
        if let (Layout::List(list), Some(date)) = (&mut table.layout, date) {
            (list.date, dialect.date) = (date, None);
        }
    }
    let recorded: Vec<&str> = reading.options.split('&').collect();
    for option in dialect.stated().split_terminator('&') {
        ensure!(
            recorded.contains(&option),
            InvalidRequest,
            "{option} does not go with this reading, which settles all; leave either out"
        );
    }
    Ok(reading)
}
