//! Tables whose dates run across the top: a row for each asset, or a row for each year and a column for each month.

use super::super::fields;
use super::super::numbers::{is_missing, is_number};
use super::super::sheet::{Builder, Record, Sheet};
use super::super::stamp::{Stamp, month_named};
use crate::error::{Result, bail, ensure, quote};
use crate::ingest::Dialect;
use crate::ingest::options::{Shape, items};

/// So many dates in a row settle it, even beside a column of launch dates.
const MANY_DATES: usize = 6;

pub fn turn(sheet: &Sheet, dialect: &Dialect) -> Result<Option<Sheet<'static>>> {
    let is_asked = dialect.layout == Some(Shape::Transposed);
    for (k, record) in sheet.head().iter().enumerate() {
        let cells: Vec<&str> = sheet.cells(record).take(dialect.limits.rows + 100).collect();
        let below = &sheet.records[k + 1..];
        if let Some(turned) = by_month(sheet, &cells, below, dialect)? {
            return Ok(Some(turned));
        }
        if let Some(dates) = run_of_dates(sheet, &cells, below, is_asked) {
            return by_asset(sheet, &cells, dates, below, dialect).map(Some);
        }
        // The table has begun, with its dates down the side.
        if !is_asked && cells.iter().any(|cell| is_plain_date(cell)) && cells.iter().any(|cell| is_number(cell)) {
            break;
        }
    }
    ensure!(!is_asked, InvalidData, "no {} at the top has dates across it; leave layout out", sheet.noun);
    Ok(None)
}

fn is_plain_date(cell: &str) -> bool {
    Stamp::parse(cell).is_some_and(Stamp::is_plain) && !is_number(cell)
}

/// The columns of a header that hold dates.
fn run_of_dates(sheet: &Sheet, cells: &[&str], below: &[Record], is_asked: bool) -> Option<std::ops::Range<usize>> {
    let first = cells.iter().skip(1).position(|cell| Stamp::parse(cell).is_some())? + 1;
    let stamps: Vec<Stamp> = cells[first..].iter().map_while(|cell| Stamp::parse(cell)).collect();
    let dates = first..first + stamps.len();
    let probes = || sheet.sample(below, 10);
    let has_numbers = probes().any(|row| sheet.cells(row).skip(first).take(dates.len()).any(is_number));
    if is_asked || !has_numbers || dates.len() < 2 {
        return (is_asked && has_numbers).then_some(dates);
    }
    let has_dates_down = |is_date: fn(&str) -> bool| probes().any(|row| sheet.cells(row).take(first).any(is_date));
    if cells[dates.clone()].iter().all(|cell| is_plain_date(cell)) {
        return (dates.len() >= MANY_DATES || !has_dates_down(is_plain_date)).then_some(dates);
    }
    // Years or day numbers may as well be the assets' codes, or a first row of prices.
    let keys = || stamps.iter().map(|stamp| stamp.key());
    let is_in_order = keys().is_sorted_by(|a, b| a < b) || keys().is_sorted_by(|a, b| a > b);
    let are_alike = cells[dates.clone()].iter().all(|cell| cell.len() == cells[first].len());
    let is_corner = Stamp::parse(cells[0]).is_none()
        && !is_number(cells[0])
        && !cells[..first].iter().any(|cell| fields::hints_at_dates(cell));
    // Down the side, numbers of up to five digits are identifiers if there are written dates across.
    let is_compact = dates.len() >= MANY_DATES && matches!(cells[first].len(), 6 | 8);
    let is_date: fn(&str) -> bool = match is_compact {
        true => |cell| Stamp::parse(cell).is_some() && (cell.len() > 5 || !is_number(cell)),
        false => |cell| Stamp::parse(cell).is_some(),
    };
    (is_in_order && are_alike && is_corner && dates.len() >= 3 && !has_dates_down(is_date)).then_some(dates)
}

/// Refuses a record whose cells may have slipped.
fn check_width(sheet: &Sheet, record: &Record, cells: &[&str], least: usize, most: usize) -> Result<()> {
    let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    ensure!(
        filled <= most && (sheet.is_ragged || cells.len() >= least),
        InvalidData,
        "{} has {} cells, and the header {most}; look for a stray or missing separator, or an unquoted decimal comma",
        sheet.place(record),
        cells.len()
    );
    Ok(())
}

