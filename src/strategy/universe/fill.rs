//! Fills an asset's holes, for the models that need a full table: the rows before it listed, and long halts.
//!
//! Zeros would make it look safe. It gets its loading on the common factor of the older assets, and
//! its own residuals over again. What few rows cannot tell counts against it: a low loading is drawn
//! towards the usual one, and the residuals are enlarged. A shorter gap is a closed market, whose
//! next return spans it, and is left as no move.

use crate::market::realized::position;
use crate::numeric::{Matrix, mean, variance};

/// The residual variance is raised by this over the asset's rows, as far as it has fewer than the window.
const YOUTH: f64 = 30.0;
/// How far correlations with the factor differ from asset to asset, as a variance.
const SPREAD_OF_CORRELATIONS: f64 = 0.04;
/// Standardised moves level off here.
const LIMIT: f64 = 5.0;
/// Of the average that tells turbulent rows from calm ones.
const DECAY: f64 = 0.94;
/// With fewer older assets, their residuals are too few to tell that, and their returns stand in.
const FEW_ASSETS: f64 = 4.0;

/// One asset's rows.
struct Rows {
    asset: usize,
    holes: Vec<usize>,
    own: Vec<usize>,
}

impl Rows {
    /// Each asset's, the oldest first. A hole is a run of gaps at the start, or one of `long` rows or more.
    fn by_age(assets: usize, rows: usize, long: usize, is_gap: impl Fn(usize, usize) -> bool) -> Vec<Self> {
        let all: Vec<usize> = (0..rows).collect();
        let split = |asset: usize| {
            let mut split = Self { asset, holes: Vec::new(), own: Vec::new() };
            for run in all.chunk_by(|&a, &b| is_gap(asset, a) == is_gap(asset, b)) {
                let is_hole = is_gap(asset, run[0]) && (run[0] == 0 || run.len() >= long);
                if is_hole { &mut split.holes } else { &mut split.own }.extend(run);
            }
            split
        };
        let mut assets: Vec<Self> = (0..assets).map(split).filter(|split| split.own.len() > 1).collect();
        assets.sort_by_key(|split| split.holes.len());
        assets
    }

    /// The place among its own rows that stands in for a row. Assets of one age get the same.
    fn source(&self, row: usize) -> usize {
        let age = self.holes.len() + self.own.len() - 1 - row;
        self.own.len() - 1 - age % self.own.len()
    }

    /// What its residual variance is raised by.
    fn doubt(&self) -> f64 {
        1.0 + YOUTH * (1.0 / self.own.len() as f64 - 1.0 / (self.own.len() + self.holes.len()) as f64)
    }

    fn of(&self, series: &[f64]) -> Vec<f64> {
        self.own.iter().map(|&row| series[row]).collect()
    }
}

/// The standardised returns of the assets that are whole, summed on each row.
struct Elders {
    count: f64,
    sums: Vec<f64>,
    squares: Vec<f64>,
}

impl Elders {
    fn add(&mut self, series: &[f64]) {
        let deviation = variance(series).sqrt().max(f64::MIN_POSITIVE);
        self.count += 1.0;
        for ((sum, square), value) in self.sums.iter_mut().zip(&mut self.squares).zip(series) {
            let standardised = (value / deviation).clamp(-LIMIT, LIMIT);
            *sum += standardised;
            *square += standardised * standardised;
        }
    }

    fn factor(&self) -> Vec<f64> {
        self.sums.iter().map(|sum| sum / self.count.max(1.0)).collect()
    }

    /// The size of their residuals around each row.
    fn turbulence(&self) -> Vec<f64> {
        let common = |sum: f64| if self.count < FEW_ASSETS { 0.0 } else { sum * sum / self.count };
        let squares: Vec<f64> =
            self.squares.iter().zip(&self.sums).map(|(square, &sum)| square - common(sum)).collect();
        let mut level = mean(&squares);
        let follow = |square: &f64| {
            level = DECAY * level + (1.0 - DECAY) * square;
            level.max(1e-12).sqrt()
        };
        squares.iter().map(follow).collect()
    }

    /// The correlation with the factor that one more asset like them would have on these rows.
    fn usual_correlation(&self, rows: &Rows) -> Option<f64> {
        let whole: f64 = rows.of(&self.sums).iter().map(|sum| sum * sum).sum();
        let own: f64 = rows.of(&self.squares).iter().sum();
        let between_two = (whole - own) / (own * (self.count - 1.0));
        Some(between_two * (self.count * own / whole).sqrt()).filter(|correlation| correlation.is_finite())
    }
}

