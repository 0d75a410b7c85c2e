//! What a fund's list of holdings has beyond its assets' weights: lines of cash and futures, and percent.

use indexmap::{IndexMap, IndexSet};

use super::fields;
use super::tables::Block;
use crate::error::{Result, ensure, list};
use crate::ingest::Dialect;
use crate::ingest::read::cell::Cell;
use crate::ingest::read::sheet::{Record, Sheet};
use crate::ingest::reading::{ColumnReading, Layout, Role, TableReading};
use crate::notice::{Finding, Notice, about};

/// Weights whose sum is in this range are percentages.
const NEAR_A_HUNDRED: std::ops::Range<f64> = 90.0..110.0;
/// Fractions of a whole come to no more than this.
const MOST_OF_FRACTIONS: f64 = 1.5;
/// With short sales and loans, their sizes often come to this.
const USUAL_LEVERAGE: f64 = 3.0;
/// Sizes that come to this are too large for fractions, and too small for basis points or amounts.
const GROSS_OF_PERCENT: std::ops::Range<f64> = 10.0..1000.0;

pub fn settle(
    block: &Block,
    dialect: &Dialect,
    kept: Option<&TableReading>,
    reading: &mut TableReading,
    notices: &mut Vec<Notice>,
) -> Result<()> {
    let Some(identifier) = reading.index_of(Role::Identifier) else { return Ok(()) };
    let sheet = block.sheet;
    let mut seen = IndexSet::new();
    let mut skipped = IndexSet::new();
    let mut nameless = Vec::new();
    let is_cash = |row: &Record| sheet.cells(row).any(|cell| fields::is_no_security(cell.text()));
    for row in &block.records {
        let cell = sheet.cell(row, identifier);
        let is_nameless = matches!(cell.text(), "-" | "--" | "–") || cell.is_empty();
        if is_nameless || (seen.insert(cell) && is_cash(row) && !dialect.known_assets.contains(&cell.name())) {
            skipped.insert(cell.name());
        }
        let mentions_cash = || fields::mentions_cash(&sheet.words(row));
        let has_value = || reading.index_of(Role::Value).is_some_and(|column| sheet.cell(row, column).is_number());
        nameless.extend((is_nameless && !is_cash(row) && !mentions_cash() && has_value()).then(|| sheet.place(row)));
    }
    notices.extend((!nameless.is_empty()).then(|| Finding::RowsWithoutName { lines: list(nameless) }.into()));
    reading.skipped_rows = skipped.into_iter().collect();

    let is_list = matches!(reading.layout, Layout::List(_));
    let weights = reading.with_role(Role::Value).find(|column| fields::is_weight(&column.label)).cloned();
    if is_list || weights.is_some() {
        let is_held = |row: &Record| !reading.skipped_rows.contains(&sheet.cell(row, identifier).name());
        let unread = reading.columns.iter().filter(|column| column.role.why_skipped().is_some());
        for column in unread {
            let rows = block.records.iter().filter(|row| is_held(row));
            refuse_several_funds(sheet, rows, (column.column.0, &column.label), identifier, Some(block.date_column))?;
        }
    }
    let Some(weights) = weights else { return Ok(()) };
    skip_bounds(block, identifier, &weights, reading, notices);
    // A dated table is stored as it is, as its earlier rows were.
    if is_list {
        reading.percent = is_percent(block, identifier, &weights, kept, notices);
    }
    Ok(())
}

/// Refuses rows of one date that a `column` assigns to several funds. In a fund of funds, it only names each holding.
pub fn refuse_several_funds<'a>(
    sheet: &Sheet,
    rows: impl Iterator<Item = &'a Record>,
    (column, label): (usize, &str),
    asset_column: usize,
    date_column: Option<usize>,
) -> Result<()> {
    let is_coded = fields::is_portfolio_code(label);
    if !is_coded && !fields::names_portfolios(label) {
        return Ok(());
    }
    let mut by_date = IndexMap::<_, IndexSet<(Cell, Cell)>>::new();
    for row in rows {
        let fund = sheet.cell(row, column);
        if !fund.is_missing() && (is_coded || !fund.is_number()) {
            let date = date_column.map(|column| sheet.cell(row, column));
            by_date.entry(date).or_default().insert((fund, sheet.cell(row, asset_column)));
        }
    }
    for holdings in by_date.values() {
        let (funds, assets): (IndexSet<Cell>, IndexSet<Cell>) = holdings.iter().copied().unzip();
        let is_one_to_one = funds.len() == holdings.len() && assets.len() == holdings.len();
        ensure!(
            funds.len() == 1 || is_one_to_one,
            InvalidData,
            "column {label} names several portfolios ({}); send each as a table of its own or, if they make one, remove the column",
            list(funds.iter().map(|fund| fund.quoted()))
        );
    }
    Ok(())
}

/// A weight such as `<0.01%` is only a bound, and counts as missing.
fn skip_bounds(
    block: &Block,
    identifier: usize,
    weights: &ColumnReading,
    reading: &mut TableReading,
    notices: &mut Vec<Notice>,
) {
    let mut assets = IndexSet::new();
    for row in &block.records {
        let text = block.sheet.cell(row, weights.column.0).text();
        if text.strip_prefix('<').is_some_and(|bound| Cell::Text(bound).is_number()) {
            assets.insert(block.sheet.cell(row, identifier).name());
            if !reading.missing.iter().any(|mark| mark == text) {
                reading.missing.push(text.into());
            }
        }
    }
    notices.extend(about(assets, |assets| Finding::WeightsTooSmall { assets }));
}

/// Whether a list's weights are in percent. Where neither their label nor their sum makes that plain, a notice says so.
fn is_percent(
    block: &Block,
    identifier: usize,
    weights: &ColumnReading,
    kept: Option<&TableReading>,
    notices: &mut Vec<Notice>,
) -> bool {
    let sheet = block.sheet;
    let is_total = |row: &Record| {
        [sheet.cell(row, identifier).text(), &sheet.words(row)]
            .iter()
            .any(|text| fields::key(text).starts_with("total"))
    };
    let cells = block.records.iter().filter(|row| !is_total(row)).map(|row| sheet.cell(row, weights.column.0));
    // Numbers with the sign are divided as they are read.
    if cells.clone().any(|cell| cell.is_number() && cell.text().contains('%')) {
        return false;
    }
    let sum: f64 = cells.clone().filter_map(Cell::value).sum();
    let gross: f64 = cells.clone().filter_map(Cell::value).map(f64::abs).sum();
    let is_labelled = fields::says_percent(&weights.label) || cells.clone().any(|cell| cell.text() == "%");
    let is_said = is_labelled || kept.is_some_and(|kept| kept.percent);
    let (percent, is_plain) = match gross {
        _ if NEAR_A_HUNDRED.contains(&sum) => (true, true),
        ..=MOST_OF_FRACTIONS => (false, !is_labelled || NEAR_A_HUNDRED.contains(&(100.0 * sum))),
        _ if is_said => (true, is_labelled && sum < NEAR_A_HUNDRED.end),
        ..=USUAL_LEVERAGE => (false, true),
        _ => (GROSS_OF_PERCENT.contains(&gross), false),
    };
    let unit = if percent { "percent" } else { "fractions" };
    notices.extend((!is_plain).then(|| Finding::WeightUnitGuessed { sum: format!("{sum:.2}"), unit }.into()));
    percent
}
