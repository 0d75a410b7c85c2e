//! Settles the form of the dates from their whole column.

use std::collections::HashSet;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Weekday};
use chrono_tz::Tz;

use super::Reading;
use super::stamp::{Day, Stamp, YEARS, date, decimal_month, month_end, parse_time};
use super::tables::Block;
use crate::error::{Code, Error, Result, bail, ensure, quote};
use crate::ingest::Dialect;
use crate::ingest::options::DateOrder;
use crate::notice::{Finding, Notice};
use crate::numeric::quantile;

/// The latest year that two digits can stand for.
const LAST_SHORT_YEAR: i32 = 2039;

/// A row's time: as written, or in the zone that was asked for.
#[derive(Clone, Copy)]
pub struct Moment {
    pub local: NaiveDateTime,
    /// Whether that is UTC, and so perhaps not the market's time.
    pub utc: bool,
}

pub fn settle(block: &Block, time: Option<usize>, dialect: &Dialect, reading: &mut Reading) -> Result<Vec<Moment>> {
    let (sheet, rows) = (block.sheet, &block.rows);
    let unknown = |name: &str| {
        Error::new(Code::InvalidData, format!("timezone {} is unknown; give one such as Asia/Tokyo", quote(name)))
    };
    let zone = dialect.timezone.as_deref().map(|name| name.parse::<Tz>().map_err(|_| unknown(name))).transpose()?;
    let cell = |row: usize| quote(sheet.cell(&rows[row], block.date_column));
    let wrong = |row: usize| {
        let detail =
            format!("{}: {} is not a date like the others; write it as YYYY-MM-DD", sheet.place(&rows[row]), cell(row));
        Error::new(Code::InvalidData, detail)
    };
    let stamps = &block.stamps;
    let all = |order: DateOrder| in_order(stamps, order);
    let open = stamps.iter().position(|stamp| matches!(stamp.day, Day::Parts(..)));
    let order = match (dialect.date_order, open) {
        (_, None) => DateOrder::YearFirst,
        (Some(order), _) => order,
        (None, Some(row)) => match possible_orders(stamps)[..] {
            [only] => only,
            [] => return Err(wrong(ORDERS.into_iter().filter_map(|order| all(order).err()).max().unwrap_or(row))),
            _ => bail!(
                InvalidData,
                "{}: {} and the other dates can be read in two ways; send date_order=day-first, month-first or year-first",
                sheet.place(&rows[row]),
                cell(row)
            ),
        },
    };
    let days = all(order).map_err(wrong)?;
    let numbers = NumberForm::of(stamps, &reading.date_column, dialect.epoch);
    reading.date_order = open.map(|_| order);
    reading.date_form = match stamps[0].day {
        Day::Known(_, form) => form,
        Day::Century(_) => "month name",
        Day::Parts(..) => "numbers",
        Day::Number(_) => numbers.name,
    };

    let moment = |(row, (stamp, day)): (usize, (&Stamp, NaiveDate))| {
        let (mut local, mut offset) = (day.and_time(stamp.time), stamp.offset);
        if let Day::Number(number) = stamp.day {
            local = (numbers.read)(number).filter(|at| YEARS.contains(&at.year())).ok_or_else(|| wrong(row))?
                + (stamp.time - NaiveTime::MIN);
            offset = offset.or((numbers.name == UNIX).then_some(0));
        }
        if let Some((time, own)) = time.and_then(|column| parse_time(sheet.cell(&rows[row], column))) {
            (local, offset) = (local.date().and_time(time), own);
        }
        Ok(match zone.zip(offset) {
            Some((zone, east)) => Moment {
                local: (local - TimeDelta::seconds(east.into())).and_utc().with_timezone(&zone).naive_local(),
                utc: false,
            },
            None => Moment { local, utc: offset == Some(0) },
        })
    };
    let moments: Vec<Moment> = stamps.iter().zip(days).enumerate().map(moment).collect::<Result<_>>()?;
    if reading.date_form == SERIAL && dialect.epoch.is_none() {
        refuse_another_epoch(&moments)?;
    }
    ensure!(
        dialect.epoch.is_none() || reading.date_form == SERIAL,
        InvalidData,
        "epoch is for dates that are counts of days, and these are written as {}; leave it out",
        cell(0)
    );
    Ok(moments)
}

