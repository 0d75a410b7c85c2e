//! Converts an upload to decimal simple returns, and refuses one that plainly is not what it was
//! declared to be. The limits lie far from any market's behaviour: they catch mistakes of a
//! hundredfold, and never choose between two readings.

use super::{ReadOptions, Unit, Upload, Values};
use crate::error::{Result, bail, ensure};
use crate::market::Frequency;
use crate::numeric::quantile;

/// The most cells that the statistics look at.
const MAX_SAMPLE: usize = 20_000;
/// With fewer rows than this, a file may be one wild spell and not a typical history.
const TYPICAL_ROWS: usize = 20;
/// No return is larger; a value beyond it would overflow the models' fourth powers long before
/// it meant anything.
const MAX_RETURN: f64 = 1e6;

pub fn convert(upload: &mut Upload, options: &ReadOptions, frequency: Frequency) -> Result<()> {
    if options.values == Values::Prices {
        ensure!(
            options.unit == Unit::Decimal,
            InvalidRequest,
            "unit=percent does not apply to values=prices; leave it out"
        );
        return check_prices(upload);
    }
    if options.unit == Unit::Percent {
        upload.table.values.iter_mut().for_each(|value| *value /= 100.0);
    }
    refuse_prices(upload)?;
    refuse_wrong_unit(upload, options.unit, frequency)?;
    if options.values == Values::LogReturns {
        upload.table.values.iter_mut().for_each(|value| *value = value.exp_m1());
    }
    let Some((place, value)) = find(upload, |value| !value.is_nan() && !(-1.0..=MAX_RETURN).contains(&value)) else {
        return Ok(());
    };
    let cause = if value < 0.0 { "is below -100%" } else { "is too large to be a return" };
    let other = if options.unit == Unit::Decimal { ", or send unit=percent if the file is in percent" } else { "" };
    bail!(InvalidData, "{place}: a return of {:.6}% {cause}; correct it or leave it empty{other}", 100.0 * value)
}

/// The place and value of the first cell that is wrong.
fn find(upload: &Upload, wrong: impl Fn(f64) -> bool) -> Option<(String, f64)> {
    let (cell, width) = (upload.table.values.iter().position(|&value| wrong(value))?, upload.table.assets.len());
    Some((upload.place(cell / width, cell % width), upload.table.values[cell]))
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
    let Some((place, price)) = find(upload, |price| price <= 0.0) else { return Ok(()) };
    let values = sample(upload);
    ensure!(
        values.len() < 8 || negative_share(&values) < 0.2,
        ImplausibleData,
        "{place}: {price} is not a price, and many values are negative; if they are returns, send values=returns"
    );
    bail!(InvalidData, "{place}: a price must be above zero, and this is {price}; correct it or leave it empty")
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

fn refuse_wrong_unit(upload: &Upload, unit: Unit, frequency: Frequency) -> Result<()> {
    let values = sample(upload);
    let mut sizes: Vec<f64> = values.iter().map(|value| value.abs()).collect();
    let (Some(median), Some(large)) = (quantile(&mut sizes, 0.5), quantile(&mut sizes, 0.9)) else { return Ok(()) };
    let days = (Frequency::Daily.periods_per_year() / frequency.periods_per_year()).sqrt();
    let typical = upload.table.dates.len() >= TYPICAL_ROWS;
    let ceiling = (0.06 * days).max(if typical { 0.1 } else { 0.3 });
    match unit {
        Unit::Decimal if values.len() >= 4 && median > ceiling => bail!(
            ImplausibleData,
            "the median move would be {:.0}% a row; if the values are in percent, send unit=percent",
            100.0 * median
        ),
        Unit::Percent if typical && large < 6e-4 * days && negative_share(&values) > 0.25 => bail!(
            ImplausibleData,
            "nine moves in ten would be under {:.3}% a row; if the values are decimals, send unit=decimal",
            100.0 * large
        ),
        _ => Ok(()),
    }
}
