//! A portfolio's page.

use maud::{Markup, html};

use super::axis::{Scale, day};
use super::chart::{Chart, grid};
use super::parts::{facts, fixed, number, or_dash, page, percent, settings, table, text, warnings};
use crate::backtest::{Outline, numbers};
use crate::error::list;
use crate::market::Table;
use crate::store::forecasts::Past;
use crate::store::portfolios::Portfolio;
use crate::strategy::Forecast;

/// The positions that are shown before the rest are folded away.
const UNFOLDED: usize = 25;

fn weights(forecast: &Forecast) -> Markup {
    let mut held: Vec<(&String, f64)> = forecast.weights.iter().map(|(a, w)| (a, *w)).filter(|w| w.1 != 0.0).collect();
    let (low, high) = held.iter().fold((0.0, 0.0), |(low, high), (_, weight)| (weight.min(low), weight.max(high)));
    held.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let rows = |part: &[(&String, f64)]| {
        let mut part = part.to_vec();
        part.sort_by(|a, b| b.1.total_cmp(&a.1));
        let row = |(asset, weight): (&String, f64)| {
            let [left, width] = [weight.min(0.0) - low, weight.abs()].map(|x| 100.0 * x / (high - low));
            let class = if weight < 0.0 { "c1" } else { "c0" };
            let bar = html! { span.bar { i class=(class) style=(format!("left:{left:.1}%;width:{width:.1}%")) {} } };
            vec![
                text(asset),
                bar,
                text(percent(weight)),
                text(or_dash(forecast.risk_shares.get(asset).map(|x| percent(*x)))),
            ]
        };
        table(&["Asset", "", "Weight", "Share of risk"], false, part.into_iter().map(row))
    };
    let (largest, rest) = held.split_at(UNFOLDED.min(held.len()));
    html! {
        h2 { "Weights" }
        (rows(largest))
        @if !rest.is_empty() { details { summary { (rest.len()) " smaller positions" } (rows(rest)) } }
        @for binding in &forecast.binding {
            p.note { (binding.constraint) " binds" @if !binding.names.is_empty() { " for " (list(&binding.names)) } "." }
        }
    }
}

fn history(past: &[Past]) -> Markup {
    let assets: std::collections::BTreeSet<&String> = past.iter().flat_map(|day| day.weights.keys()).collect();
    let values = past.iter().flat_map(|day| assets.iter().map(|asset| day.weights.get(*asset).copied().unwrap_or(0.0)));
    let dates = past.iter().map(|day| day.as_of).collect();
    let weights = Table::new(dates, assets.iter().copied().cloned().collect(), values.collect());
    let risk = past.iter().map(|past| (day(past.as_of), past.volatility)).collect();
    let risk = Chart::new("Forecast volatility", "Annualised", Scale::Date, Scale::Percent).line("", 0, risk);
    html! {
        h2 { "History" }
        @if past.len() > 1 { (grid([Chart::weights("Weights", &Outline::of(&weights)), risk])) }
        @else { p.note { "There is one forecast so far. Each new row adds another." } }
    }
}

fn fit(forecast: &Forecast) -> Markup {
    let (fit, parameters) = (&forecast.fit, numbers(&forecast.fit.parameters, ""));
    let excluded = forecast.excluded.iter().map(|out| vec![text(&out.asset), text(&out.reason)]);
    html! {
        h2 { "Last fit" }
        p {
            "Fitted on " (fit.as_of) ", to " (fit.rows) " rows of " (fit.assets) " assets. "
            @if fit.converged { span.good { "It converged." } } @else { span.bad { "It did not converge." } }
        }
        @if !parameters.is_empty() {
            div.charts { (table(&["Parameter", "Value"], false, parameters.iter().map(|(name, x)| vec![text(name), text(number(*x))]))) }
        }
        @if !forecast.excluded.is_empty() { h2 { "Excluded assets" } (table(&["Asset", "Reason"], true, excluded)) }
    }
}

/// `forecast` is the one being served, and `past` the last of each date, oldest first.
pub fn render(portfolio: &Portfolio, forecast: Option<&Forecast>, past: &[Past]) -> String {
    let body = html! {
        @if let Some(forecast) = forecast {
            @let stale = forecast.stale.then(|| "These weights are stale: they do not reflect the latest data or strategy.".into());
            (warnings(&stale.into_iter().chain(forecast.warnings.clone()).collect::<Vec<_>>()))
            (facts(&[
                ("Weights as of", forecast.as_of.to_string()),
                ("Forecast volatility", percent(forecast.volatility)),
                ("Assets held", forecast.weights.values().filter(|weight| **weight != 0.0).count().to_string()),
                ("Gross exposure", fixed(forecast.weights.values().map(|weight| weight.abs()).sum(), 2)),
            ]))
            (weights(forecast)) (history(past)) (fit(forecast))
        } @else {
            (warnings(&[portfolio.failure.as_ref().map_or("The first forecast is on its way.".into(), ToString::to_string)]))
        }
        (settings("Strategy", &portfolio.strategy))
        p.note { a href={ "/v1/portfolios/" (portfolio.name) "/forecast" } { "The forecast as JSON" } }
    };
    let subtitle = format!("The {} model on the dataset {}", portfolio.strategy.model.tag(), portfolio.dataset);
    page(&portfolio.name, &subtitle, true, body)
}
