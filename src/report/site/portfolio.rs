//! A portfolio's page.

use std::collections::BTreeSet;

use maud::{Markup, html};
use serde_json::json;

use crate::allocation::{Limit, LimitState};
use crate::backtest::{Backtest, LiveForecast, Outline, numbers};
use crate::error::{Result, list};
use crate::market::Table;
use crate::report::axis::{Scale, day};
use crate::report::backtest_charts;
use crate::report::chart::{Chart, grid};
use crate::report::curl::{self, Curl};
use crate::report::parts::{
    alert, facts, fixed, notices, number, or_dash, page, percent, ratio, settings, table, text,
};
use crate::store::portfolios::Portfolio;
use crate::strategy::{Episode, Forecast, History, Worst};

/// The largest changes that are shown.
const CHANGES: usize = 8;
/// With fewer periods, annual figures and rolling charts are noise.
const PERIODS_FOR_RATES: usize = 20;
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
        h2 { "Weights as of " (forecast.as_of) }
        (rows(largest))
        @if !rest.is_empty() { details { summary { (rest.len()) " smaller positions" } (rows(rest)) } }
        @for binding in &forecast.binding {
            p.note { (binding.constraint) " binds" @if !binding.names.is_empty() { " for " (list(&binding.names)) } "." }
        }
    }
}

/// The limits on the whole portfolio, and the assets' own bounds that do not hold. Those that only bind are under the weights.
fn limits(forecast: &Forecast) -> Markup {
    let is_outside = |limit: &Limit| matches!(limit.state, LimitState::Relaxed | LimitState::Breached);
    let is_shown = |limit: &&Limit| {
        let is_of_asset =
            limit.name.split_once('.').is_some_and(|(field, _)| !["groups", "exposures"].contains(&field));
        !is_of_asset || is_outside(limit)
    };
    let row = |limit: &Limit| {
        let state = html! { span.bad[is_outside(limit)] { (json!(limit.state).as_str().unwrap_or_default()) } };
        let [value, min, max] =
            [Some(limit.value), limit.min, limit.max].map(|figure| text(or_dash(figure.map(number))));
        vec![text(&limit.name), value, min, max, state, text(or_dash(limit.price.map(number)))]
    };
    let shown: Vec<&Limit> = forecast.limits.iter().filter(is_shown).collect();
    html! {
        @if shown.iter().any(|limit| limit.name != "budget" || is_outside(limit)) {
            h2 { "Limits" }
            div.charts { (table(&["Limit", "Value", "Least", "Most", "State", "Price"], false, shown.into_iter().map(row))) }
            @if let Some(unit) = forecast.solve.and_then(|solve| solve.unit).filter(|_| forecast.rebalanced) {
                p.note {
                    "A price is what one more unit of room would gain, in "
                    (json!(unit).as_str().unwrap_or_default().replace('-', " ")) "."
                }
            }
        }
    }
}

fn changes(issued: &[LiveForecast]) -> Markup {
    let [.., before, now] = issued else { return html! {} };
    let assets: BTreeSet<&String> = before.weights.keys().chain(now.weights.keys()).collect();
    let both = |asset: &String| [before, now].map(|forecast| *forecast.weights.get(asset).unwrap_or(&0.0));
    let change = |asset: &String| both(asset)[1] - both(asset)[0];
    let mut moved: Vec<&String> = assets.into_iter().filter(|asset| change(asset) != 0.0).collect();
    moved.sort_by(|a, b| change(b).abs().total_cmp(&change(a).abs()));
    let row = |asset: &&String| {
        let sign = if change(asset) >= 0.00005 { "+" } else { "" };
        vec![
            text(asset),
            text(percent(both(asset)[0])),
            text(percent(both(asset)[1])),
            text(sign.to_owned() + &percent(change(asset))),
        ]
    };
    let only = |side: usize| list(moved.iter().filter(|asset| both(asset)[1 - side] == 0.0));
    html! {
        h2 { "Since " (before.as_of) }
        p {
            "The weights moved by " (percent(moved.iter().map(|asset| change(asset).abs()).sum())) " in all, and the forecast volatility from "
            (percent(before.volatility)) " to " (percent(now.volatility)) "."
            @if !only(1).is_empty() { " New: " (only(1)) "." }
            @if !only(0).is_empty() { " Sold: " (only(0)) "." }
        }
        @if !moved.is_empty() { div.charts { (table(&["Asset", "Before", "Now", "Change"], false, moved.iter().take(CHANGES).map(row))) } }
    }
}

