//! Measures and comparisons.

use serde_json::{Value, json};

use crate::simulate::{Process, stock_like};
use crate::support::{Panel, assert_near, matrix};

fn summary(panel: &Panel, settings: Value) -> Value {
    json!(panel.try_backtest(&settings).unwrap().summary())
}

fn model(tag: &str) -> Value {
    json!({"model": {"type": tag}, "window": 200})
}

#[test]
fn measures_match_plain_loops_overall_and_by_year() {
    let panel = Panel::simulated(600, 4, 1);
    let done = panel.backtest(&json!({"model": {"type": "sample"}, "window": 200, "refit": "never"}));
    let (found, weights) = (&done.summary().results["a"], matrix(&done.weights("a").unwrap()));
    let earned = matrix(&done.returns()).column(0).into_owned();
    let mut sorted = earned.as_slice().to_vec();
    sorted.sort_by(f64::total_cmp);
    let (worst, best) = (sorted[..20].iter().sum::<f64>() / 20.0, sorted[380..].iter().sum::<f64>() / 20.0);
    let expected = weights.row(0).dot(&panel.returns.rows(0, 200).row_mean());
    let pairs = [
        (found.value_at_risk, -sorted[19]),
        (found.expected_shortfall, -worst),
        (found.rachev, best / -worst),
        (found.annual_return, earned.add_scalar(1.0).product().powf(252.0 / 400.0) - 1.0),
        (found.sortino, earned.mean() * 252.0_f64.sqrt() / (earned.map(|r| r.min(0.0)).norm() / 20.0)),
        (found.gmvp_loss, earned.add_scalar(-expected).norm_squared() / 400.0),
        (Some(found.concentration), weights.row(0).norm_squared()),
        (Some(found.short_share), weights.row(0).iter().filter(|w| **w < 0.0).count() as f64 / 4.0),
    ];
    for (case, (found, expected)) in pairs.into_iter().enumerate() {
        assert_near(&found, &[expected], 1e-12 * expected.abs(), case);
    }
    let years = &found.by_year;
    assert_eq!((years.len(), years.values().map(|year| year.days).sum::<usize>()), (3, 400));
    let year = earned.rows(years["2015"].days, years["2016"].days);
    assert_near(&[years["2016"].variance], &[year.variance() * 261.0 / 260.0], 1e-16, "2016");
}

/// The fixture has the p-values of Python's arch 9 for these losses, from 20,000 resamples.
#[test]
fn p_values_agree_with_arch() {
    let fixture: Value = serde_json::from_str(include_str!("../fixtures/arch.json")).unwrap();
    let mut settings = fixture["settings"].clone();
    settings["comparison"] = json!({"block": ((Panel::example().dates.len() - 500) as f64).cbrt() as u32});
    let found = summary(&Panel::example(), settings);
    for test in ["mcs", "spa"] {
        // arch does not hold the SPA statistic at 0 or above, so it cannot check the best strategy's.
        for (name, expected) in fixture[test].as_object().unwrap().iter().filter(|(name, _)| *name != "ewma") {
            assert_near(
                &found["comparison"][test][name].as_f64(),
                &expected.as_f64(),
                0.02,
                format!("{test} of {name}"),
            );
        }
    }
}

#[test]
fn identical_strategies_and_short_spans_get_plain_statements() {
    let panel = Panel::simulated(600, 6, 2);
    let twins =
        summary(&panel, json!({"strategies": {"a": model("sample"), "b": model("sample"), "c": model("equal")}}));
    let comparison = &twins["comparison"];
    assert_eq!((&comparison["confidence_set"], &comparison["mcs"]["b"]), (&json!(["a", "b"]), &json!(1.0)));
    assert!(comparison["verdict"].to_string().contains("identical losses: a and b"), "{comparison}");
    assert!(comparison["pairs"][1]["diebold_mariano"]["p_value"].as_f64().unwrap() < 0.01);

    for (settings, phrase) in [
        (json!({"strategies": {"a": model("sample"), "b": model("sample")}}), "nothing to test"),
        (json!({"strategies": {"a": model("sample")}}), "no other strategy"),
        (json!({"strategies": {"a": model("sample"), "b": model("equal")}, "end": panel.dates[200]}), "too few"),
    ] {
        let found = summary(&panel, settings);
        assert!(found["comparison"]["verdict"].to_string().contains(phrase), "{found}");
        // A NaN would have become a null, which a required number cannot be read from.
        serde_json::from_value::<weightcast::Summary>(found).unwrap();
    }
}

#[test]
fn each_year_is_compared_as_a_backtest_of_that_year_would_be() {
    let panel = Panel::simulated(800, 6, 2);
    let settings = json!({"strategies": {"a": model("sample"), "b": model("equal")}, "comparison": {"loss": "gmvp"}});
    let whole = summary(&panel, settings.clone());
    let alone =
        summary(&panel, crate::objectives::merged(settings, &json!({"start": "2016-01-01", "end": "2016-12-31"})));
    let year = &whole["comparison"]["by_year"]["2016"];
    let pair = &alone["comparison"]["pairs"][0];
    assert_eq!([&year["mcs"], &year["best"]], [&alone["comparison"]["mcs"], &alone["comparison"]["best"]]);
    let gain = &year["switches"][pair["from"].as_str().unwrap()]["certainty_equivalent_bps"];
    assert_near(&gain.as_f64(), &pair["certainty_equivalent_bps"].as_f64(), 1e-9, "gain");

    let test = &whole["comparison"]["pairs"][0]["fluctuation"];
    let path: Vec<f64> = test["path"].as_object().unwrap().values().map(|value| value.as_f64().unwrap()).collect();
    let done = panel.try_backtest(&json!({"strategies": {"a": model("sample"), "b": model("equal")}})).unwrap();
    assert_eq!(test["path"].as_object().unwrap().keys().next().unwrap(), &done.returns().dates()[119].to_string());
    assert!(path.iter().all(|value| (test["lowest"].as_f64()..=test["highest"].as_f64()).contains(&Some(*value))));
}

#[test]
fn in_simulated_markets_the_true_model_comes_nearest_and_nothing_beats_the_floor() {
    let process = Process { covariance: stock_like(5), garch: Some((0.08, 0.9)), a: 0.04, b: 0.93, nu: None };
    let panel = Panel::of(process.run(1400, 1).0.transpose());
    let of = |tag: &str| json!({"model": {"type": tag}, "refit": "never"});
    let settings = json!({"strategies": {"dcc": of("dcc"), "sample": of("sample"), "equal": of("equal")}, "simulation": {"paths": 8}});
    let found = summary(&panel, settings)["simulated_markets"].take();
    let [dcc, sample, equal] = ["dcc", "sample", "equal"].map(|name| found["results"][name].clone());
    for figure in ["variance_ratio", "distance", "volatility"] {
        assert!(
            dcc[figure].as_f64() < sample[figure].as_f64() && sample[figure].as_f64() < equal[figure].as_f64(),
            "{found}"
        );
    }
    assert!((1.0..1.05).contains(&dcc["variance_ratio"].as_f64().unwrap()), "{found}");
    assert!(found["least_volatility"].as_f64() <= found["true_volatility"].as_f64());
    assert!(found["true_volatility"].as_f64() < dcc["volatility"].as_f64());
}
