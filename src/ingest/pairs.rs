//! Notices about how series move together: near twins, and markets that close at different times.

use std::ops::Range;

use crate::market::{Frequency, Table};
use crate::notice::{Finding, Mention, Notice, about};
use crate::numeric::linalg::{Faer, product, transposed};
use crate::numeric::{Matrix, dot, mean};

/// The fewest values that tell a correlation.
const ENOUGH: usize = 60;
/// The last rows in which twins are looked for, and a lag.
const TWIN_ROWS: usize = 250;
const LAG_ROWS: usize = 750;
const TWIN_CORRELATION: f64 = 0.98;
/// A correlation with the day before counts from here, if it is also this many standard errors.
const LAG_CORRELATION: f64 = 0.2;
const LAG_ERRORS: f64 = 4.5;
/// The columns that are set against all the others at once.
const BLOCK: usize = 256;

/// A column of unit length for each asset, or of zeros if it has too few values. Wild moves are cut back, and a gap is 0.
fn standardised(returns: &Table, rows: Range<usize>) -> Matrix {
    let width = returns.assets.len();
    let mut series = transposed(&Matrix::from_column_slice(
        width,
        rows.len(),
        &returns.values[rows.start * width..rows.end * width],
    ));
    let mut known = Vec::new();
    for own in series.as_mut_slice().chunks_exact_mut(rows.len()) {
        known.clear();
        known.extend(own.iter().filter(|value| !value.is_nan()));
        let centre = mean(&known);
        let limit = 4.0 * known.iter().map(|value| (value - centre).abs()).sum::<f64>() / known.len() as f64;
        if known.len() < ENOUGH || limit < 1e-12 {
            own.fill(0.0);
            continue;
        }
        own.iter_mut()
            .for_each(|value| *value = if value.is_nan() { 0.0 } else { (*value - centre).clamp(-limit, limit) });
        let length = dot(own, own).sqrt();
        own.iter_mut().for_each(|value| *value /= length);
    }
    series
}

/// The sent columns that move almost as another does. Exact twins have a warning of their own.
fn near_twins(returns: &Table, rows: Range<usize>, sent: &[usize]) -> Vec<Mention> {
    let series = standardised(returns, rows.clone());
    let differ = |a: usize, b: usize| rows.clone().any(|row| (returns.row(row)[a] - returns.row(row)[b]).abs() > 1e-9);
    let was_sent = |column: usize| sent.binary_search(&column).is_ok();
    let mut twins = Vec::new();
    for block in sent.chunks(BLOCK) {
        // Where every column was sent, each pair is met from its later one.
        let others = if sent.len() == series.ncols() { block[block.len() - 1] + 1 } else { series.ncols() };
        let correlations = product(series.faer().subcols(0, others).transpose(), series.select_columns(block).faer());
        for (&column, own) in block.iter().zip(correlations.column_iter()) {
            let is_twin = |&other: &usize| {
                own[other].abs() > TWIN_CORRELATION && (other < column || !was_sent(other)) && differ(column, other)
            };
            let name = |other: usize| {
                Mention::with(&returns.assets[other], format_args!("({:.3})", own[other])).and(&returns.assets[column])
            };
            twins.extend((0..others).find(is_twin).map(name));
        }
    }
    twins
}

/// The assets that follow the others' mean of the day before or, where most of them do, those that lead it.
fn out_of_step(returns: &Table, rows: Range<usize>) -> Vec<Mention> {
    let series = standardised(returns, rows.clone());
    let total = series.column_sum();
    let limit = LAG_CORRELATION.max(LAG_ERRORS / (rows.len() as f64).sqrt());
    let lagged = |earlier: &[f64], later: &[f64]| dot(&earlier[..earlier.len() - 1], &later[1..]);
    let describe = |(own, name): (&[f64], &String)| {
        let others: Vec<f64> = total.iter().zip(own).map(|(total, own)| total - own).collect();
        let length = dot(&others, &others).sqrt();
        // A whole market can trend, so what counts is how much more one way holds than the other.
        let [follows, leads] = [lagged(&others, own), lagged(own, &others)].map(|product| product / length);
        let how = if follows > leads { "follows" } else { "leads" };
        (follows.max(leads) > limit && (follows - leads).abs() > limit)
            .then(|| Mention::with(name, format_args!("({how}, {:.2})", follows.max(leads))))
    };
    series.as_slice().chunks_exact(rows.len()).zip(&returns.assets).filter_map(describe).collect()
}

/// For an upload of these rows and columns, which ascend.
pub fn notices(returns: &Table, rows: Range<usize>, columns: &[usize]) -> Vec<Notice> {
    if rows.len() < ENOUGH || returns.assets.len() < 2 {
        return Vec::new();
    }
    let last = |most: usize| rows.end.saturating_sub(most)..rows.end;
    let (twins, lagging) = rayon::join(
        || near_twins(returns, last(TWIN_ROWS), columns),
        || if returns.frequency() == Frequency::Daily { out_of_step(returns, last(LAG_ROWS)) } else { Vec::new() },
    );
    let notices = [
        about(twins, |assets| Finding::NearTwins { assets }),
        about(lagging, |assets| Finding::ClosesDiffer { assets }),
    ];
    notices.into_iter().flatten().collect()
}