/// `filled` has a row for each asset, and zeros where `with_gaps` has NaN.
pub fn returns(filled: &mut Matrix, with_gaps: &Matrix, long: usize) {
    let (assets, rows) = filled.shape();
    let by_age = Rows::by_age(assets, rows, long, |asset, row| with_gaps[(asset, row)].is_nan());
    if by_age.iter().all(|own| own.holes.is_empty()) {
        return;
    }
    let mut elders = Elders { count: 0.0, sums: vec![0.0; rows], squares: vec![0.0; rows] };
    for peers in by_age.chunk_by(|a, b| a.holes.len() == b.holes.len()) {
        let mut series: Vec<Vec<f64>> =
            peers.iter().map(|own| filled.row(own.asset).iter().copied().collect()).collect();
        for (place, (own, series)) in
            peers.iter().zip(&mut series).enumerate().filter(|(_, (own, _))| !own.holes.is_empty())
        {
            fill_series(series, own, &elders, place, peers.len());
            own.holes.iter().for_each(|&row| filled[(own.asset, row)] = series[row]);
        }
        series.iter().for_each(|series| elders.add(series));
    }
}

/// `place` is the asset's among the `peers` of its age.
fn fill_series(series: &mut [f64], rows: &Rows, elders: &Elders, place: usize, peers: usize) {
    let factor = elders.factor();
    let [own, own_factor] = [&*series, &factor].map(|all| {
        let values = rows.of(all);
        let centre = mean(&values);
        values.into_iter().map(|value| value - centre).collect::<Vec<f64>>()
    });
    let count = own.len();
    let factor_variance = variance(&own_factor).max(1e-12);
    let measured = own.iter().zip(&own_factor).map(|(own, factor)| own * factor).sum::<f64>()
        / (count - 1) as f64
        / factor_variance;
    let usual =
        elders.usual_correlation(rows).map_or(measured, |usual| usual * (variance(&own) / factor_variance).sqrt());
    let loading = measured + (usual - measured).max(0.0) / (1.0 + SPREAD_OF_CORRELATIONS * count as f64);

    // Residuals of one row keep the correlations among peers, but would repeat their noise as if it were
    // evidence. So a share comes from another row for each asset: more, the more peers there are to each row.
    let together = count as f64 / (count + 2 * peers) as f64;
    let offset = (count * (place + 1) / (peers + 1)).max(1);
    let turbulence = elders.turbulence();
    for &row in &rows.holes {
        let residual = |source: usize| {
            let scale = (turbulence[row] / turbulence[rows.own[source]]).clamp(0.5, 3.0);
            scale * (own[source] - measured * own_factor[source])
        };
        let source = rows.source(row);
        let apart = (rows.doubt() - together).sqrt() * residual((source + offset) % count);
        series[row] = loading * factor[row] + together.sqrt() * residual(source) + apart;
    }
}

/// The same for realized covariances in their stored form, with a column for each row. The factor is the older assets' mean.
pub fn realized(matrices: &mut Matrix, assets: usize, long: usize) {
    if matrices.is_empty() {
        return;
    }
    let is_gap = |asset: usize, row: usize| matrices[(position(asset, asset), row)].max(0.0) == 0.0;
    let mut elders: Vec<usize> = Vec::new();
    for rows in Rows::by_age(assets, matrices.ncols(), long, is_gap) {
        if !rows.holes.is_empty() {
            fill_matrices(matrices, &rows, &elders);
        }
        elders.push(rows.asset);
    }
}

fn fill_matrices(matrices: &mut Matrix, rows: &Rows, elders: &[usize]) {
    let known_mean =
        |values: &mut dyn Iterator<Item = f64>| mean(&values.filter(|value| !value.is_nan()).collect::<Vec<_>>());
    // An asset's covariance with the factor, and the factor's variance.
    let with_factor = |matrices: &Matrix, asset: usize, row: usize| {
        known_mean(&mut elders.iter().map(|&elder| matrices[(position(asset, elder), row)]))
    };
    let of_factor =
        |matrices: &Matrix, row: usize| known_mean(&mut elders.iter().map(|&elder| with_factor(matrices, elder, row)));
    let on_own = |of: &dyn Fn(usize) -> f64| known_mean(&mut rows.own.iter().map(|&row| of(row)));
    let factor_variance = on_own(&|row| of_factor(matrices, row));
    let loading = on_own(&|row| with_factor(matrices, rows.asset, row)) / factor_variance;
    let own_variance = on_own(&|row| matrices[(position(rows.asset, rows.asset), row)]);
    let explained = (loading * loading * factor_variance).max(0.0);
    let residual = (own_variance - explained).max(0.01 * own_variance) * rows.doubt();
    for &row in &rows.holes {
        let today = of_factor(matrices, row);
        for &elder in elders {
            matrices[(position(rows.asset, elder), row)] = loading * with_factor(matrices, elder, row);
        }
        let turbulence = Some(today / factor_variance).filter(|ratio| ratio.is_finite()).unwrap_or(1.0);
        matrices[(position(rows.asset, rows.asset), row)] =
            explained * turbulence + residual * turbulence.sqrt().max(1.0);
    }
}
