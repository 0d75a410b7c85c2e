//! The charts of a backtest.

use indexmap::IndexSet;

use super::axis::{Scale, day};
use super::chart::{Chart, Points};
use crate::backtest::{Backtest, Summary, Track, cumulative_difference, drawdowns};
use crate::numeric::{dot, mean, variance};

const MAX_PARAMETERS: usize = 8;

fn names(backtest: &Backtest) -> impl Iterator<Item = &String> {
    backtest.settings.strategies.keys()
}

/// A line for each strategy, whose values end on the last scored date.
fn lines(
    backtest: &Backtest,
    title: &str,
    note: &str,
    scale: Scale,
    values: impl Fn(usize, &Track) -> Vec<f64>,
) -> Chart {
    names(backtest).enumerate().fold(Chart::new(title, note, Scale::Date, scale), |chart, (k, name)| {
        let values = values(k, &backtest.tracks[k]);
        let dates = &backtest.dates[backtest.dates.len() - values.len()..];
        chart.line(name, k, dates.iter().copied().map(day).zip(values).collect())
    })
}

/// About so many periods, as far as the backtest has room for them.
fn rolling_window(backtest: &Backtest, periods: f64) -> usize {
    (periods as usize).max(12).min((backtest.dates.len() - 1).div_ceil(4)).max(2)
}

/// The annualised volatility over each window.
fn realised(track: &Track, window: usize, year: f64) -> Vec<f64> {
    match track.returns.is_empty() {
        true => track.realized.windows(window).map(|realized| (mean(realized) * year).sqrt()).collect(),
        false => track.returns.windows(window).map(|returns| (variance(returns) * year).sqrt()).collect(),
    }
}

/// The root mean square of the forecasts in each window.
fn predicted(track: &Track, window: usize) -> Vec<f64> {
    track.predicted.windows(window).map(|all| (dot(all, all) / window as f64).sqrt()).collect()
}

pub fn performance(backtest: &Backtest, summary: &Summary) -> Vec<Chart> {
    let year = backtest.periods_per_year();
    let cost = backtest.cost();
    let window = rolling_window(backtest, year);
    let mut charts = Vec::new();
    if !backtest.tracks[0].returns.is_empty() {
        charts.push(lines(
            backtest,
            "Wealth",
            "Of 1 invested, after costs; logarithmic scale",
            Scale::Logarithmic,
            |_, track| {
                let grow = |wealth: &mut f64, earned: f64| {
                    *wealth *= (1.0 + earned).max(0.0);
                    Some(*wealth)
                };
                std::iter::once(0.0).chain(track.net_returns(cost)).scan(1.0, grow).collect()
            },
        ));
        charts.push(lines(backtest, "Drawdown", "Fall from the peak, after costs", Scale::Percent, |_, track| {
            drawdowns(&track.net_returns(cost)).map(|fall| -fall).collect()
        }));
    }
    let span = format!("the last {window} periods");
    charts.push(lines(backtest, "Volatility", &format!("Annualised, over {span}"), Scale::Percent, |_, track| {
        realised(track, window, year)
    }));
    if backtest.tracks.len() > 1 {
        let (losses, best) = (backtest.loss_series(), &summary.comparison.best);
        let (base, note) = (names(backtest).position(|name| name == best), format!("Rising where {best} does better"));
        charts.push(lines(backtest, "Cumulative loss difference", &note, Scale::Number, |k, _| {
            cumulative_difference(&losses[k], &losses[base.unwrap_or(0)])
        }));
    }
    charts.push(lines(
        backtest,
        "Turnover",
        &format!("Share traded in a period, mean over {span}"),
        Scale::Percent,
        |_, track| track.turnover.windows(window).map(mean).collect(),
    ));
    charts.push(lines(
        backtest,
        "Realised over predicted volatility",
        "Above 1 where risk was underestimated",
        Scale::Number,
        |_, track| {
            let predicted = predicted(track, window);
            realised(track, window, year)
                .iter()
                .zip(predicted)
                .map(|(realised, predicted)| realised / predicted)
                .collect()
        },
    ));
    charts
}

pub fn against_benchmark(backtest: &Backtest) -> [Chart; 2] {
    let year = backtest.periods_per_year();
    let window = rolling_window(backtest, year);
    let lead = lines(
        backtest,
        "Lead over the benchmark",
        "Wealth after costs over the benchmark's, less 1",
        Scale::Percent,
        |_, track| {
            let gain = |ratio: &mut f64, (own, base): (f64, &f64)| {
                *ratio *= (1.0 + own) / (1.0 + base);
                Some(*ratio - 1.0)
            };
            track.net_returns(backtest.cost()).into_iter().zip(&track.benchmark).scan(1.0, gain).collect()
        },
    );
    let note = format!("Annualised, over the last {window} periods");
    let error = lines(backtest, "Tracking error", &note, Scale::Percent, |_, track| {
        let leads: Vec<f64> = track.returns.iter().zip(&track.benchmark).map(|(own, base)| own - base).collect();
        leads.windows(window).map(|leads| (variance(leads) * year).sqrt()).collect()
    });
    [lead, error]
}

/// For each strategy, the volatility that it had beside the one that it forecast for the same periods.
pub fn calibration(backtest: &Backtest) -> impl Iterator<Item = Chart> {
    let year = backtest.periods_per_year();
    let window = rolling_window(backtest, year / 4.0);
    let dated = move |values: Vec<f64>| backtest.dates.iter().skip(window).copied().map(day).zip(values).collect();
    names(backtest).zip(&backtest.tracks).map(move |(name, track)| {
        Chart::new(name, format!("Volatility over the last {window} periods"), Scale::Date, Scale::Percent)
            .line("Predicted", 0, dated(predicted(track, window)))
            .line("Realised", 1, dated(realised(track, window, year)))
    })
}

pub fn weights(backtest: &Backtest) -> impl Iterator<Item = Chart> {
    names(backtest).zip(&backtest.tracks).map(|(name, track)| Chart::weights(name, &track.outline))
}

/// A chart for each parameter that changes between fits.
pub fn parameters(backtest: &Backtest) -> Vec<Chart> {
    let path = |track: &Track, parameter: &String| -> Points {
        track.fits.iter().filter_map(|(date, values)| Some((day(*date), *values.get(parameter)?))).collect()
    };
    let all: IndexSet<&String> =
        backtest.tracks.iter().flat_map(|track| &track.fits).flat_map(|fit| fit.1.keys()).collect();
    let chart = |parameter: &String| {
        let paths: Vec<Points> = backtest.tracks.iter().map(|track| path(track, parameter)).collect();
        let values = || paths.iter().flatten().map(|point| point.1);
        let (low, high) = (values().reduce(f64::min)?, values().reduce(f64::max)?);
        let scale = if low > 0.0 && high > 100.0 * low { Scale::Logarithmic } else { Scale::Number };
        paths.iter().any(|path| path.iter().any(|point| point.1 != path[0].1)).then_some(())?;
        let blank = Chart::new(parameter, "At each refit", Scale::Date, scale);
        Some(names(backtest).zip(paths).enumerate().fold(blank, |chart, (k, (name, path))| chart.line(name, k, path)))
    };
    all.into_iter().filter_map(chart).take(MAX_PARAMETERS).collect()
}
