//! Settles the form of the dates from their whole column.

use std::collections::HashSet;

use chrono::{Datelike, NaiveDate, TimeDelta, Weekday};

use super::fields;
use crate::error::{Result, bail, ensure};
use crate::ingest::Dialect;
use crate::ingest::options::DateOrder;
use crate::ingest::read::dates::{self, EXCEL_EPOCH, FURTHEST_EAST, Moment, in_order, is_monotone};
use crate::ingest::read::rows::Rows;
use crate::ingest::read::stamp::{Day, Stamp, date};
use crate::ingest::reading::{DateForm, NumberForm};
use crate::notice::{Finding, Notice};
use crate::numeric::quantile;

/// `label` is the column's. `kept` is the form of an earlier upload, and settles what this one leaves open.
pub fn form(rows: &Rows, label: &str, dialect: &Dialect, kept: Option<&DateForm>) -> Result<DateForm> {
    let kept = kept.cloned().unwrap_or_default();
    let order = match (rows.open_order(), dialect.date_order) {
        (Some(row), None) => Some(order(rows, row, kept.order.filter(|_| !kept.order_varies))?),
        (open, stated) => stated.filter(|_| open.is_some()).or(kept.order),
    };
    let is_contradicted = kept.order.is_some() && order != kept.order;
    let order_varies = dialect.date_order.is_none() && (kept.order_varies || is_contradicted);
    let epoch = dialect.epoch.or(kept.epoch);
    let could_be_quarters =
        rows.stamps.len() >= 8 || label.to_lowercase().contains('q') || kept.numbers == Some(NumberForm::Quarter);
    let numbers = number_form(&rows.stamps, could_be_quarters, epoch.is_some());
    let is_serial = numbers == Some(NumberForm::Serial) && rows.stamps[0].number().is_some();
    ensure!(
        dialect.epoch.is_none() || is_serial,
        InvalidData,
        "epoch is for dates that are counts of days, and these are written as {}; leave it out",
        rows.sheet.cell(&rows.records[0], rows.date_column).quoted()
    );
    let form = DateForm { order, order_varies, numbers, epoch, timezone: dialect.timezone.clone().or(kept.timezone) };
    if is_serial && epoch.is_none() {
        refuse_times_of_day(&rows.stamps, label)?;
        refuse_another_epoch(&dates::moments(rows, None, &form)?)?;
    }
    Ok(form)
}

/// `row` is the first whose order is open.
fn order(rows: &Rows, row: usize, kept: Option<DateOrder>) -> Result<DateOrder> {
    let possible = possible_orders(&rows.stamps, kept);
    match (&possible[..], kept) {
        (_, Some(kept)) if possible.contains(&kept) => Ok(kept),
        (&[only], _) => Ok(only),
        ([], _) => {
            let failures = ORDERS.into_iter().filter_map(|order| in_order(&rows.stamps, order).err());
            Err(dates::unlike_the_others(rows, failures.max().unwrap_or(row)))
        }
        _ => bail!(
            InvalidData,
            "{}: {} and the other dates can be read in two ways; send date_order=day-first, month-first or year-first",
            rows.sheet.place(&rows.records[row]),
            rows.sheet.cell(&rows.records[row], rows.date_column).quoted()
        ),
    }
}

