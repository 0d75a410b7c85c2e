//! Finds one asset's open, high, low and close by how they behave, whatever they are called.

use super::super::dates;
use super::Table;
use crate::error::Result;
use crate::ingest::{Values, read};
use crate::numeric::{mean, median};

const PROBED_ROWS: usize = 250;
/// On fewer rows, four assets could lie so by chance.
const LEAST_ROWS: usize = 8;
/// A wider table is of assets.
const MOST_COLUMNS: usize = 16;
/// A bar's range is at most so many of its usual moves.
const WIDEST_RANGE: f64 = 8.0;
/// An open is nearer to the close before it than the other way round. It shows when the distances differ by this factor.
const CLEAR: f64 = 2.0;

pub struct Bars {
    /// The index of its column; `None` if it cannot be told from the open.
    pub close: Option<usize>,
}

pub fn find(table: &Table, is_long: bool) -> Result<Option<Bars>> {
    let Table { block, columns, options, .. } = table;
    if options.values != Values::Prices || !(4..=MOST_COLUMNS).contains(&columns.len()) {
        return Ok(None);
    }
    let rows = &block.records[..block.records.len().min(PROBED_ROWS)];
    let series = |column: usize| -> Vec<f64> {
        rows.iter().map(|row| block.sheet.cell(row, column).value().unwrap_or(f64::NAN)).collect()
    };
    let all: Vec<Vec<f64>> = columns.iter().map(|column| series(column.index)).collect();
    let least_rows = if table.lone_asset().is_some() || is_long { 2 } else { LEAST_ROWS };
    let pairs = (0..all.len()).flat_map(|high| (0..all.len()).map(move |low| (high, low)));
    let with_inner = |(high, low): (usize, usize)| {
        let inner = (0..all.len())
            .filter(|&k| k != high && k != low && lies_within(&all[k], &all[high], &all[low], least_rows));
        Some((high, low, inner.collect::<Vec<_>>())).filter(|(_, _, inner)| inner.len() >= 2)
    };
    let Some((high, low, inner)) = pairs.filter_map(with_inner).max_by_key(|(_, _, inner)| inner.len()) else {
        return Ok(None);
    };

    // Initials could be tickers, and so count only now.
    let initialled = |letter: &str| inner.iter().find(|&&k| columns[k].label().eq_ignore_ascii_case(letter));
    if let (Some(_), Some(&close)) = (initialled("o"), initialled("c")) {
        return Ok(Some(Bars { close: Some(columns[close].index) }));
    }

    // A mean price or an adjusted close lies within them too, and comes later.
    let [first, second] = [inner[0], inner[1]];
    let moments = read::dates::moments(block, None, &dates::form(block, "", &options.dialect, None)?)?;
    let distance = |open: usize, close: usize| {
        let gap = |t: usize| match moments[t].local < moments[t - 1].local {
            true => all[open][t - 1] - all[close][t],
            false => all[open][t] - all[close][t - 1],
        };
        let mut gaps: Vec<f64> = (1..rows.len()).map(|t| gap(t).abs()).filter(|gap| gap.is_finite()).collect();
        median(&mut gaps).unwrap_or(f64::NAN)
    };
    let is_usual_order = [first + 1, first + 2, first + 3] == [high, low, second];
    let close = match () {
        () if CLEAR * distance(second, first) < distance(first, second) && rows.len() >= LEAST_ROWS => Some(first),
        () if (CLEAR * distance(first, second) < distance(second, first) && rows.len() >= LEAST_ROWS)
            || is_usual_order =>
        {
            Some(second)
        }
        () => None,
    };
    Ok(Some(Bars { close: close.map(|close| columns[close].index) }))
}

/// Whether a price lies between a high and a low on every row, and moves about as far as they are apart.
fn lies_within(price: &[f64], high: &[f64], low: &[f64], least_rows: usize) -> bool {
    let rows: Vec<usize> = (0..price.len()).filter(|&t| (price[t] + high[t] + low[t]).is_finite()).collect();
    if rows.len() < least_rows || !rows.iter().all(|&t| 0.0 < low[t] && low[t] <= price[t] && price[t] <= high[t]) {
        return false;
    }
    let range = mean(&rows.iter().map(|&t| high[t] - low[t]).collect::<Vec<_>>());
    let step = mean(&rows.windows(2).map(|pair| (price[pair[1]] - price[pair[0]]).abs()).collect::<Vec<_>>());
    // Assets at different levels keep their order too, but the cheapest is never dearer than the dearest ever was.
    let overlap =
        rows.iter().map(|&t| low[t]).fold(0.0, f64::max) > rows.iter().map(|&t| high[t]).fold(f64::INFINITY, f64::min);
    range > 0.0 && range <= WIDEST_RANGE * step && (overlap || least_rows < LEAST_ROWS)
}
