//! Converts an upload to decimal simple returns, and refuses one that plainly is not what it was
//! declared to be. The limits lie far from any market's behaviour: they catch mistakes of a
//! hundredfold, and never choose between two readings. A few new rows may be a wild day, so they are judged
//! against the stored history.

use std::collections::HashMap;

use rayon::prelude::*;

use super::{ReadOptions, Unit, Upload, Values};
use crate::error::{Result, bail, ensure};
use crate::market::{Frequency, Table};
use crate::notice::{Finding, Notice};
use crate::numeric::{mean, quantile};

/// The most cells that the statistics look at.
const MAX_SAMPLE: usize = 20_000;
const ROWS_FOR_A_THREAD: usize = 512;
/// With fewer rows than this, a file may be one wild spell and not a typical history.
const TYPICAL_ROWS: usize = 20;
/// No return is larger; a value beyond it would overflow the models' fourth powers long before
/// it meant anything.
const MAX_RETURN: f64 = 1e6;
/// No market's median asset has moved by this many of its usual moves; a hundredfold mistake does on the calmest day.
const WILDEST_DAY: f64 = 25.0;
/// The stored rows that tell an asset's usual move, and the fewest moves among them.
const USUAL_ROWS: usize = super::ROWS_OF_CONTEXT;
const USUAL_MOVES: usize = 5;
const IF_DECIMALS: &str = "if the values are decimals, send them again with unit=decimal and on_conflict=replace";

/// Gives a warning where the declared unit is in doubt.
pub fn convert(upload: &mut Upload, options: &ReadOptions, stored: &Table) -> Result<Option<Notice>> {
    if options.values == Values::Prices {
        ensure!(
            options.unit == Unit::Decimal,
            InvalidRequest,
            "unit=percent does not apply to values=prices; leave it out"
        );
        return check_prices(upload).map(|()| None);
    }
    if options.unit == Unit::Percent {
        upload.table.values.iter_mut().for_each(|value| *value /= 100.0);
    }
    let frequency = if stored.dates.len() > 1 { stored } else { &upload.table }.frequency();
    let warning = match times_usual(&upload.table, stored) {
        Some(ratio) => judge_new_rows(upload, options.unit, ratio)?,
        None => refuse_prices(upload).and_then(|()| judge_unit(upload, options.unit, frequency))?,
    };
    if options.values == Values::LogReturns {
        upload.table.values.iter_mut().for_each(|value| *value = value.exp_m1());
    }
    let Some((place, value)) = find(upload, |value| !value.is_nan() & !(-1.0..=MAX_RETURN).contains(&value)) else {
        return Ok(warning);
    };
    let cause = if value < 0.0 { "is below -100%" } else { "is too large to be a return" };
    let other = if options.unit == Unit::Decimal { ", or send unit=percent if the file is in percent" } else { "" };
    bail!(InvalidData, "{place}: a return of {:.6}% {cause}; correct it or leave it empty{other}", 100.0 * value)
}

/// The place and value of the first cell that is wrong.
fn find(upload: &Upload, wrong: impl Fn(f64) -> bool + Sync) -> Option<(String, f64)> {
    let table = &upload.table;
    let has_wrong = |&row: &usize| table.row(row).iter().fold(false, |any, &value| any | wrong(value));
    let row = (0..table.dates.len()).into_par_iter().with_min_len(ROWS_FOR_A_THREAD).find_first(has_wrong)?;
    let column = table.row(row).iter().position(|&value| wrong(value))?;
    Some((upload.place(row, column), table.row(row)[column]))
}

/// The non-zero values of evenly spaced rows.
fn sample(upload: &Upload) -> Vec<f64> {
    let table = &upload.table;
    let rows = (0..table.dates.len()).step_by(table.values.len() / MAX_SAMPLE + 1);
    rows.flat_map(|row| table.row(row)).copied().filter(|value| value.abs() > 0.0).collect()
}

fn negative_share(values: &[f64]) -> f64 {
    values.iter().filter(|&&value| value < 0.0).count() as f64 / values.len() as f64
}

fn check_prices(upload: &Upload) -> Result<()> {
    let Some((place, price)) = find(upload, |price| price < 0.0) else { return refuse_inner_zeros(upload) };
    let values = sample(upload);
    ensure!(
        values.len() < 8 || negative_share(&values) < 0.2,
        ImplausibleData,
        "{place}: {price} is not a price, and many values are negative; if they are returns, send values=returns"
    );
    bail!(InvalidData, "{place}: a price must be above zero, and this is {price}; correct it or leave it empty")
}

/// Only an asset's last prices may be 0.
fn refuse_inner_zeros(upload: &Upload) -> Result<()> {
    let table = &upload.table;
    let mut first_zeros = vec![None; table.assets.len()];
    for row in 0..table.dates.len() {
        for (column, &price) in table.row(row).iter().enumerate() {
            match first_zeros[column] {
                None if price == 0.0 => first_zeros[column] = Some(row),
                Some(zero) if price > 0.0 => bail!(
                    InvalidData,
                    "{}: a price must be above zero unless it is the asset's last, and this 0 is followed by {price}; \
                     leave a missing quote empty",
                    upload.place(zero, column)
                ),
                _ => {}
            }
        }
    }
    Ok(())
}