/// Seconds after midnight have the size of Excel's day numbers. They show in a bar's length between the rows, or in a
/// column that is named for times and begins on the half hour or runs too late.
fn refuse_times_of_day(stamps: &[Stamp], label: &str) -> Result<()> {
    const BAR_SECONDS: [f64; 11] = [5.0, 10.0, 15.0, 20.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0];
    const YEAR_2040: f64 = 51_136.0;
    let mut numbers: Vec<f64> = stamps.iter().filter_map(|stamp| stamp.number()).collect();
    numbers.sort_by(f64::total_cmp);
    numbers.dedup();
    let steps_by = |bar: &f64| numbers.len() > 3 && numbers.windows(2).all(|pair| (pair[1] - pair[0]) % bar == 0.0);
    let is_named = ["time", "timestamp", "seconds", "secs"].contains(&fields::key(label).as_str());
    let is_session = numbers[0] % 1800.0 < 1.0 || numbers[numbers.len() - 1] > YEAR_2040;
    ensure!(
        !(BAR_SECONDS.iter().any(steps_by) && (is_named || is_session)) && !(is_named && is_session),
        InvalidData,
        "the times, from {} on, look like seconds after midnight; add a column with the date or, if they are \
         Excel's day numbers, send epoch={EXCEL_EPOCH}",
        numbers[0]
    );
    Ok(())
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

/// The orders that give valid dates, less those that the rows' sequence or spacing plainly rule out.
fn possible_orders(stamps: &[Stamp], kept: Option<DateOrder>) -> Vec<DateOrder> {
    let dotted = kept.is_none() && stamps.iter().any(|stamp| matches!(stamp.day, Day::Parts(_, true)));
    let mut readings: Vec<_> =
        ORDERS.into_iter().filter_map(|order| Some((order, in_order(stamps, order).ok()?))).collect();
    readings.sort_by_key(|(order, _)| Some(*order) != kept);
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

/// What the dates that are plain numbers stand for, if there are any.
fn number_form(stamps: &[Stamp], could_be_quarters: bool, has_epoch: bool) -> Option<NumberForm> {
    let numbers = || stamps.iter().filter_map(|stamp| stamp.number());
    let size = quantile(&mut numbers().map(f64::abs).collect::<Vec<_>>(), 0.9)?;
    let are_quarters = could_be_quarters && numbers().all(|x| x < 22_000.0 && (1.0..=4.0).contains(&(x % 10.0)));
    Some(match size {
        ..1e5 if has_epoch => NumberForm::Serial,
        ..1e4 if numbers().all(|x| x.fract() != 0.0) => NumberForm::DecimalMonth,
        ..1e4 => NumberForm::Year,
        ..1e5 if are_quarters => NumberForm::Quarter,
        ..1e5 => NumberForm::Serial,
        ..1e6 => NumberForm::YearAndMonth,
        ..1e8 => NumberForm::Compact,
        ..8e9 => NumberForm::UnixSeconds,
        ..8e12 => NumberForm::UnixMilliseconds,
        ..1e14 => NumberForm::CompactWithTime,
        ..8e15 => NumberForm::UnixMicroseconds,
        _ => NumberForm::UnixNanoseconds,
    })
}

/// Whether times in UTC stand for the next date, if that shows or was `kept`. Midnight east of Greenwich is the day
/// before in UTC, which shows as Sundays in place of Fridays, or as the day before each month's first or last.
pub fn next_day(moments: &[Moment], kept: Option<bool>, notices: &mut Vec<Notice>) -> Option<bool> {
    if !moments.iter().all(|moment| moment.utc) {
        return None;
    }
    let days = |shift: TimeDelta| -> Vec<NaiveDate> { moments.iter().map(|at| (at.local + shift).date()).collect() };
    let (written, next) = (days(TimeDelta::zero()), days(FURTHEST_EAST));
    let weekend = |days: &[NaiveDate]| days.iter().any(|day| matches!(day.weekday(), Weekday::Sat | Weekday::Sun));
    if written == next {
        if written.len() >= 5 && weekend(&written) && !weekend(&days(TimeDelta::hours(-10))) {
            let sign = "in UTC the dates run from Tuesday to Saturday";
            notices.push(Finding::ZoneUnclear { sign, side: "west" }.into());
        }
        return kept;
    }
    let monthly = |days: &[NaiveDate]| {
        let edge = |is: fn(&NaiveDate) -> bool| days.len() > 2 && days.iter().all(is);
        edge(|day| day.day() == 1) || edge(|day| day.succ_opt().is_some_and(|next| next.day() == 1))
    };
    let shown = match (weekend(&written), weekend(&next)) {
        (false, true) => Some(false),
        (true, false) => Some(true),
        _ => (monthly(&next) && !monthly(&written)).then_some(true),
    };
    // One row on a weekend is less evidence than a history.
    let settled = if moments.len() < 5 { kept.or(shown) } else { shown.or(kept) };
    let sign = "the times are in UTC, and their dates were kept";
    match settled {
        None => notices.push(Finding::ZoneUnclear { sign, side: "east" }.into()),
        Some(true) => notices.push(Finding::DatesShifted.into()),
        Some(false) => {}
    }
    settled
}
