//! The parts of a backtest's report that set the strategies against each other.

use maud::{Markup, html};

use super::axis::{Scale, day};
use super::chart::{Chart, grid};
use super::parts::{colour, fixed, keyed, or_dash, percent, ratio, table, text};
use crate::backtest::{BreakEven, Comparison, Pair, Range, SimulatedMarkets};

pub fn p_value(p: f64) -> String {
    if p < 0.001 { "< 0.001".into() } else { fixed(p, 3) }
}

pub fn tests(comparison: &Comparison) -> Markup {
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
            of(|pair| Some(costs_at_which(&pair.break_even))),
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
        (grid(fluctuations(comparison)))
        (by_year(comparison))
    }
}

fn costs_at_which(break_even: &BreakEven) -> String {
    let cost = ratio(break_even.cost_bps.unwrap_or_default());
    match break_even.pays {
        Range::Any => "any".into(),
        Range::None => "none".into(),
        Range::Below => format!("below {cost} bps"),
        Range::Above => format!("above {cost} bps"),
    }
}

/// Each strategy's rolling statistic against the best, over its critical value.
fn fluctuations(comparison: &Comparison) -> Option<Chart> {
    let note = format!("Rolling lead of {} over each, as a multiple of what chance allows", comparison.best);
    let mut chart = None;
    for pair in comparison.pairs.iter().filter(|pair| pair.to == comparison.best) {
        let Some(test) = &pair.fluctuation else { continue };
        let points = test.path.as_ref()?.iter().map(|(date, value)| (day(*date), value / test.critical_value));
        let so_far = chart.unwrap_or_else(|| Chart::new("When it differs", &note, Scale::Date, Scale::Number));
        chart = Some(so_far.line(&pair.from, comparison.mcs.get_index_of(&pair.from)?, points.collect()));
    }
    chart
}

fn by_year(comparison: &Comparison) -> Markup {
    let Some(years) = comparison.by_year.as_ref().filter(|years| years.len() > 1) else { return html! {} };
    let rows = years.iter().map(|(year, own)| {
        let set = if own.inconclusive { "cannot tell".into() } else { own.confidence_set.join(", ") };
        let switches =
            own.switches.iter().map(|(from, switch)| format!("from {from}: {}", costs_at_which(&switch.break_even)));
        vec![text(year), text(&own.best), text(set), text(switches.collect::<Vec<_>>().join("; "))]
    });
    html! { details { summary { "Year by year" } (table(&["Year", "Best", "In the 90% set", "A switch to it pays at costs"], true, rows)) } }
}

pub fn simulated_markets(simulated: &SimulatedMarkets) -> Markup {
    let rows = simulated.results.iter().enumerate().map(|(k, (name, own))| {
        let excess = format!("{} ± {}", ratio(own.variance_ratio), ratio(own.variance_ratio_error));
        vec![keyed(&colour(k), name), text(percent(own.volatility)), text(excess), text(ratio(own.distance))]
    });
    html! {
        h2 { "In simulated markets" }
        (table(&["Strategy", "Volatility", "Variance over the least", "Distance from the true weights"], false, rows))
        p.note {
            "The markets are drawn from a DCC model of the data, which favours that model. The true minimum-variance portfolio has a volatility of "
            (percent(simulated.true_volatility)) ", and no fully invested strategy can have less than " (percent(simulated.least_volatility)) "."
        }
    }
}
