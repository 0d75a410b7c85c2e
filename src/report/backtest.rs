//! The report of a backtest.

use maud::{Markup, html};

use super::chart::grid;
use super::comparison::{p_value, simulated_markets, tests};
use super::parts::{
    colour, fixed, keyed, notices, number, or_dash, page, percent, ratio, settings, table, text, verdict,
};
use super::{backtest_charts as charts, universe};
use crate::backtest::{Backtest, Measures, Summary};
use crate::notice::recall;

/// A measure's name, value, form, and 1 or −1 if higher or lower is better.
type Column = (&'static str, fn(&Measures) -> Option<f64>, fn(f64) -> String, f64);

const HEADLINE: [Column; 8] = [
    ("Volatility", |m| Some(m.volatility), percent, -1.0),
    ("Realized variance\u{A0}×\u{A0}10⁴", |m| m.realized_variance.map(|x| 1e4 * x), number, -1.0),
    ("Annual return", |m| m.annual_return, percent, 1.0),
    ("Sharpe", |m| m.sharpe, ratio, 1.0),
    ("Net return", |m| m.net_annual_return, percent, 1.0),
    ("Net Sharpe", |m| m.net_sharpe, ratio, 1.0),
    ("Largest drawdown", |m| m.max_drawdown, percent, -1.0),
    ("Turnover", |m| Some(m.turnover), percent, -1.0),
];

const CALIBRATION: [Column; 6] = [
    ("Predicted volatility", |m| Some(m.predicted_volatility), percent, 0.0),
    ("Realised", |m| Some(m.volatility), percent, 0.0),
    ("Realised over predicted", |m| m.volatility_ratio, ratio, 0.0),
    ("Breaches of 5% VaR", |m| Some(m.breaches.as_ref()?.rate), percent, 0.0),
    ("Kupiec\u{A0}p", |m| Some(m.breaches.as_ref()?.kupiec), p_value, 0.0),
    ("Christoffersen\u{A0}p", |m| Some(m.breaches.as_ref()?.christoffersen), p_value, 0.0),
];

const RELATIVE: [Column; 5] = [
    ("Lead a year", |m| m.active_return, percent, 1.0),
    ("Tracking error", |m| m.tracking_error, percent, -1.0),
    ("Information ratio", |m| m.information_ratio, ratio, 1.0),
    ("Net information ratio", |m| m.net_information_ratio, ratio, 1.0),
    ("Beta", |m| m.beta, ratio, 0.0),
];

const DETAIL: [Column; 11] = [
    ("Net deflated Sharpe", |m| m.net_deflated_sharpe, ratio, 1.0),
    ("GMVP loss\u{A0}×\u{A0}10⁴", |m| m.gmvp_loss.map(|x| 1e4 * x), number, -1.0),
    ("VaR 95%", |m| m.value_at_risk, percent, -1.0),
    ("Expected shortfall", |m| m.expected_shortfall, percent, -1.0),
    ("Sortino", |m| m.sortino, ratio, 1.0),
    ("Rachev", |m| m.rachev, ratio, 1.0),
    ("Costs a year", |m| m.annual_cost, percent, -1.0),
    ("Gross exposure", |m| Some(m.gross_exposure), ratio, 0.0),
    ("Concentration", |m| Some(m.concentration), |x| fixed(x, 3), 0.0),
    ("Positions short", |m| Some(m.short_share), |x| fixed(100.0 * x, 0) + "%", 0.0),
    ("R² of weights", |m| m.weights_r_squared, ratio, 1.0),
];

/// One measure of each strategy, with the best in bold.
fn cells<'a>(&(_, value, form, sign): &Column, all: impl Iterator<Item = &'a Measures>) -> Vec<Markup> {
    let values: Vec<Option<f64>> = all.map(value).collect();
    let best = values.iter().flatten().map(|x| sign * x).reduce(f64::max).filter(|_| sign != 0.0 && values.len() > 1);
    values
        .iter()
        .map(|x| html! { span.best[x.is_some() && x.map(|x| sign * x) == best] { (or_dash(x.map(form))) } })
        .collect()
}