fn refuse_prices(upload: &Upload) -> Result<()> {
    // The fewer the values, the larger they must be before "none is negative" proves anything.
    let like_prices = |values: &mut Vec<f64>| {
        let limit = match values.len() {
            0..8 => 1.0,
            8..60 => 0.3,
            _ => 0.05,
        };
        quantile(values, 0.5).filter(|&median| median > limit)
    };
    let table = &upload.table;
    let mut positive = vec![true; table.assets.len()];
    for row in 0..table.dates.len() {
        if !positive.contains(&true) {
            return Ok(());
        }
        positive.iter_mut().zip(table.row(row)).for_each(|(all, value)| *all &= value.is_nan() || *value > 0.0);
    }
    if positive.iter().all(|&all| all)
        && let Some(median) = like_prices(&mut sample(upload))
    {
        bail!(
            ImplausibleData,
            "every value is positive, and their median would be a return of {:.0}%; if they are prices, send \
             values=prices (or, if they are returns in percent, unit=percent)",
            100.0 * median
        );
    }
    for column in (0..table.assets.len()).filter(|&column| positive[column]) {
        let mut values: Vec<f64> = table.column(column).filter(|value| !value.is_nan()).collect();
        ensure!(
            values.len() < 8 || like_prices(&mut values).is_none_or(|median| median < 1.0),
            ImplausibleData,
            "asset {} has only large positive values, like prices, among returns; remove that column, \
             or send it apart with values=prices",
            table.assets[column]
        );
    }
    Ok(())
}

/// The median of the sent moves, each over its asset's usual one; `None` unless a few rows extend a history.
fn times_usual(sent: &Table, stored: &Table) -> Option<f64> {
    if sent.dates.len() >= TYPICAL_ROWS {
        return None;
    }
    let columns: HashMap<&String, usize> = stored.assets.iter().zip(0..).collect();
    let usual = |asset: &String| {
        let column = *columns.get(asset)?;
        let recent = (0..stored.dates.len()).rev().take(USUAL_ROWS).map(|row| stored.row(row)[column].abs());
        let sizes: Vec<f64> = recent.filter(|size| *size > 0.0).collect();
        (sizes.len() >= USUAL_MOVES).then(|| mean(&sizes))
    };
    let mut ratios = Vec::new();
    for (column, asset) in sent.assets.iter().enumerate() {
        if let Some(usual) = usual(asset) {
            ratios.extend(sent.column(column).map(|value| value.abs() / usual).filter(|ratio| *ratio > 0.0));
        }
    }
    let moves = sent.values.iter().filter(|value| value.abs() > 0.0).count();
    if 2 * ratios.len() < moves { None } else { quantile(&mut ratios, 0.5) }
}

fn judge_new_rows(upload: &Upload, unit: Unit, times_usual: f64) -> Result<Option<Notice>> {
    let mut sizes: Vec<f64> = sample(upload).into_iter().map(f64::abs).collect();
    let is_evidence = sizes.len() >= 4;
    if times_usual <= WILDEST_DAY {
        let is_tiny = unit == Unit::Percent && is_evidence && times_usual < 1.0 / WILDEST_DAY;

        let sign = format!("the median move is {times_usual:.3} of the stored ones");
        return Ok(is_tiny.then(|| Finding::UnitInDoubt { sign, remedy: IF_DECIMALS }.into()));
    }
    let median = quantile(&mut sizes, 0.5).unwrap_or(0.0);
    let found =
        format!("the median move would be {:.1}%, which is {times_usual:.0} times the stored ones", 100.0 * median);
    // A calm fund can move by many of its usual moves, but not by a tenth.
    if median > 0.1 {
        refuse_prices(upload)?;
        let remedy = "if the values are in percent, send unit=percent";
        ensure!(unit == Unit::Percent || !is_evidence, ImplausibleData, "{found}; {remedy}");
    }
    Ok(Some(Finding::UnitInDoubt { sign: found, remedy: "check the values and their unit" }.into()))
}

fn judge_unit(upload: &Upload, unit: Unit, frequency: Frequency) -> Result<Option<Notice>> {
    let values = sample(upload);
    let mut sizes: Vec<f64> = values.iter().map(|value| value.abs()).collect();
    let (Some(median), Some(large)) = (quantile(&mut sizes, 0.5), quantile(&mut sizes, 0.9)) else { return Ok(None) };
    let days = (Frequency::Daily.periods_per_year() / frequency.periods_per_year()).sqrt();
    let typical = upload.table.dates.len() >= TYPICAL_ROWS;
    let ceiling = (0.06 * days).max(if typical { 0.1 } else { 0.3 });
    match unit {
        Unit::Decimal if values.len() >= 4 && median > ceiling => bail!(
            ImplausibleData,
            "the median move would be {:.0}% a row; if the values are in percent, send unit=percent",
            100.0 * median
        ),
        // Short bonds in percent look just like stocks in decimals, so this cannot be refused.
        Unit::Percent if typical && large < 6e-4 * days && negative_share(&values) > 0.25 => {
            let sign =
                format!("nine moves in ten are under {:.3}% a row, as only the calmest funds' are", 100.0 * large);
            Ok(Some(Finding::UnitInDoubt { sign, remedy: IF_DECIMALS }.into()))
        }
        _ => Ok(None),
    }
}
