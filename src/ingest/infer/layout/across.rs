//! Tables whose dates run across the top: a row for each asset, or a row for each year and a column for each month.

use super::super::{Source, fields};
use super::column_named;
use crate::error::{Result, ensure};
use crate::ingest::Dialect;
use crate::ingest::options::items;
use crate::ingest::read::cell::Cell;
use crate::ingest::read::layouts::caption;
use crate::ingest::read::sheet::{Record, Sheet, sample};
use crate::ingest::read::stamp::{Stamp, month_named};
use crate::ingest::reading::{ByMonth, Index, Layout, Transposed};

/// So many dates in a row settle it, even beside a column of launch dates.
const MANY_DATES: usize = 6;
const PROBED_ROWS: usize = 10;
/// The columns that may describe an asset before its captioned dates begin.
const MOST_DESCRIPTIONS: usize = 60;

pub fn find(source: &Source, is_asked: bool, dialect: &Dialect) -> Result<Option<Layout>> {
    let sheet = &source.sheet;
    for (k, record) in sheet.head().iter().enumerate() {
        let cells: Vec<Cell> = sheet.cells(record).take(dialect.limits.rows + 100).collect();
        let below = &sheet.records[k + 1..];
        let is_named = dialect.asset.is_some() || source.asset.is_some();
        if let Some(by_month) = by_month(sheet, record.line, &cells, below, is_named)? {
            return Ok(Some(Layout::ByMonth(by_month)));
        }
        let plain = run_of_dates(sheet, &cells, below, is_asked).map(|first| (first, None));
        if let Some((first, caption)) = plain.or_else(|| captioned_dates(sheet, &cells, below, is_asked)) {
            let names = names(sheet, &cells[..first], dialect)?;
            return Ok(Some(Layout::Transposed(Transposed { line: record.line, first: Index(first), names, caption })));
        }
        // The table has begun, with its dates down the side.
        if !is_asked && cells.iter().any(|cell| cell.is_plain_date()) && cells.iter().any(|cell| cell.is_number()) {
            break;
        }
    }
    ensure!(!is_asked, InvalidData, "no {} at the top has dates across it; leave layout out", sheet.noun);
    Ok(None)
}

/// The first of a header's columns that hold dates.
fn run_of_dates(sheet: &Sheet, cells: &[Cell], below: &[Record], is_asked: bool) -> Option<usize> {
    let first = cells.iter().skip(1).position(|cell| cell.stamp().is_some())? + 1;
    let stamps: Vec<Stamp> = cells[first..].iter().map_while(|cell| cell.stamp()).collect();
    let dates = &cells[first..first + stamps.len()];
    let probes = || sample(below, PROBED_ROWS);
    let has_numbers = probes().any(|row| sheet.cells(row).skip(first).take(dates.len()).any(Cell::is_number));
    if is_asked || !has_numbers || dates.len() < 2 {
        return (is_asked && has_numbers).then_some(first);
    }
    let has_dates_down = |is_date: &dyn Fn(Cell) -> bool| probes().any(|row| sheet.cells(row).take(first).any(is_date));
    if dates.iter().all(|cell| cell.is_plain_date()) {
        return (dates.len() >= MANY_DATES || !has_dates_down(&|cell| cell.is_plain_date())).then_some(first);
    }
    // Years or day numbers may as well be the assets' codes, or a first row of prices.
    let keys = || stamps.iter().map(|stamp| stamp.key());
    let is_in_order = keys().is_sorted_by(|a, b| a < b) || keys().is_sorted_by(|a, b| a > b);
    let length = dates[0].written().len();
    let are_alike = dates.iter().all(|cell| cell.written().len() == length);
    let is_corner = cells[0].stamp().is_none()
        && !cells[0].is_number()
        && !cells[..first].iter().any(|cell| fields::hints_at_dates(cell.text()));
    // Down the side, numbers of up to five digits are identifiers if there are written dates across.
    let is_compact = dates.len() >= MANY_DATES && matches!(length, 6 | 8);
    let is_date = |cell: Cell| cell.stamp().is_some() && (!is_compact || cell.written().len() > 5 || !cell.is_number());
    (is_in_order && are_alike && is_corner && dates.len() >= 3 && !has_dates_down(&is_date)).then_some(first)
}

/// The first of the columns that Morningstar heads as `Monthly Return 2023-01`, and their caption. Futures are named
/// so too, but then the dates run down the side.
fn captioned_dates(sheet: &Sheet, cells: &[Cell], below: &[Record], is_asked: bool) -> Option<(usize, Option<String>)> {
    let is_captioned =
        |cell: &Cell| cell.text().contains(' ') && cell.stamp().is_none() && Stamp::among_words(cell.text()).is_some();
    let starts_run = |&first: &usize| {
        let run =
            cells[first..].iter().take_while(|cell| is_captioned(cell) && caption(**cell) == caption(cells[first]));
        run.take(2).count() >= if is_asked { 1 } else { 2 }
    };
    let first = (1..cells.len().min(MOST_DESCRIPTIONS)).find(starts_run)?;
    let probes = || sample(below, PROBED_ROWS);
    let is_dated_down = cells[..first].iter().any(|cell| fields::is_date_name(cell.text()))
        || probes().any(|row| sheet.cell(row, 0).stamp().is_some());
    let has_numbers = probes().any(|row| sheet.cells(row).skip(first).any(Cell::is_number));
    (has_numbers && !is_dated_down).then(|| (first, Some(caption(cells[first]))))
}

/// Of the columns before the dates, those that name the assets, the best first.
fn names(sheet: &Sheet, header: &[Cell], dialect: &Dialect) -> Result<Vec<Index>> {
    if dialect.identifier.is_some() {
        return items(&dialect.identifier)
            .into_iter()
            .map(|name| column_named(sheet, "identifier", name).map(Index))
            .collect();
    }
    let mut columns: Vec<usize> = (0..header.len()).filter(|&column| !fields::is_note(header[column].text())).collect();
    // A column of row numbers names nothing, and one that is called a ticker names best.
    columns.sort_by_key(|&column| {
        (fields::owner_rank(header[column].text()).unwrap_or(usize::MAX), header[column].is_empty())
    });
    Ok(columns.into_iter().map(Index).collect())
}

/// A fund's fact sheet. Any column of words before the months names the asset.
fn by_month(sheet: &Sheet, line: u32, header: &[Cell], below: &[Record], is_named: bool) -> Result<Option<ByMonth>> {
    let are_a_year = |names: &[Cell]| {
        let month = |k: usize| month_named(names[k].text());
        (0..11).all(|k| month(k).is_some_and(|number| month(k + 1) == Some(number % 12 + 1)))
    };
    let Some((january, first)) = header.windows(12).position(are_a_year).zip(below.first()) else { return Ok(None) };
    let Some(year) = sheet.cells(first).take(january).position(Cell::is_year) else { return Ok(None) };
    ensure!(
        month_named(header[january].text()) == Some(1),
        InvalidData,
        "the months begin with {}, so each row's year is not theirs; lay them out from January, or send a row for each month",
        header[january].quoted()
    );
    let asset = sheet.cells(first).take(january).position(|cell| !cell.is_empty() && !cell.is_number());
    ensure!(
        asset.is_some() || is_named,
        InvalidData,
        "the table has a row for each year and a column for each month, but not its asset's name; send asset=NAME"
    );
    Ok(Some(ByMonth { line, year: Index(year), january: Index(january), asset: asset.map(Index) }))
}
