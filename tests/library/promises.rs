//! What holds for every model in the catalogue.

use serde_json::{Value, json};
use weightcast::{Code, Control, MODELS, ReadOptions, Table, Unit};

use crate::support::{Panel, assert_near, weights};

const WINDOW: usize = 120;
const ROWS: usize = 170;

/// With a late listing, a gap, a holiday and a delisting.
fn panel() -> Panel {
    let mut panel = Panel::simulated(ROWS, 6, 1).with_realized();
    panel.fill(1, 0..30, f64::NAN);
    panel.fill(2, 100..102, f64::NAN);
    panel.fill(4, 135..ROWS, f64::NAN);
    panel.returns.row_mut(126).fill(0.0);
    panel
}

/// Each model with its defaults, or with the least that it must be given.
pub fn strategies() -> impl Iterator<Item = Value> {
    let model = |&tag: &&str| match tag {
        "blend" => {
            json!({"type": tag, "members": [{"model": {"type": "dcc"}, "smoothing": 0.4}, {"model": {"type": "equal"}}]})
        }
        "tvp" => json!({"type": tag, "draws": 60, "burn_in": 40, "reference": "wishart"}),
        "garch-markov" => json!({"type": tag, "horizon": 3, "wealth_states": 15, "variance_states": 3}),
        _ => json!({"type": tag}),
    };
    let variants = [
        json!({"type": "dcc", "garch": "egarch", "distribution": "student-t", "market_factor": true}),
        json!({"type": "bekk", "form": "diagonal"}),
        json!({"type": "dcw", "form": "scalar", "loss": "variance"}),
    ];
    // `given` forecasts nothing, and need not be fully invested. `active.rs` tests it.
    MODELS
        .iter()
        .filter(|tag| **tag != "given")
        .map(model)
        .chain(variants)
        .map(|model| json!({"model": model, "window": WINDOW}))
}

pub fn by_column(panel: &Panel, forecast: &weightcast::Forecast) -> Vec<f64> {
    panel.assets.iter().map(|asset| forecast.weights.get(asset).copied().unwrap_or(0.0)).collect()
}

#[test]
fn what_is_backtested_is_what_is_served() {
    let panel = panel();
    for mut strategy in strategies() {
        for (refit, rebalance) in [(json!("monthly"), json!(1)), (json!(15), json!(20))] {
            (strategy["refit"], strategy["rebalance"]) = (refit, rebalance);
            let path = panel.path(&strategy);
            for rows in [WINDOW, 146, 127, 129, 130, 138, 140, 153, ROWS - 1] {
                let served = by_column(&panel, &panel.head(rows).forecast(&strategy));
                assert_near(&served, path.row(rows - WINDOW), 1e-10, format!("{strategy} on {rows} rows"));
            }
        }
    }
}

#[test]
fn later_rows_never_change_earlier_weights() {
    let (panel, cut) = (panel(), 133);
    let mut changed = panel.clone();
    changed.returns.rows_mut(cut, ROWS - cut).copy_from(&(Panel::simulated(ROWS - cut, 6, 2).returns * 3.0));
    changed.fill(0, cut..ROWS, 0.0);
    for strategy in strategies() {
        let (before, after) = (panel.path(&strategy), changed.path(&strategy));
        assert_eq!(before.rows(0, cut + 1 - WINDOW), after.rows(0, cut + 1 - WINDOW), "{strategy}");
        assert_ne!(before, after, "{strategy}");
    }
}

#[test]
fn results_do_not_depend_on_threads_or_column_order() {
    let panel = panel();
    let mut reversed = panel.clone();
    reversed.assets.reverse();
    (0..3).for_each(|i| reversed.returns.swap_columns(i, 5 - i));
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    for strategy in strategies() {
        assert_eq!(
            pool(1).install(|| panel.path(&strategy)),
            pool(3).install(|| reversed.path(&strategy)),
            "{strategy}"
        );
    }
}

#[test]
fn results_do_not_depend_on_the_unit() {
    let panel = panel();
    let mut file = format!("date,{}\n", panel.assets.join(","));
    for (date, row) in panel.dates.iter().zip(panel.returns.row_iter()) {
        let cells: Vec<_> = row.iter().map(|value| format!("{}", value * 100.0)).collect();
        file += &format!("{date},{}\n", cells.join(","));
    }
    let mut options = ReadOptions::default();
    options.unit = Unit::Percent;
    let percent = weightcast::read_returns(file.as_bytes(), &options).unwrap().0;
    let percent = percent.with_realized(|row, i, j| panel.realized(row)[(i, j)] * 1e4 / 1e4);
    for strategy in strategies() {
        let found =
            weightcast::forecast(&percent, &strategy.to_string().parse().unwrap(), &Control::default()).unwrap();
        let expected = panel.forecast(&strategy);
        // Rounding sends a sampler down another path, so it may differ by Monte Carlo error: a share of its interval.
        let widths = expected.intervals.iter().flatten().map(|(_, [low, high])| 0.25 * (high - low));
        assert_near(&weights(&found), &weights(&expected), widths.fold(1e-7, f64::max), &strategy);
    }
}

