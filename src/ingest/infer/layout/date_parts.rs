//! Dates and times whose parts stand in columns of their own.

use super::super::fields;
use crate::error::{Result, ensure};
use crate::ingest::Dialect;
use crate::ingest::read::sheet::Sheet;
use crate::ingest::reading::{DateParts, Index, TimeDigits};

/// `given` are the columns that the user named. `None` if there is nothing to join.
pub fn find(sheet: &Sheet, given: &[usize], dialect: &Dialect) -> Result<Option<DateParts>> {
    let count = given.len();
    ensure!(count <= 6, InvalidData, "date_column has {count} columns; give at most those from the year to the second");
    let found =
        if count > 1 { Some(stated(sheet, given)) } else { named(sheet, given.first().copied(), dialect.intraday) };
    Ok(found.filter(|parts| parts.date.len() + parts.time.len() > 1))
}

fn parts(sheet: &Sheet, date: &[usize], time: &[usize], quarter: bool) -> DateParts {
    let indexes = |columns: &[usize]| columns.iter().copied().map(Index).collect();
    let digits = if let [column] = time { time_digits(sheet, *column) } else { None };
    DateParts { date: indexes(date), time: indexes(time), quarter, digits }
}

fn stated(sheet: &Sheet, columns: &[usize]) -> DateParts {
    let begins_with_year = sheet.probes().any(|record| sheet.cell(record, columns[0]).is_year());
    let (date, time) = columns.split_at(if begins_with_year { columns.len().min(3) } else { 1 });
    parts(sheet, date, time, sheet.head().iter().any(|record| is_quarter(sheet.cell(record, columns[1]).text())))
}

/// `whole` is the column of whole dates, if the user named it.
fn named(sheet: &Sheet, whole: Option<usize>, is_intraday: bool) -> Option<DateParts> {
    let names_time =
        |label: &str| fields::part_of_a_date(label).is_some() || (is_intraday && fields::key(label) == "time");
    let header = sheet.head().windows(2).find(|pair| sheet.cells(&pair[0]).any(|cell| names_time(cell.text())))?;
    let labels: Vec<&str> = sheet.cells(&header[0]).map(|cell| cell.text()).collect();
    let below = |column: usize| sheet.cell(&header[1], column);
    // MO and DD are tickers too, so a part must hold whole numbers, or names.
    let part = |wanted: usize| {
        let is_whole = |column: usize| below(column).value().is_none_or(|value| value.fract() == 0.0 || wanted == 5);
        (0..labels.len()).find(|&column| fields::part_of_a_date(labels[column]) == Some(wanted) && is_whole(column))
    };
    let has_dates = |&column: &usize| {
        let is_named = fields::hints_at_dates(labels[column]) && !below(column).is_year();
        below(column)
            .stamp()
            .is_some_and(|stamp| stamp.is_plain() || (is_named && fields::key(labels[column]) != "time"))
    };
    let quarter = labels.iter().position(|label| is_quarter(label)).filter(|_| part(1).is_none());
    let date: Vec<usize> = match whole.or((0..labels.len()).find(has_dates)) {
        Some(whole) => vec![whole],
        None => {
            [part(0).filter(|&year| below(year).is_year())?, part(1).or(quarter)?].into_iter().chain(part(2)).collect()
        }
    };
    let mut time: Vec<usize> = (3..6).map_while(part).collect();
    if time.is_empty() {
        let is_digits = |&column: &usize| fields::key(labels[column]) == "time" && time_digits(sheet, column).is_some();
        time.extend((0..labels.len()).filter(|column| !date.contains(column)).find(is_digits));
    }
    time.retain(|_| is_intraday);
    Some(parts(sheet, &date, &time, quarter.is_some()))
}

fn is_quarter(label: &str) -> bool {
    ["quarter", "qtr"].contains(&fields::key(label).as_str())
}

/// The first form in which every probed cell is a time.
fn time_digits(sheet: &Sheet, column: usize) -> Option<TimeDigits> {
    use TimeDigits::*;
    let values: Vec<f64> = sheet.probes().filter_map(|record| sheet.cell(record, column).value()).collect();
    let is_time = |[hour, minute, second]: [f64; 3]| (0.0..24.0).contains(&hour) && minute < 60.0 && second < 60.0;
    let is_fraction_of_day = values.iter().all(|value| *value < 1.0);
    let fits = |form: &TimeDigits| !is_fraction_of_day && values.iter().all(|&value| is_time(form.read(value)));
    [Hours, Hhmm, Hhmmss, SecondsSinceMidnight, WithMilliseconds].into_iter().find(fits)
}
