//! The report of a backtest.

use maud::{Markup, html};

use super::backtest_charts as charts;
use super::chart::grid;
use super::parts::{colour, fixed, keyed, number, or_dash, page, percent, settings, table, text, verdict, warnings};
use crate::backtest::{Backtest, Comparison, Measures, Pair, Range, Summary};

/// A measure's name, value, form, and 1 or −1 if higher or lower is better.
type Column = (&'static str, fn(&Measures) -> Option<f64>, fn(f64) -> String, f64);

fn ratio(value: f64) -> String {
    fixed(value, 2)
}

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

const DETAIL: [Column; 10] = [
    ("Predicted volatility", |m| Some(m.predicted_volatility), percent, 0.0),
    ("GMVP loss\u{A0}×\u{A0}10⁴", |m| m.gmvp_loss.map(|x| 1e4 * x), number, -1.0),
    ("VaR 95%", |m| m.value_at_risk, percent, -1.0),
    ("Expected shortfall", |m| m.expected_shortfall, percent, -1.0),
    ("Sortino", |m| m.sortino, ratio, 1.0),
    ("Rachev", |m| m.rachev, ratio, 1.0),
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

fn p_value(p: f64) -> String {
    if p < 0.001 { "< 0.001".into() } else { fixed(p, 3) }
}

fn tests(comparison: &Comparison) -> Markup {
    let header = [
        "Strategy",
        "In the 90% set",
        "Set\u{A0}p",
        "SPA\u{A0}p",
        "Diebold-Mariano\u{A0}p",
        "Differs at some time",
        "Gain from a switch, bps",
        "It pays at costs",
    ];
    let row = |(k, (name, &p)): (usize, (&String, &f64))| {
        let pair = comparison.pairs.iter().find(|pair| pair.from == *name && pair.to == comparison.best);
        let of = |cell: fn(&Pair) -> Option<String>| or_dash(pair.and_then(cell));
        let figures = [
            if comparison.confidence_set.contains(name) { "yes" } else { "no" }.into(),
            p_value(p),
            p_value(comparison.spa[name]),
            of(|pair| Some(p_value(pair.diebold_mariano.as_ref()?.p_value))),
            of(|pair| Some(if pair.fluctuation.as_ref()?.rejects { "yes" } else { "no" }.into())),
            of(|pair| Some(ratio(pair.certainty_equivalent_bps))),
            of(|pair| {
                Some(match (pair.break_even.pays, ratio(pair.break_even.cost_bps.unwrap_or_default())) {
                    (Range::Any, _) => "any".into(),
                    (Range::None, _) => "none".into(),
                    (Range::Below, cost) => format!("below {cost} bps"),
                    (Range::Above, cost) => format!("above {cost} bps"),
                })
            }),
        ];
        std::iter::once(keyed(&colour(k), name)).chain(figures.map(text)).collect()
    };
    let stretches = comparison.utility_envelope.iter().map(|stretch| match stretch.to_bps {
        Some(to) => format!("{} up to {} bps", stretch.strategy, ratio(to)),
        None if stretch.from_bps > 0.0 => format!("{} beyond", stretch.strategy),
        None => format!("{} at any cost", stretch.strategy),
    });
    html! {
        h2 { "Is the difference real?" }
        (table(&header, false, comparison.mcs.iter().enumerate().map(row)))
        p.note {
            "A low p-value is evidence against the strategy. The last four columns set it against " (comparison.best)
            ". The gain is the certainty equivalent for one period, at a risk aversion of "
            (comparison.method.risk_aversion.unwrap_or_default()) ". As trading gets dearer, the highest utility is that of "
            (stretches.collect::<Vec<_>>().join(", then ")) "."
        }
    }
}

/// The whole report. `subject` names the data.
pub fn render(backtest: &Backtest, summary: &Summary, subject: &str, served: bool) -> String {
    let (dates, cost) = (&backtest.dates, backtest.settings.cost_bps.unwrap_or_default());
    let (first, last, periods, assets) = (dates[1], dates[dates.len() - 1], dates.len() - 1, backtest.assets.len());
    let subtitle =
        format!("{assets} assets, out of sample from {first} to {last} ({periods} periods), at costs of {cost} bps");
    let told =
        summary.results.iter().flat_map(|(name, m)| m.warnings.iter().map(move |line| format!("{name}: {line}")));
    let (told, parameters) = (told.collect::<Vec<_>>(), charts::parameters(backtest));
    let body = html! {
        (verdict(&summary.comparison.verdict))
        (measures(summary, &HEADLINE))
        p.note {
            "The best is in bold. Figures are before costs unless called net; turnover is per period."
            @if !told.is_empty() { " See the " a href="#warnings" { "warnings" } "." }
        }
        h2 { "Over time" }
        (grid(charts::performance(backtest, summary)))
        @if !summary.comparison.mcs.is_empty() { (tests(&summary.comparison)) }
        h2 { "Risk and positions" }
        (measures(summary, &DETAIL))
        h2 { "Weights" }
        (grid(charts::weights(backtest)))
        @if !parameters.is_empty() { h2 { "Fitted parameters" } (grid(parameters)) }
        h2 { "By year" }
        div.charts {
            (yearly(summary, &HEADLINE[0]))
            @if summary.results[0].net_annual_return.is_some() { (yearly(summary, &HEADLINE[4])) }
        }
        @if !told.is_empty() { h2 #warnings { "Warnings" } (warnings(&told)) }
        (settings("Settings", &backtest.settings))
    };
    page(&format!("Backtest of {subject}"), &subtitle, served, body)
}
