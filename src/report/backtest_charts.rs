//! The charts of a backtest.

use indexmap::IndexSet;

use super::axis::{Scale, day};
use super::chart::{Chart, Points};
use crate::backtest::{Backtest, Summary, Track, cumulative_difference, drawdowns};
use crate::numeric::{mean, variance};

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

pub fn performance(backtest: &Backtest, summary: &Summary) -> Vec<Chart> {
    let (year, periods, cost) = (backtest.frequency.periods_per_year(), backtest.dates.len() - 1, backtest.cost());
    let window = (year as usize).max(12).min(periods.div_ceil(4)).max(2);
    let rolling = |series: &[f64], of: &dyn Fn(&[f64]) -> f64| series.windows(window).map(of).collect::<Vec<_>>();
    let volatility = |track: &Track| match track.returns.is_empty() {
        true => rolling(&track.realized, &|realized| (mean(realized) * year).sqrt()),
        false => rolling(&track.returns, &|returns| (variance(returns) * year).sqrt()),
    };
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
        volatility(track)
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
        |_, track| rolling(&track.turnover, &mean),
    ));
    charts.push(lines(
        backtest,
        "Realised over predicted volatility",
        "Above 1 where risk was underestimated",
        Scale::Number,
        |_, track| {
            let predicted =
                rolling(&track.predicted, &|all| (all.iter().map(|x| x * x).sum::<f64>() / window as f64).sqrt());
            volatility(track).iter().zip(predicted).map(|(realised, predicted)| realised / predicted).collect()
        },
    ));
    charts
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