/// Counts of days are taken as Excel's, unless they then fit no calendar and would fit one from another start.
fn refuse_another_epoch(moments: &[Moment]) -> Result<()> {
    let fits = |epoch: NaiveDate| {
        let days = || moments.iter().map(|moment| moment.local.date() + (epoch - EXCEL_EPOCH));
        let weekdays: HashSet<Weekday> = days().map(|day| day.weekday()).collect();
        let is_exchange = weekdays.len() == 5 && !weekdays.contains(&Weekday::Sat) && weekdays.contains(&Weekday::Mon);
        let are_month_ends = days().collect::<HashSet<_>>().len() >= 4
            && days().all(|day| day.succ_opt().is_some_and(|next| next.day() == 1));
        is_exchange || are_month_ends
    };
    let others = [("Stata and SAS", date(1960, 1, 1)), ("R", date(1970, 1, 1))];
    let other = others.into_iter().find_map(|(program, epoch)| Some((program, epoch.filter(|epoch| fits(*epoch))?)));
    let Some((program, epoch)) = other.filter(|_| !fits(EXCEL_EPOCH)) else { return Ok(()) };
    bail!(
        InvalidData,
        "as Excel's day numbers the dates fall on weekends or beside month ends, and as those of {program} they do not; \
         send epoch={epoch} for that, or epoch={EXCEL_EPOCH} for Excel"
    )
}

type Candidate = (DateOrder, Vec<NaiveDate>);

const ORDERS: [DateOrder; 3] = [DateOrder::DayFirst, DateOrder::MonthFirst, DateOrder::YearFirst];

fn is_monotone(days: &[NaiveDate]) -> bool {
    days.is_sorted() || days.iter().rev().is_sorted()
}

/// The days, or the first row that has none in this order. Plain numbers are left for later.
fn in_order(stamps: &[Stamp], order: DateOrder) -> Result<Vec<NaiveDate>, usize> {
    let read = |century: &mut dyn FnMut(i32) -> i32| -> Result<Vec<NaiveDate>, usize> {
        let mut day = |stamp: &Stamp| {
            let [year, month, day] = match (stamp.day, order) {
                (Day::Known(date, _), _) => return Some(date),
                (Day::Number(_), _) => return Some(NaiveDate::MIN),
                (Day::Century([y, m, 0]), _) => return month_end(century(y.into()), m.into()),
                (Day::Century(parts), _) | (Day::Parts(parts, _), DateOrder::YearFirst) => parts,
                (Day::Parts([d, m, y], _), DateOrder::DayFirst) | (Day::Parts([m, d, y], _), DateOrder::MonthFirst) => {
                    [y, m, d]
                }
            };
            date(if year < 100 { century(year.into()) } else { year.into() }, month.into(), day.into())
        };
        stamps.iter().enumerate().map(|(row, stamp)| day(stamp).ok_or(row)).collect()
    };
    let latest = |year: i32| LAST_SHORT_YEAR - (LAST_SHORT_YEAR - year).rem_euclid(100);
    let plain = read(&mut |year| latest(year))?;
    if is_monotone(&plain) {
        return Ok(plain);
    }
    // A history that reaches further back than two digits show: each year is the nearest to the one before.
    let follow = |first: i32| {
        let mut last = first;
        read(&mut |year| {
            last += (year - last + 50).rem_euclid(100) - 50;
            last
        })
    };
    let within = |days: &Vec<NaiveDate>| is_monotone(days) && days.iter().all(|day| day.year() <= LAST_SHORT_YEAR);
    Ok([0, 100].into_iter().find_map(|back| follow(plain[0].year() - back).ok().filter(within)).unwrap_or(plain))
}

/// The orders that give valid dates, less those that the rows' sequence or spacing plainly rule out.
fn possible_orders(stamps: &[Stamp]) -> Vec<DateOrder> {
    let dotted = stamps.iter().any(|stamp| matches!(stamp.day, Day::Parts(_, true)));
    let mut readings: Vec<_> =
        ORDERS.into_iter().filter_map(|order| Some((order, in_order(stamps, order).ok()?))).collect();
    readings.dedup_by(|a, b| a.1 == b.1);
    let mut prefer = |test: &dyn Fn(&Candidate) -> bool| {
        if readings.iter().any(test) {
            readings.retain(test);
        }
    };
    prefer(&|(order, _)| !dotted || *order != DateOrder::MonthFirst);
    prefer(&|(_, days)| days.len() >= 10 && is_monotone(days));
    // The longest gap, in median gaps. First days of months, read the wrong way, have one of a year.
    prefer(&|(_, days)| {
        let mut sorted = days.clone();
        sorted.sort_unstable();
        sorted.dedup();
        let mut gaps: Vec<f64> = sorted.windows(2).map(|pair| (pair[1] - pair[0]).num_days() as f64).collect();
        gaps.len() >= 3 && quantile(&mut gaps, 1.0) <= quantile(&mut gaps, 0.5).map(|median| 12.0 * median)
    });
    readings.into_iter().map(|(order, _)| order).collect()
}

