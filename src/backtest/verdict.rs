//! A comparison in plain words.

use indexmap::IndexMap;

use super::comparison::{CONFIDENCE, Comparison, Loss, MIN_PERIODS};
use super::{Backtest, Holding, Measures, UniverseRecord, universe};
use crate::error::list;

pub fn of(comparison: &Comparison, results: &IndexMap<String, Measures>, backtest: &Backtest) -> Vec<String> {
    let best = &comparison.best;
    let year = backtest.periods_per_year();
    let (what, figure): (_, fn(&Measures, f64) -> f64) = match comparison.method.loss {
        Some(Loss::NegativeNetReturn) => ("highest mean return after costs", |m, _| m.net_mean_return.unwrap_or(0.0)),
        Some(Loss::NegativeInformationRatio) => {
            ("highest information ratio after costs", |m, _| m.net_information_ratio.unwrap_or(0.0))
        }
        Some(Loss::RealizedVariance) => {
            ("lowest realized volatility", |m, year| (m.realized_variance.unwrap_or(0.0) * year).sqrt())
        }
        Some(Loss::Gmvp) => ("lowest GMVP loss, as a volatility", |m, year| (m.gmvp_loss.unwrap_or(0.0) * year).sqrt()),
        _ => ("lowest volatility", |m, _| m.volatility),
    };
    let is_relative = comparison.method.loss == Some(Loss::NegativeInformationRatio);
    let shown = |name: &String| match is_relative {
        true => format!("{:.2}", figure(&results[name], year)),
        false => format!("{:.2}%", 100.0 * figure(&results[name], year)),
    };
    let span = if is_relative { "" } else { " a year" };
    let periods = results[best].days;
    let rivals = comparison.pairs.iter().filter(|pair| pair.to == *best && !pair.identical);
    let Some(next) = rivals.min_by(|a, b| a.loss_difference.total_cmp(&b.loss_difference)) else {
        let volatility = 100.0 * results[best].volatility;
        return vec![
            format!("{best} had a volatility of {volatility:.2}% a year over {periods} periods."),
            match results.len() {
                1 => "There is no other strategy to compare it with.".into(),
                _ if periods < MIN_PERIODS => "These are too few periods to compare the strategies.".into(),
                _ => "The strategies have identical losses, so there is nothing to test.".into(),
            },
        ];
    };

    let rival = &next.from;
    let mut lines =
        vec![format!("{best} had the {what}: {}{span}, against {} for {rival}.", shown(best), shown(rival))];
    let twin =
        |name: &String| comparison.pairs.iter().any(|pair| pair.identical && pair.to == *best && pair.from == *name);
    let peers = list(comparison.confidence_set.iter().filter(|name| *name != best && !twin(name)));
    let level = 100.0 * CONFIDENCE;
    lines.push(match () {
        () if periods < MIN_PERIODS => {
            format!("{periods} periods are too few to test the difference; it takes {MIN_PERIODS}.")
        }
        () if comparison.inconclusive == Some(true) => format!(
            "The sample cannot tell whether that is chance: the differences come in spells that are too long for {periods} periods{}, so the p-values may be too low.",
            if backtest.settings.comparison.block.is_some() { " or for the block that was given" } else { "" }
        ),
        () if peers.is_empty() => {
            format!("Its lead is unlikely to be chance: the {level:.0}% confidence set rules out the rest.")
        }
        () => format!("Its lead over {peers} could be chance, at {level:.0}% confidence."),
    });
    let twins = list(
        comparison.pairs.iter().filter(|pair| pair.identical).map(|pair| format!("{} and {}", pair.to, pair.from)),
    );
    lines.extend((!twins.is_empty()).then(|| format!("These have identical losses: {twins}.")));

    if is_relative {
        lines.extend(results[best].net_deflated_information_ratio.map(|chance| {
            format!(
                "With {} strategies tried, the chance that its ratio is more than luck is {:.0}%.",
                results.len(),
                100.0 * chance
            )
        }));
        return lines;
    }
    let sharpes = results.iter().filter_map(|(name, measures)| Some((name, measures.net_sharpe?)));
    if let Some((leader, ratio)) = sharpes.rev().max_by(|a, b| a.1.total_cmp(&b.1)) {
        let own = results[best].net_sharpe.unwrap_or(0.0);
        let costs = backtest.costs_in_words();
        lines.push(match leader == best {
            true => format!("After {costs} it also had the highest Sharpe ratio, {ratio:.2}."),
            false => {
                format!("After {costs} {leader} had the highest Sharpe ratio: {ratio:.2}, against {own:.2} for {best}.")
            }
        });
    }
    lines
}

/// What a reader must know before comparing the figures.
pub fn caveats(results: &IndexMap<String, Measures>, backtest: &Backtest) -> Vec<String> {
    let mut lines = Vec::new();
    let records: Vec<&UniverseRecord> = results.values().filter_map(|measures| measures.universe.as_ref()).collect();
    let differing = list(universe::differences(&records));
    if !differing.is_empty() {
        lines.push(format!(
            "The strategies held different universes: some could hold {differing} when others could not."
        ));
    }
    if backtest.charged_apart {
        lines.push(
            "Each strategy paid its own costs, which differ; give the backtest costs to charge them alike.".into(),
        );
    }
    if backtest.settings.holding == Some(Holding::Day) {
        lines.push(
            "Every position is bought at the open and sold at the close; set holding to overnight to keep them.".into(),
        );
    }
    lines
}
