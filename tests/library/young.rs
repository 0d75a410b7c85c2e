//! Assets with a short history.

use serde_json::json;

use crate::promises::strategies;
use crate::support::{Panel, assert_near};
use crate::universe::reason;

#[test]
fn an_asset_enters_at_the_first_refit_after_its_63rd_return() {
    let mut panel = Panel::simulated(400, 4, 1);
    panel.fill(0, 0..300, f64::NAN);
    let strategy = json!({"refit": 1});
    assert!(reason(&panel.head(362).forecast(&strategy), "A000").unwrap().contains("62 returns"));
    let entered = panel.head(363).forecast(&strategy);
    assert!(entered.excluded.is_empty() && entered.warnings.concat().contains("A000 (63 rows)"), "{entered:?}");
}

#[test]
fn young_stocks_beside_an_old_wild_one_are_held_as_if_it_were_not_there() {
    let young = Panel::simulated(900, 5, 2);
    let mut panel = Panel::of(Panel::simulated(1300, 6, 1).returns * 3.0);
    panel.returns.view_mut((0, 0), (400, 5)).fill(f64::NAN);
    panel.returns.view_mut((400, 0), (900, 5)).copy_from(&young.returns);
    for model in ["auto", "sample", "dcc"] {
        let strategy = json!({"model": {"type": model}, "refit": 1, "risk_model": "own"});
        let found = panel.forecast(&strategy);
        assert!(found.weights["A005"] < 0.15, "{model}");
        assert_near(&[found.volatility / young.forecast(&strategy).volatility], &[1.0], 0.15, model);
    }
}

#[test]
fn the_answer_warns_when_most_listed_assets_are_out() {
    let mut panel = Panel::simulated(400, 4, 1);
    (1..4).for_each(|asset| panel.fill(asset, 0..350, f64::NAN));
    assert!(panel.forecast(&json!({})).warnings.concat().contains("only 1 of 4 may be held"));
}

/// Each asset in turn loses most of its history. A single estimate may err either way, so it is their sum that counts.
#[test]
fn no_model_gives_an_asset_more_weight_for_being_young() {
    const ASSETS: usize = 6;
    for mut strategy in strategies() {
        strategy["window"] = json!(400);
        strategy["refit"] = json!(1);
        let seeds =
            if ["tvp", "atvgl", "garch-markov"].contains(&strategy["model"]["type"].as_str().unwrap()) { 2 } else { 6 };
        let mut total = 0.0;
        for (seed, asset) in (0..seeds).flat_map(|seed| (0..ASSETS).map(move |asset| (seed, asset))) {
            let mut panel = Panel::simulated(400, ASSETS, seed).with_realized();
            panel.fill(asset, 0..320, f64::NAN);
            total += panel.forecast(&strategy).weights[&panel.assets[asset]] / seeds as f64;
        }
        // With whole histories, the weights of all the assets sum to 1.
        assert!(total < 1.02, "{strategy}: {total}");
    }
}
