//! Results as text for a terminal.

use std::io::{ErrorKind, Write};

use serde::Serialize;

use super::Result;
use crate::backtest::{Backtest, Summary};
use crate::error::list;
use crate::strategy::{Forecast, Trades};

/// Prints to standard output. A reader that has gone, such as `head`, is no error.
pub fn emit(text: String) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// A finished run, in the shape of the service's answer.
pub fn succeeded(settings: &impl Serialize, summary: &impl Serialize) -> String {
    #[derive(Serialize)]
    struct Run<A, B> {
        status: &'static str,
        progress: f64,
        #[serde(flatten)]
        settings: A,
        /// Its `comparison` takes the place of the settings' own, which it repeats.
        #[serde(flatten)]
        summary: B,
    }
    format!("{:#}\n", serde_json::json!(Run { status: "succeeded", progress: 1.0, settings, summary }))
}

/// Columns of names on the left and figures on the right.
pub fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = std::iter::once(header.map(String::from)).chain(rows).collect();
    let widths: [usize; N] = std::array::from_fn(|i| rows.iter().map(|row| row[i].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let figures: String = row.iter().zip(widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}")).collect();
        format!("{:<width$}{figures}\n", row[0], width = widths[0])
    };
    rows.iter().map(line).collect()
}

fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

fn ratio(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.2}"))
}

pub fn forecast(forecast: &Forecast) -> String {
    let mut weights: Vec<_> = forecast.weights.iter().collect();
    weights.sort_by(|a, b| b.1.total_cmp(a.1));
    let mut text = format!(
        "Weights after {} from {}, fitted on {}\nForecast volatility {}; next period's 5% value at risk {}, expected shortfall {}\n\n",
        forecast.as_of,
        forecast.strategy.model.label(),
        forecast.fit.as_of,
        percent(forecast.volatility),
        forecast.value_at_risk.map_or("-".into(), percent),
        forecast.expected_shortfall.map_or("-".into(), percent)
    );
    let risk = |asset| forecast.risk_shares.get(asset).map_or("-".into(), |&share| percent(share));
    let rows = weights.into_iter().map(|(asset, &weight)| [asset.clone(), percent(weight), risk(asset)]);
    text += &table(["asset", "weight", "risk"], rows);
    text.extend(forecast.cash.filter(|cash| *cash != 0.0).map(|cash| format!("cash: {}\n", percent(cash))));
    text.extend(forecast.expected_return.map(|expected| format!("expected return: {}\n", percent(expected))));
    text.extend(
        forecast
            .tracking_error
            .map(|error| format!("tracking error: {}, beta {}\n", percent(error), ratio(forecast.beta))),
    );
    text.extend(forecast.turnover.map(|traded| format!("turnover: {}\n", percent(traded))));
    text.extend(forecast.binding.iter().map(|b| format!("binding: {} {}\n", b.constraint, list(&b.names))));
    text.extend(forecast.excluded.iter().map(|out| format!("excluded: {}: {}\n", out.asset, out.reason)));
    text.extend(forecast.notices.iter().map(|notice| format!("{notice}\n")));
    text
}

/// The orders, to follow their forecast.
pub fn trades(trades: &Trades, forecast: &Forecast) -> String {
    let list = &trades.list;
    let mut text = format!(
        "\n{} orders for an account of {:.2}; they leave {} in cash, and a deviation of {}\n",
        list.orders.len(),
        list.value,
        list.cash,
        percent(trades.deviation)
    );
    if !list.orders.is_empty() {
        let rows = list.orders.iter().map(|order| {
            [
                order.asset.clone(),
                format!("{:+}", order.quantity),
                order.price.to_string(),
                format!("{:+.2} {}", order.value, order.currency.as_deref().unwrap_or_default()).trim_end().into(),
            ]
        });
        text += &format!("\n{}", table(["asset", "quantity", "price", "value"], rows));
    }
    text.extend(trades.notices[forecast.notices.len()..].iter().map(|notice| format!("{notice}\n")));
    text
}

pub fn backtest(backtest: &Backtest, summary: &Summary) -> String {
    let settings = &backtest.settings;
    let (start, end) = (settings.start.unwrap_or_default(), settings.end.unwrap_or_default());
    let mut text = format!("Out of sample from {start} to {end}; net of {}\n\n", backtest.costs_in_words());
    let rows = summary.results.iter().map(|(name, m)| {
        let (turnover, gross) = (format!("{:.3}", m.turnover), ratio(Some(m.gross_exposure)));
        [
            name.clone(),
            percent(m.volatility),
            percent(m.predicted_volatility),
            ratio(m.sharpe),
            ratio(m.net_sharpe),
            m.max_drawdown.map_or("-".into(), percent),
            turnover,
            gross,
            ratio(summary.comparison.mcs.get(name).copied()),
        ]
    });
    text += &table(
        ["strategy", "volatility", "predicted", "Sharpe", "net Sharpe", "drawdown", "turnover", "gross", "MCS p"],
        rows,
    );
    if summary.results.values().any(|m| m.tracking_error.is_some()) {
        let rows = summary.results.iter().filter_map(|(name, m)| {
            Some([
                name.clone(),
                percent(m.active_return?),
                percent(m.tracking_error?),
                ratio(m.information_ratio),
                ratio(m.beta),
            ])
        });
        text +=
            &format!("\n{}", table(["against benchmark", "lead", "tracking error", "information ratio", "beta"], rows));
    }
    if let Some(simulated) = &summary.simulated_markets {
        let rows = simulated.results.iter().map(|(name, own)| {
            [name.clone(), percent(own.volatility), ratio(Some(own.variance_ratio)), ratio(Some(own.distance))]
        });
        text += &format!("\n{}", table(["simulated markets", "volatility", "over least variance", "distance"], rows));
        text += &format!(
            "No fully invested strategy can have less volatility there than {}.\n",
            percent(simulated.least_volatility)
        );
    }
    text += &format!("\n{}\n", summary.comparison.verdict.join("\n"));
    for (name, measures) in &summary.results {
        text.extend(measures.notices.iter().map(|notice| format!("{}\n", notice.clone().at(name))));
    }
    text
}

pub fn choice(choice: &crate::planning::Choice) -> String {
    let rows = choice.allocation.clone().into_iter().chain([("cash".into(), choice.cash)]);
    let mut text = table(["asset", "weight"], rows.map(|(asset, weight)| [asset, percent(weight)]));
    text.extend(choice.notices.iter().map(|notice| format!("{notice}\n")));
    text
}

pub fn plan(plan: &crate::Plan) -> String {
    let cash = ("cash".to_string(), 1.0 - plan.allocation.values().sum::<f64>());
    let mut text = table(
        ["today", "weight"],
        plan.allocation.clone().into_iter().chain([cash]).map(|(asset, w)| [asset, percent(w)]),
    );
    let frontier = plan.frontier.iter().map(|point| (format!("aversion {}", point.risk_aversion), &point.outcome));
    let rows =
        plan.strategies.iter().map(|(name, outcome)| (name.clone(), outcome)).chain(frontier).map(|(name, o)| {
            let [mean, deviation, var, cvar, sure] =
                [o.mean, o.deviation, o.var, o.cvar, o.certainty_equivalent].map(|x| ratio(Some(x)));
            [name, mean, deviation, percent(o.shortfall_probability), var, cvar, sure]
        });
    text += &format!(
        "\n{}",
        table(["final wealth", "mean", "deviation", "shortfall", "VaR", "cVaR", "certainty equivalent"], rows)
    );
    text.extend(plan.notices.iter().map(|notice| format!("{notice}\n")));
    text
}
