//! Dates and times whose parts stand in columns of their own.

use super::super::fields;
use super::super::numbers::whole;
use super::super::sheet::{Builder, Record, Sheet};
use super::super::stamp::Stamp;
use crate::error::{Result, ensure};
use crate::ingest::Dialect;

/// Which columns say what.
#[derive(Default)]
struct Parts {
    /// A whole date; or the year, the month or quarter, and perhaps the day.
    date: Vec<usize>,
    /// The hour, the minute and perhaps the second; or one column with a whole time.
    time: Vec<usize>,
    is_quarter: bool,
}

/// The sheet with one column for them all, in the place of the first; `None` if there is nothing to join.
pub fn join(sheet: &Sheet, given: &[usize], dialect: &Dialect) -> Result<Option<Sheet<'static>>> {
    ensure!(
        given.len() <= 6,
        InvalidData,
        "date_column has {} columns; give at most those from the year to the second",
        given.len()
    );
    let found = if given.len() > 1 {
        Some(Parts::given(sheet, given))
    } else {
        Parts::named(sheet, given.first().copied(), dialect.intraday)
    };
    let Some(parts) = found.filter(|parts| parts.date.len() + parts.time.len() > 1) else { return Ok(None) };
    let digits = if let [column] = parts.time[..] { Digits::of(sheet, column) } else { None };
    let mut joined = Builder::new(dialect.limits);
    for record in &sheet.records {
        let stamp = parts.stamp(sheet, record, digits);
        for (column, cell) in sheet.cells(record).enumerate() {
            match &stamp {
                Some(stamp) if column == parts.date[0] => joined.text(stamp),
                None if column == parts.date[0] && fields::part_of_a_date(cell).is_some() => joined.text("date"),
                _ if column != parts.date[0] && (parts.date.contains(&column) || parts.time.contains(&column)) => {
                    joined.text("")
                }
                _ => joined.copy(sheet, record, column, cell),
            }
        }
        joined.end_record(record.line as usize)?;
    }
    let mut joined = joined.finish_like(sheet);
    joined.date_column = Some(parts.date[0]);
    Ok(Some(joined))
}

fn is_year(cell: &str) -> bool {
    whole(cell).len() == 4 && Stamp::parse(whole(cell)).is_some()
}

impl Parts {
    fn given(sheet: &Sheet, columns: &[usize]) -> Self {
        let begins_with_year = sheet.probes().any(|record| is_year(sheet.cell(record, columns[0])));
        let (date, time) = columns.split_at(if begins_with_year { columns.len().min(3) } else { 1 });
        let is_quarter = sheet.head().iter().any(|record| is_quarter(sheet.cell(record, columns[1])));
        Self { date: date.into(), time: time.into(), is_quarter }
    }

    /// `whole` is the column of whole dates, if the user named it.
    fn named(sheet: &Sheet, whole: Option<usize>, is_intraday: bool) -> Option<Self> {
        let names_time =
            |cell: &str| fields::part_of_a_date(cell).is_some() || (is_intraday && fields::key(cell) == "time");
        let header = sheet.head().windows(2).find(|pair| sheet.cells(&pair[0]).any(names_time))?;
        let labels: Vec<&str> = sheet.cells(&header[0]).collect();
        let below = |column: usize| sheet.cell(&header[1], column);
        // MO and DD are tickers too, so a part must hold whole numbers, or names.
        let part = |wanted: usize| {
            let is_whole =
                |column: usize| sheet.value(&header[1], column).is_none_or(|value| value.fract() == 0.0 || wanted == 5);
            (0..labels.len()).find(|&column| fields::part_of_a_date(labels[column]) == Some(wanted) && is_whole(column))
        };
        let has_dates = |&column: &usize| {
            let is_named = fields::hints_at_dates(labels[column]) && !is_year(below(column));
            Stamp::parse(below(column))
                .is_some_and(|stamp| stamp.is_plain() || (is_named && fields::key(labels[column]) != "time"))
        };
        let quarter = labels.iter().position(|label| is_quarter(label)).filter(|_| part(1).is_none());
        let date = match whole.or((0..labels.len()).find(has_dates)) {
            Some(whole) => vec![whole],
            None => [part(0).filter(|&year| is_year(below(year)))?, part(1).or(quarter)?]
                .into_iter()
                .chain(part(2))
                .collect(),
        };
        let mut time: Vec<usize> = (3..6).map_while(part).collect();
        if time.is_empty() {
            let is_digits =
                |&column: &usize| fields::key(labels[column]) == "time" && Digits::of(sheet, column).is_some();
            time.extend((0..labels.len()).filter(|column| !date.contains(column)).find(is_digits));
        }
        time.retain(|_| is_intraday);
        Some(Self { date, time, is_quarter: quarter.is_some() })
    }

