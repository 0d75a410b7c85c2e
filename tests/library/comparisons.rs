//! Measures and comparisons.

use serde_json::{Value, json};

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
    let found = summary(&Panel::example(), fixture["settings"].clone());
    for test in ["mcs", "spa"] {
        for (name, expected) in fixture[test].as_object().unwrap() {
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