fn worst(history: &History, forecast: &Forecast) -> Markup {
    let Worst { worst_days, worst_months } = Worst::of(history, &forecast.weights, forecast.as_of);
    let episodes = |title: &str, form: &str, all: &[Episode]| {
        let row = |own: &Episode| {
            vec![text(own.date.format(form)), text(percent(own.r#return)), text(fixed(100.0 * own.coverage, 0) + "%")]
        };
        table(&[title, "Return", "Positions with data"], false, all.iter().map(row))
    };
    html! {
        @if !worst_days.is_empty() {
            h2 { "If the past came again" }
            p.note { "Today’s weights in the worst of the dataset’s history." }
            div.charts { (episodes("Worst rows", "%Y-%m-%d", &worst_days)) (episodes("Worst months", "%B %Y", &worst_months)) }
        }
    }
}

fn track_record(record: &Backtest, issued: &[LiveForecast]) -> Markup {
    let summary = record.summary();
    let measures = &summary.results[0];
    let net = record.tracks[0].net_returns(record.cost());
    let total = (!net.is_empty()).then(|| net.iter().map(|earned| 1.0 + earned).product::<f64>() - 1.0);
    let is_long = measures.days >= PERIODS_FOR_RATES;
    let assets: BTreeSet<&String> = issued.iter().flat_map(|day| day.weights.keys()).collect();
    let values = issued.iter().flat_map(|day| assets.iter().map(|asset| *day.weights.get(*asset).unwrap_or(&0.0)));
    let weights = Table::new(
        issued.iter().map(|day| day.as_of).collect(),
        assets.iter().copied().cloned().collect(),
        values.collect(),
    );
    let risk = issued.iter().map(|forecast| (day(forecast.as_of), forecast.volatility)).collect();
    let mut charts = vec![Chart::weights("Weights", &Outline::of(&weights))];
    if is_long {
        charts.splice(0..0, backtest_charts::performance(record, &summary).into_iter().take(2));
        charts.extend(backtest_charts::calibration(record).map(|chart| chart.titled("Risk")));
    } else {
        charts.push(Chart::new("Forecast volatility", "Annualised", Scale::Date, Scale::Percent).line("", 0, risk));
    }
    html! {
        p.note { "The forecasts that were issued, from " (record.dates[1]) ", net of " (record.costs_in_words()) "." }
        (facts(&[
            ("Periods", measures.days.to_string()),
            ("Net return in all", or_dash(total.map(percent))),
            ("Largest drawdown", or_dash(measures.net_max_drawdown.map(percent))),
            ("Predicted volatility", percent(measures.predicted_volatility)),
            ("Realised", or_dash(is_long.then(|| percent(measures.volatility)))),
            ("Net Sharpe", or_dash(measures.net_sharpe.filter(|_| is_long).map(ratio))),
        ]))
        (notices(&measures.notices))
        @if issued.len() > 1 { (grid(charts)) }
    }
}

fn fit(forecast: &Forecast) -> Markup {
    let fit = &forecast.fit;
    let parameters = numbers(&forecast.fit.parameters, "");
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

pub struct PortfolioPage<'a> {
    pub portfolio: &'a Portfolio,
    /// The one being served.
    pub forecast: Option<Forecast>,
    pub history: &'a History,
    /// The last of each date, oldest first.
    pub issued: &'a [LiveForecast],
    pub record: Result<Option<Backtest>>,
    /// One to link to.
    pub backtest: Option<i64>,
    pub curl: Curl,
}

impl PortfolioPage<'_> {
    pub fn render(&self) -> String {
        let Self { portfolio, curl, .. } = self;
        let path = format!("/v1/portfolios/{}", portfolio.name);
        let mut definition = json!({"dataset": portfolio.dataset, "max_age_days": portfolio.max_age_days,
            "await_assets": portfolio.await_assets, "await_tables": portfolio.await_tables,
            "price_check": portfolio.price_check, "strategy": portfolio.strategy});
        definition.as_object_mut().into_iter().for_each(|fields| fields.retain(|_, value| !value.is_null()));
        let lines = [
            curl.get_csv(&format!("{path}/forecast?wait=60")),
            curl.get(&format!("{path}/performance")),
            curl.send("POST", &format!("{path}/risk"), &json!({})),
            curl.send("PUT", &path, &definition),
        ];
        let body = html! {
            p.actions {
                @if let Some(id) = self.backtest { a.button href={ "/backtests/" (id) } { "See the backtest" } }
                a href={ "/datasets/" (portfolio.dataset) } { "The dataset" }
                a href={ (path) "/forecast" } { "The forecast as JSON" }
            }
            @match &self.forecast {
                Some(forecast) => (self.sections(forecast)),
                None => (alert(&portfolio.failure.as_ref().map_or("The first forecast is on its way.".into(), ToString::to_string))),
            }
            (curl::block(&lines))
            (settings("Strategy", &portfolio.strategy))
        };
        let subtitle = format!("The {} model on the dataset {}", portfolio.strategy.model(), portfolio.dataset);
        page(&portfolio.name, &subtitle, true, body)
    }

    fn sections(&self, forecast: &Forecast) -> Markup {
        html! {
            @if forecast.stale { (alert("These weights are stale: they do not reflect the latest data or strategy.")) }
            (notices(&forecast.all_notices()))
            (facts(&[
                ("Forecast volatility", percent(forecast.volatility)),
                ("Value at risk, 5%", or_dash(forecast.value_at_risk.map(percent))),
                ("Expected shortfall", or_dash(forecast.expected_shortfall.map(percent))),
                ("Assets held", forecast.weights.values().filter(|weight| **weight != 0.0).count().to_string()),
                ("Cash", or_dash(forecast.cash.map(percent))),
                ("Gross exposure", fixed(forecast.weights.values().map(|weight| weight.abs()).sum(), 2)),
            ]))
            (weights(forecast))
            (limits(forecast))
            (changes(self.issued))
            (worst(self.history, forecast))
            h2 { "Track record" }
            @match &self.record {
                Ok(Some(record)) => (track_record(record, self.issued)),
                Ok(None) => p.note { "It begins with the first row after a forecast." },
                Err(error) => (alert(&error.detail)),
            }
            (fit(forecast))
        }
    }
}