    /// `None` for a record that is no row of data. One with a wrong part gets what is no date.
    fn stamp(&self, sheet: &Sheet, record: &Record, digits: Option<Digits>) -> Option<String> {
        let first = whole(sheet.cell(record, self.date[0]));
        Stamp::parse(first)?;
        let written = |&column: &usize| {
            sheet.value(record, column).map_or(sheet.cell(record, column).into(), |value| value.to_string())
        };
        let mut parts: Vec<String> = self.date[1..].iter().map(written).collect();
        if self.is_quarter {
            parts
                .iter_mut()
                .take(1)
                .for_each(|quarter| *quarter = format!("Q{}", quarter.trim_start_matches(['Q', 'q'])));
        }
        // A workbook's date comes with a midnight.
        let first = if first.contains(':') { first.split([' ', 'T']).next()? } else { first };
        let date = [&[first.to_string()], &parts[..]].concat().join("-");
        let time = match (&self.time[..], digits) {
            ([], _) => return Some(date),
            (&[column], Some(digits)) => digits.read(sheet.value(record, column).unwrap_or(f64::NAN)),
            (&[column], None) => return Some(format!("{date} {}", sheet.cell(record, column))),
            (columns, _) => {
                [0, 1, 2].map(|k| columns.get(k).map_or(0.0, |&column| sheet.value(record, column).unwrap_or(f64::NAN)))
            }
        };
        Some(format!("{date} {:02}:{:02}:{:012.9}", time[0], time[1], time[2]))
    }
}

fn is_quarter(label: &str) -> bool {
    ["quarter", "qtr"].contains(&fields::key(label).as_str())
}

/// A time of day as one number.
#[derive(Clone, Copy)]
enum Digits {
    Hhmm,
    Hhmmss,
    WithMilliseconds,
    Hours,
    SecondsSinceMidnight,
}

impl Digits {
    /// The first form in which every probed cell is a time.
    fn of(sheet: &Sheet, column: usize) -> Option<Self> {
        let values: Vec<f64> = sheet.probes().filter_map(|record| sheet.value(record, column)).collect();
        let is_time = |[hour, minute, second]: [f64; 3]| (0.0..24.0).contains(&hour) && minute < 60.0 && second < 60.0;
        let forms = [Self::Hours, Self::Hhmm, Self::Hhmmss, Self::SecondsSinceMidnight, Self::WithMilliseconds];
        let is_fraction_of_day = values.iter().all(|value| *value < 1.0);
        forms.into_iter().find(|form| !is_fraction_of_day && values.iter().all(|&value| is_time(form.read(value))))
    }

    fn read(self, value: f64) -> [f64; 3] {
        match self {
            Self::Hours => [value, 0.0, 0.0],
            Self::Hhmm => Self::Hhmmss.read(100.0 * value),
            Self::WithMilliseconds => Self::Hhmmss.read(value / 1e3),
            Self::Hhmmss => [(value / 1e4).floor(), (value / 100.0).floor() % 100.0, value % 100.0],
            Self::SecondsSinceMidnight => [(value / 3600.0).floor(), (value / 60.0).floor() % 60.0, value % 60.0],
        }
    }
}