const UNIX: &str = "unix time";
const SERIAL: &str = "serial number";
const EXCEL_EPOCH: NaiveDate = NaiveDate::from_ymd_opt(1899, 12, 30).unwrap();

/// What a column of plain numbers stands for.
struct NumberForm {
    name: &'static str,
    read: Box<dyn Fn(f64) -> Option<NaiveDateTime>>,
}

impl NumberForm {
    fn of(stamps: &[Stamp], header: &str, epoch: Option<NaiveDate>) -> Self {
        let numbers = || stamps.iter().filter_map(|stamp| stamp.number());
        let size = quantile(&mut numbers().map(f64::abs).collect::<Vec<_>>(), 0.9).unwrap_or(0.0);
        let quarters = (stamps.len() >= 8 || header.to_lowercase().contains('q'))
            && numbers().all(|x| x < 22_000.0 && (1.0..=4.0).contains(&(x % 10.0)));
        let digits = |name, read: fn(i32) -> Option<NaiveDate>| Self {
            name,
            read: Box::new(move |x| read(x as i32).filter(|_| x.fract() == 0.0).map(NaiveDateTime::from)),
        };
        let since = |name, origin: NaiveDateTime, millis: f64| Self {
            name,
            read: Box::new(move |x| {
                origin.checked_add_signed(TimeDelta::try_milliseconds((x * millis).round() as i64)?)
            }),
        };
        let unix = |millis| since(UNIX, DateTime::UNIX_EPOCH.naive_utc(), millis);
        match size {
            ..1e4 if epoch.is_none() && numbers().all(|x| x.fract() != 0.0) => {
                Self { name: "year and month", read: Box::new(|x| decimal_month(x).map(NaiveDateTime::from)) }
            }
            ..1e4 if epoch.is_none() => digits("year", |x| month_end(x, 12)),
            ..1e5 if epoch.is_none() && quarters => digits("quarter", |x| month_end(x / 10, 3 * (x % 10) as u32)),
            ..1e5 => {
                let serial = since(SERIAL, epoch.unwrap_or(EXCEL_EPOCH).into(), 8.64e7);
                Self { read: Box::new(move |x| (serial.read)(x).filter(|_| x < 1e5)), ..serial }
            }
            ..1e6 => digits("year and month", |x| month_end(x / 100, (x % 100) as u32)),
            ..1e8 => digits("compact", |x| date(x / 10_000, (x / 100 % 100) as u32, (x % 100) as u32)),
            ..8e9 => unix(1e3),
            ..8e12 => unix(1.0),
            ..1e14 => Self {
                name: "compact",
                read: Box::new(|x| NaiveDateTime::parse_from_str(&x.to_string(), "%Y%m%d%H%M%S").ok()),
            },
            ..8e15 => unix(1e-3),
            _ => unix(1e-6),
        }
    }
}

/// The date of each moment. Midnight east of Greenwich is the day before in UTC, which shows as
/// Sundays in place of Fridays, or as the day before each month's first or last.
pub fn trading_days(moments: &[Moment], notices: &mut Vec<Notice>) -> Vec<NaiveDate> {
    let days = |hours: i64| -> Vec<NaiveDate> {
        moments.iter().map(|at| (at.local + TimeDelta::hours(hours)).date()).collect()
    };
    let (written, next) = (days(0), days(14));
    if !moments.iter().all(|moment| moment.utc) {
        return written;
    }
    let weekend = |days: &[NaiveDate]| days.iter().any(|day| matches!(day.weekday(), Weekday::Sat | Weekday::Sun));
    if written == next {
        if written.len() >= 5 && weekend(&written) && !weekend(&days(-10)) {
            let sign = "in UTC the dates run from Tuesday to Saturday";
            notices.push(Finding::ZoneUnclear { sign, side: "west" }.into());
        }
        return written;
    }
    let monthly = |days: &[NaiveDate]| {
        let edge = |is: fn(&NaiveDate) -> bool| days.len() > 2 && days.iter().all(is);
        edge(|day| day.day() == 1) || edge(|day| day.succ_opt().is_some_and(|next| next.day() == 1))
    };
    match (weekend(&written), weekend(&next)) {
        (false, true) => return written,
        (was, is) if (was && !is) || (monthly(&next) && !monthly(&written)) => {
            notices.push(Finding::DatesShifted.into());
            return next;
        }
        _ => {
            let sign = "the times are in UTC, and their dates were kept";
            notices.push(Finding::ZoneUnclear { sign, side: "east" }.into());
        }
    }
    written
}