/// The columns before the dates become the rows of the header, the first of them nearest to the numbers.
fn by_asset(
    sheet: &Sheet,
    header: &[&str],
    dates: std::ops::Range<usize>,
    below: &[Record],
    dialect: &Dialect,
) -> Result<Sheet<'static>> {
    let mut rows: Vec<(&Record, Vec<&str>)> = Vec::new();
    for record in below {
        let cells: Vec<&str> = sheet.cells(record).take(header.len() + 1).collect();
        // A footer has nothing under the dates.
        if cells.iter().skip(dates.start).all(|cell| cell.is_empty()) {
            continue;
        }
        ensure!(
            cells.get(dates.clone()) != header.get(dates.clone())
                && !cells.iter().skip(dates.start).take(dates.len()).any(|cell| is_plain_date(cell)),
            InvalidData,
            "{} has dates again; send one table at a time",
            sheet.place(record)
        );
        check_width(sheet, record, &cells, dates.end, header.len())?;
        rows.push((record, cells));
        dialect.limits.check_values(rows.len() * header.len())?;
    }
    if let Some(stray) =
        header[dates.end..].iter().position(|cell| Stamp::parse(cell).is_some()).map(|_| header[dates.end])
    {
        bail!(
            InvalidData,
            "{} stands among the dates of the header; write it as YYYY-MM-DD, or remove its column",
            quote(stray)
        );
    }
    let given = items(&dialect.identifier).into_iter().map(|name| sheet.column_named("identifier", name));
    let mut labels: Vec<usize> = given.collect::<Result<_>>()?;
    if labels.is_empty() {
        labels = (0..dates.start).filter(|&column| !fields::is_note(header[column])).collect();
        // A column of row numbers names nothing, and one that is called a ticker names best.
        labels.sort_by_key(|&column| {
            (fields::owner_rank(header[column]).unwrap_or(usize::MAX), header[column].is_empty())
        });
    }
    let mut turned = Builder::new(dialect.limits);
    for (line, column) in
        labels.into_iter().rev().map(|column| (0, column)).chain(dates.clone().map(|column| (column + 1, column)))
    {
        turned.text(if line == 0 { "" } else { header[column] });
        rows.iter().for_each(|(record, cells)| turned.copy(sheet, record, column, cells.get(column).unwrap_or(&"")));
        turned.end_record(line)?;
    }
    let mut turned = turned.finish_like(sheet);
    turned.noun = "column";
    turned.date_column = Some(0);
    Ok(turned)
}

/// A fund's fact sheet. Any column before the years names the asset, and those after the months are totals.
fn by_month(sheet: &Sheet, header: &[&str], below: &[Record], dialect: &Dialect) -> Result<Option<Sheet<'static>>> {
    let are_a_year = |names: &[&str]| {
        let month = |k: usize| month_named(names[k]);
        (0..11).all(|k| month(k).is_some_and(|own| month(k + 1) == Some(own % 12 + 1)))
    };
    let Some(january) = header.windows(12).position(are_a_year) else { return Ok(None) };
    let is_year = |cell: &str| cell.len() == 4 && Stamp::parse(cell).is_some();
    let Some(years) = below.first().and_then(|first| sheet.cells(first).take(january).position(is_year)) else {
        return Ok(None);
    };
    ensure!(
        month_named(header[january]) == Some(1),
        InvalidData,
        "the months begin with {}, so each row's year is not theirs; lay them out from January, or send a row for each month",
        quote(header[january])
    );
    let owner = (0..january).find(|&column| {
        column != years && !sheet.cell(&below[0], column).is_empty() && !is_number(sheet.cell(&below[0], column))
    });
    ensure!(
        owner.is_some() || dialect.asset.is_some() || sheet.asset.is_some(),
        InvalidData,
        "the table has a row for each year and a column for each month, but not its asset's name; send asset=NAME"
    );
    let mut long = Builder::new(dialect.limits);
    ["date", "value"].into_iter().chain(owner.map(|_| "asset")).for_each(|label| long.text(label));
    long.end_record(0)?;
    for record in below {
        let cells: Vec<&str> = sheet.cells(record).take(header.len() + 1).collect();
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        if !is_year(cell(years)) {
            let is_note = cell(years).contains(char::is_alphabetic) || !cells.iter().any(|cell| is_number(cell));
            ensure!(
                is_note,
                InvalidData,
                "{}: {} is not a year; write it with four digits",
                sheet.place(record),
                quote(cell(years))
            );
            continue;
        }
        check_width(sheet, record, &cells, january + 12, header.len())?;
        for month in (0..12).filter(|month| !is_missing(cell(january + month))) {
            long.text(&format!("{}-{:02}", cell(years), month + 1));
            [january + month]
                .into_iter()
                .chain(owner)
                .for_each(|column| long.copy(sheet, record, column, cell(column)));
            long.end_record(record.line as usize)?;
        }
    }
    Ok(Some(long.finish_like(sheet)))
}