fn measures(summary: &Summary, columns: &[Column]) -> Markup {
    let all = || summary.results.values();
    let columns: Vec<&Column> = columns.iter().filter(|column| all().any(|m| column.1(m).is_some())).collect();
    let header: Vec<&str> = std::iter::once("Strategy").chain(columns.iter().map(|column| column.0)).collect();
    let figures: Vec<Vec<Markup>> = columns.iter().map(|column| cells(column, all())).collect();
    let row = |(k, name): (usize, &String)| {
        std::iter::once(keyed(&colour(k), name)).chain(figures.iter().map(|column| column[k].clone())).collect()
    };
    table(&header, false, summary.results.keys().enumerate().map(row))
}

fn yearly(summary: &Summary, column: &Column) -> Markup {
    let header: Vec<&str> = std::iter::once("Year").chain(summary.results.keys().map(String::as_str)).collect();
    let row =
        |year: &String| [vec![text(year)], cells(column, summary.results.values().map(|m| &m.by_year[year]))].concat();
    html! { figure { figcaption { (column.0) } (table(&header, false, summary.results[0].by_year.keys().map(row))) } }
}

/// The whole report. `subject` names the data. One that is served has the `curl` lines that make it.
pub fn render(backtest: &Backtest, summary: &Summary, subject: &str, curl: &[String]) -> String {
    let dates = &backtest.dates;
    let (first, last, periods, assets) = (dates[1], dates[dates.len() - 1], dates.len() - 1, backtest.assets.len());
    let subtitle = format!(
        "{assets} assets, out of sample from {first} to {last} ({periods} periods), net of {}",
        backtest.costs_in_words()
    );
    let told = summary
        .results
        .iter()
        .flat_map(|(name, m)| recall(&m.warnings, &m.notices).into_iter().map(move |notice| notice.at(name)));
    let (told, parameters) = (told.collect::<Vec<_>>(), charts::parameters(backtest));
    let body = html! {
        (verdict(&summary.comparison.verdict))
        (measures(summary, &HEADLINE))
        p.note {
            "The best is in bold. Figures are before costs unless called net; turnover is per period."
            @if !told.is_empty() { " See the " a href="#warnings" { "notices" } "." }
        }
        h2 { "Over time" }
        (grid(charts::performance(backtest, summary)))
        @if summary.results.values().any(|m| m.tracking_error.is_some()) {
            h2 { "Against the benchmark" }
            (measures(summary, &RELATIVE))
            (grid(charts::against_benchmark(backtest)))
        }
        @if !summary.comparison.mcs.is_empty() { (tests(&summary.comparison)) }
        @if let Some(simulated) = &summary.simulated_markets { (simulated_markets(simulated)) }
        h2 { "Was the risk forecast right?" }
        (measures(summary, &CALIBRATION))
        p.note { "A low p-value says that the breaches were too many or too few (Kupiec), or came in runs (Christoffersen)." }
        (grid(charts::calibration(backtest)))
        h2 { "Risk and positions" }
        (measures(summary, &DETAIL))
        h2 { "Weights" }
        (grid(charts::weights(backtest)))
        (universe::render(summary))
        @if !parameters.is_empty() { h2 { "Fitted parameters" } (grid(parameters)) }
        h2 { "By year" }
        div.charts {
            (yearly(summary, &HEADLINE[0]))
            @if summary.results[0].net_annual_return.is_some() { (yearly(summary, &HEADLINE[4])) }
        }
        @if !told.is_empty() { h2 #warnings { "Notices" } (notices(&told)) }
        (super::curl::block(curl))
        (settings("Settings", &backtest.settings))
    };
    page(&format!("Backtest of {subject}"), &subtitle, !curl.is_empty(), body)
}