#[test]
fn the_weights_do_not_depend_on_the_level_of_volatility() {
    let panel = panel();
    // garch-markov compounds its returns, so their size is part of its problem.
    for strategy in strategies().filter(|strategy| strategy["model"]["type"] != "garch-markov") {
        let expected = weights(&panel.forecast(&strategy));
        for scale in [4.0, 0.25] {
            let scaled = Table::of_returns(
                panel.dates.clone(),
                panel.assets.clone(),
                (panel.returns.transpose() * scale).data.into(),
            );
            let realized: Vec<_> = (0..ROWS).map(|row| panel.realized(row) * scale * scale).collect();
            let scaled = scaled.unwrap().with_realized(|row, i, j| realized[row][(i, j)]);
            let found =
                weightcast::forecast(&scaled, &strategy.to_string().parse().unwrap(), &Control::default()).unwrap();
            assert_near(&weights(&found), &expected, 1e-6, format!("{strategy} times {scale}"));
        }
    }
}

#[test]
fn fitted_parameters_that_are_sent_back_as_settings_give_the_same_weights() {
    let panel = panel();
    let mut sent = Vec::new();
    for mut strategy in strategies() {
        let fitted = panel.forecast(&strategy);
        for (name, value) in fitted.fit.parameters.as_object().into_iter().flatten() {
            let mut with = strategy.clone();
            with["model"][name] = value.clone();
            if with.to_string().parse::<weightcast::Strategy>().is_ok() {
                sent.push(format!("{}.{name}", strategy["model"]["type"].as_str().unwrap()));
                strategy = with;
            }
        }
        assert_near(&weights(&panel.forecast(&strategy)), &weights(&fitted), 1e-9, &strategy);
    }
    for name in [
        "rls-ef.shrinkage",
        "gas.capped",
        "wishart.dof",
        "dcc.a",
        "bekk.b",
        "atvgl.sparsity",
        "dcw.a",
        "realized-dcc.b",
    ] {
        assert!(sent.contains(&name.into()), "{name} is not among {sent:?}");
    }
}

#[test]
fn a_forecast_is_reproduced_from_what_it_records() {
    let panel = panel();
    for strategy in strategies() {
        let forecast = panel.forecast(&strategy);
        let recorded = json!(forecast.strategy);
        assert_ne!(recorded["model"]["type"], "auto");
        assert_eq!(forecast.release, env!("CARGO_PKG_VERSION"));
        assert_eq!(panel.forecast(&recorded), forecast, "{strategy}");
    }
}

#[test]
fn weights_are_sound_or_refused_on_hostile_data() {
    let clean = Panel::simulated(ROWS, 6, 3);
    let mut panels =
        [panel(), Panel::simulated(ROWS, 2, 4), Panel::simulated(ROWS, 1, 5), clean.clone(), clean.clone()];
    panels[3].returns.set_column(1, &clean.returns.column(0));
    (panels[4].returns[(140, 2)], panels[4].returns[(150, 3)]) = (40.0, -1.0);
    for strategy in strategies() {
        for (case, panel) in panels.iter().enumerate() {
            match panel.clone().with_realized().try_forecast(&strategy) {
                Ok(forecast) => {
                    assert!((weights(&forecast).sum() - 1.0).abs() < 1e-9, "{strategy}, case {case}");
                    assert!(forecast.volatility > 0.0 && forecast.volatility.is_finite(), "{strategy}, case {case}");
                    assert_eq!(forecast.weights.len() + forecast.excluded.len(), panel.assets.len());
                    let told = forecast.warnings.iter().any(|warning| warning.contains("did not converge"));
                    assert!(forecast.fit.converged || told, "{strategy}, case {case}");
                }
                // Only twins may defeat a model.
                Err(error) => assert_eq!((case, error.code), (3, Code::FitFailed), "{strategy}: {error}"),
            }
        }
    }
}

#[test]
fn every_model_obeys_a_mandate_live_and_in_a_backtest() {
    let panel = panel();
    for mut strategy in strategies() {
        let floor: f64 = if strategy["model"]["type"] == "garch-markov" { 0.01 } else { -0.05 };
        strategy["constraints"] = json!({"min_weight": floor, "max_weight": 0.3, "max_gross": 1.04});
        let path = panel.path(&strategy);
        assert!(path.min() >= floor.min(0.0) - 1e-9 && path.max() <= 0.3 + 1e-9, "{strategy}");
        assert!(path.row_iter().all(|w| w.lp_norm(1) <= 1.04 + 1e-9 && (w.sum() - 1.0).abs() < 1e-9), "{strategy}");
        for rows in [131, 150] {
            let served = by_column(&panel, &panel.head(rows).forecast(&strategy));
            assert_near(&served, path.row(rows - WINDOW), 1e-10, format!("{strategy} on {rows} rows"));
        }
    }
}

#[test]
fn cancelled_work_stops() {
    let control = Control::default();
    control.cancel();
    for strategy in strategies() {
        let outcome = weightcast::forecast(&panel().table(), &strategy.to_string().parse().unwrap(), &control);
        assert_eq!(outcome.unwrap_err().code, Code::Cancelled);
    }
}
