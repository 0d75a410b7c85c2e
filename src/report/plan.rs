//! The report of a plan.

use maud::html;

use super::axis::Scale;
use super::chart::{Chart, grid};
use super::parts::{colour, facts, notices, number, page, percent, settings, table, text, verdict};
use crate::notice::recall;
use crate::planning::{Outcome, Plan, PlanSettings, Scenarios};

fn glide_path(plan: &Plan, periods: usize) -> Chart {
    // Weights stand from one trade to the next.
    let ends = plan.glide_path.iter().skip(1).map(|stage| stage.period).chain([periods]);
    let x: Vec<f64> =
        plan.glide_path.iter().zip(ends).flat_map(|(stage, end)| [stage.period as f64, end as f64]).collect();
    let series = |asset| plan.glide_path.iter().flat_map(|stage| [stage.weights[asset]; 2]).collect();
    let layers =
        plan.allocation.keys().enumerate().map(|(k, asset)| (asset.clone(), colour(k), series(asset))).collect();
    Chart::new("Glide path", "Mean weights by period, stacked; the rest is cash", Scale::Count, Scale::Percent)
        .stacked(&x, layers)
}

fn fan(plan: &Plan, settings: &PlanSettings) -> Chart {
    let x: Vec<f64> =
        plan.glide_path.iter().map(|stage| stage.period).chain([settings.periods()]).map(|t| t as f64).collect();
    let level = |k: usize| {
        std::iter::once(settings.wealth())
            .chain(plan.glide_path.iter().map(|stage| stage.wealth[k]))
            .collect::<Vec<_>>()
    };
    let chart = Chart::new(
        "Wealth",
        "By period; the bands hold half and nine tenths of the paths",
        Scale::Count,
        Scale::Number,
    );
    let chart = chart.band("", "pale", &x, &level(0), &level(4)).band("", "pale", &x, &level(1), &level(3));
    chart.line("Median", 0, x.into_iter().zip(level(2)).collect())
}

fn frontier(plan: &Plan) -> Chart {
    let mut points: Vec<(f64, f64)> =
        plan.frontier.iter().map(|point| (point.outcome.deviation, point.outcome.mean)).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    Chart::new("Frontier", "Mean against deviation of final wealth", Scale::Number, Scale::Number).line(
        "Dynamic policies",
        0,
        points,
    )
}

pub fn render(given: &PlanSettings, plan: &Plan, served: bool) -> String {
    let header = |first| [first, "Mean", "Deviation", "Shortfall", "VaR", "cVaR", "Certainty equivalent"];
    let row = |name: String, o: &Outcome| {
        let shortfall = percent(o.shortfall_probability);
        [
            name,
            number(o.mean),
            number(o.deviation),
            shortfall,
            number(o.var),
            number(o.cvar),
            number(o.certainty_equivalent),
        ]
        .map(text)
        .into()
    };
    let sure = |name: &str| number(plan.strategies[name].certainty_equivalent);
    let lines = [
        format!(
            "The dynamic policy is worth a sure {} at the end, from {} today.",
            sure("dynamic"),
            number(given.wealth())
        ),
        format!(
            "Looking one period ahead is worth {}, the best constant weights {}, and cash {}.",
            sure("myopic"),
            sure("static"),
            sure("cash")
        ),
    ];
    let mut today: Vec<(&str, String)> =
        plan.allocation.iter().map(|(asset, weight)| (asset.as_str(), percent(*weight))).collect();
    today.push(("Cash", percent(1.0 - plan.allocation.values().sum::<f64>())));
    let body = html! {
        (verdict(&lines)) (notices(&recall(&plan.warnings, &plan.notices)))
        h2 { "Today" }
        (facts(&today))
        h2 { "Final wealth" }
        (table(&header("Strategy"), false, plan.strategies.iter().map(|(name, outcome)| row(name.clone(), outcome))))
        p.note { "A shortfall ends below the target wealth, or else below cash. VaR and cVaR are levels of wealth, so higher is better." }
        h2 { "Over time" }
        (grid([glide_path(plan, given.periods()), fan(plan, given)]))
        @if !plan.frontier.is_empty() {
            h2 { "By risk aversion" }
            (grid([frontier(plan)]))
            (table(&header("Risk aversion"), false, plan.frontier.iter().map(|point| row(point.risk_aversion.to_string(), &point.outcome))))
        }
        @if !matches!(given.scenarios, Scenarios::Paths(_)) { (settings("Settings", given)) }
    };
    let paths = if plan.fresh_paths { "fresh paths" } else { "the uploaded paths" };
    page("Plan", &format!("{} periods, scored on {paths}", given.periods()), served, body)
}
