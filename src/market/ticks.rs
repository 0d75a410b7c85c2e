//! One day's prices to a realized covariance (Cipollini, Gallo and Palandri 2020, appendix A.2).

use crate::numeric::linalg::{Faer, gram, product};
use crate::numeric::{Matrix, mean, quantile, variance};

/// The bins whose variance sets the kernel's bandwidth, in seconds.
const SLOW_GRID: f64 = 900.0;
/// Without a granularity, it is this many of the day's median price changes; four times as many on
/// a day with few prices, where one real move can dwarf the others.
const GRANULAR_CHANGES: f64 = 10.0;
const FEW_PRICES: usize = 1000;

/// Seconds since midnight, and the price.
pub type Tick = (f64, f64);

/// Puts the ticks in order of time, with the median price for those of one instant.
pub fn order(mut ticks: Vec<Tick>) -> Vec<Tick> {
    ticks.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let median = |same: &[Tick]| (same[0].0, same[(same.len() - 1) / 2].1.midpoint(same[same.len() / 2].1));
    ticks.chunk_by(|a, b| a.0 == b.0).map(median).collect()
}

/// Drops each price that is more than three deviations and the granularity from the trimmed mean
/// of its neighbours (Brownlees and Gallo 2006). There are 10 to 60 of those, more on a busier day.
pub fn clean(ticks: &[Tick], granularity: Option<f64>) -> Vec<Tick> {
    let mut changes: Vec<f64> =
        ticks.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs()).filter(|x| *x > 0.0).collect();
    let multiple = GRANULAR_CHANGES * if ticks.len() < FEW_PRICES { 4.0 } else { 1.0 };
    let granularity = granularity.or(quantile(&mut changes, 0.5).map(|median| multiple * median)).unwrap_or(0.0);
    let (count, mut near) = ((ticks.len() / 100).clamp(10, 60), Vec::new());
    if ticks.len() <= count {
        return ticks.into();
    }
    let mut is_sound = |i: usize| {
        let first = i.saturating_sub(count / 2).min(ticks.len() - count - 1);
        near.clear();
        near.extend((first..=first + count).filter(|&k| k != i).map(|k| ticks[k].1));
        if near.iter().all(|price| (price - ticks[i].1).abs() <= granularity) {
            return true;
        }
        near.sort_unstable_by(f64::total_cmp);
        let trimmed = &near[count / 10..count - count / 10];
        (ticks[i].1 - mean(trimmed)).abs() <= 3.0 * variance(trimmed).sqrt() + granularity
    };
    (0..ticks.len()).filter(|&i| is_sound(i)).map(|i| ticks[i]).collect()
}

/// The times by which every asset has traded again (Barndorff-Nielsen and others 2011).
pub fn refresh_times(assets: &[Vec<Tick>]) -> Vec<f64> {
    let (mut next, mut times) = (vec![0; assets.len()], Vec::new());
    while let Some(time) = assets.iter().zip(&next).try_fold(0.0, |latest, (own, &k)| Some(own.get(k)?.0.max(latest))) {
        for (own, k) in assets.iter().zip(&mut next) {
            *k += own[*k..].iter().take_while(|tick| tick.0 <= time).count();
        }
        times.push(time);
    }
    times
}

/// Every multiple of `step` seconds from the last before the first tick to the first after the last.
pub fn grid_times(assets: &[Vec<Tick>], step: f64) -> Vec<f64> {
    let first = assets.iter().map(|own| own[0].0).fold(f64::INFINITY, f64::min);
    let last = assets.iter().map(|own| own[own.len() - 1].0).fold(0.0, f64::max);
    ((first / step).floor() as u32..=(last / step).ceil() as u32).map(|k| f64::from(k) * step).collect()
}

/// The log returns between the times, a row for each asset. Before its first tick an asset has that tick's price.
pub fn returns(assets: &[Vec<Tick>], times: &[f64]) -> Matrix {
    let mut returns = Matrix::zeros(assets.len(), times.len().saturating_sub(1));
    for (i, own) in assets.iter().enumerate() {
        let price = |time: &f64| own[own.partition_point(|tick| tick.0 <= *time).saturating_sub(1)].1;
        let prices: Vec<f64> = times.iter().map(price).collect();
        prices.windows(2).enumerate().for_each(|(j, pair)| returns[(i, j)] = (pair[1] / pair[0]).ln());
    }
    returns
}

pub fn plain(returns: &Matrix) -> Matrix {
    gram(returns.faer(), 1.0)
}

/// The mean over assets of 3.51 J^0.6 (noise / variance)^0.4, for J returns.
pub fn bandwidth(assets: &[Vec<Tick>], fast: &Matrix) -> f64 {
    let (slow, count) = (returns(assets, &grid_times(assets, SLOW_GRID)), fast.ncols() as f64);
    let noise_share = |i: usize| fast.row(i).norm_squared() / (2.0 * count) / slow.row(i).norm_squared();
    let each = (0..assets.len()).map(|i| 3.51 * count.powf(0.6) * noise_share(i).powf(0.4));
    // An asset that ends each bin where it began says nothing of the bandwidth.
    mean(&each.filter(|own| own.is_finite()).collect::<Vec<_>>()).max(1.0)
}

/// Σₕ k(h / H) Γₕ with Parzen's k, as R (R K)′ for the banded K.
pub fn kernel(returns: &Matrix, bandwidth: f64) -> Matrix {
    let parzen = |x: f64| if x <= 0.5 { 1.0 - 6.0 * x * x * (1.0 - x) } else { 2.0 * (1.0 - x).powi(3) };
    let (all, n) = (returns.as_slice(), returns.nrows());
    let mut earlier = returns / 2.0;
    for lag in 1..=(bandwidth as usize).min(returns.ncols().saturating_sub(1)) {
        let weight = parzen(lag as f64 / bandwidth);
        earlier.as_mut_slice()[lag * n..].iter_mut().zip(all).for_each(|(sum, past)| *sum += weight * past);
    }
    let half = product(returns.faer(), earlier.faer().transpose());
    half.transpose() + half
}
