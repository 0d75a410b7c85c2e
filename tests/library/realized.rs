//! Intraday prices, and the models of realized covariances.

use std::fmt::Write;

use nalgebra::{DMatrix, DVector};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use weightcast::{Code, Control, Table};

use crate::support::{Panel, assert_near, matrix, min_variance, normal, weights};

/// Each asset's ticks, as milliseconds after 09:30 and a price; and the true covariance.
fn trading_day(seed: u64) -> (Vec<Vec<(u32, f64)>>, DMatrix<f64>) {
    let mut random = StdRng::seed_from_u64(seed);
    let truth = DMatrix::from_fn(3, 3, |i, j| if i == j { 2e-4 } else { 1.2e-4 });
    let root = (&truth / 23_400.0).cholesky().unwrap().l();
    let (mut level, mut ticks) = (DVector::zeros(3), vec![Vec::new(); 3]);
    for second in 0..23_400 {
        level += &root * DVector::from_fn(3, |_, _| normal(&mut random));
        for (i, chance) in [0.3, 0.15, 0.08].into_iter().enumerate() {
            if random.random_bool(chance) {
                ticks[i].push((1000 * second + 250 * i as u32, 50.0 * f64::exp(level[i] + 3e-4 * normal(&mut random))));
            }
        }
    }
    (ticks, truth)
}

/// One asset after another, for each of the days.
fn trades(ticks: &[Vec<(u32, f64)>], days: u32) -> String {
    let mut file = "time,symbol,price,size\n".to_string();
    for (asset, own) in ["A", "B", "C"].iter().zip(ticks) {
        for day in 1..=days {
            let open = chrono::NaiveDate::from_ymd_opt(2024, 1, day).unwrap().and_hms_opt(9, 30, 0).unwrap();
            for &(millis, price) in own {
                writeln!(file, "{},{asset},{price},100", open + chrono::TimeDelta::milliseconds(millis.into()))
                    .unwrap();
            }
        }
    }
    file
}

fn read(file: &str, query: &str) -> (Table, Vec<String>) {
    weightcast::read_returns(file.as_bytes(), &format!("values=intraday&{query}").parse().unwrap()).unwrap()
}

fn realized(table: &Table, row: usize) -> DMatrix<f64> {
    DMatrix::from_fn(3, 3, |i, j| table.realized_covariance(row, i, j))
}

/// Appendix A.2, line by line.
fn literal_kernel(ticks: &[Vec<(u32, f64)>]) -> DMatrix<f64> {
    let n = ticks.len();
    let at = |time: u32| {
        DVector::from_fn(n, |i, _| ticks[i].iter().rfind(|tick| tick.0 <= time).unwrap_or(&ticks[i][0]).1.ln())
    };
    let between = |times: Vec<u32>| times.windows(2).map(|pair| at(pair[1]) - at(pair[0])).collect::<Vec<_>>();
    let after = |time: Option<u32>| {
        ticks.iter().map(|own| Some(own.iter().find(|tick| Some(tick.0) > time)?.0)).collect::<Option<Vec<_>>>()
    };
    let next = |time| after(time)?.into_iter().max();
    let fast = between(std::iter::successors(next(None), |&time| next(Some(time))).collect());
    let (slow, count) = (between((0..=26).map(|bin| bin * 900_000).collect()), fast.len());
    let squares = |returns: &[DVector<f64>], i: usize| returns.iter().map(|r| r[i] * r[i]).sum::<f64>();
    let own =
        |i| 3.51 * (count as f64).powf(0.6) * (squares(&fast, i) / (2.0 * count as f64) / squares(&slow, i)).powf(0.4);
    let bandwidth = (0..n).map(own).sum::<f64>() / n as f64;
    let mut sum = DMatrix::zeros(n, n);
    for (s, t) in (0..count).flat_map(|s| (0..count).map(move |t| (s, t))) {
        match s.abs_diff(t) as f64 / bandwidth {
            x @ ..=0.5 => sum += &fast[s] * fast[t].transpose() * (1.0 - 6.0 * x * x + 6.0 * x.powi(3)),
            x @ ..=1.0 => sum += &fast[s] * fast[t].transpose() * 2.0 * (1.0 - x).powi(3),
            _ => {}
        }
    }
    sum
}

#[test]
fn the_kernel_is_the_literal_one_and_beats_the_plain_estimator_on_noisy_ticks() {
    for seed in 0..5 {
        let (ticks, truth) = trading_day(seed);
        let (table, every_tick) =
            (read(&trades(&ticks, 1), "clean=false").0, read(&trades(&ticks, 1), "estimator=plain&grid=0").0);
        let kernel = realized(&table, 0);
        let together = literal_kernel(&ticks);
        let scales: Vec<f64> = (0..3).map(|i| (literal_kernel(&ticks[i..=i])[0] / together[(i, i)]).sqrt()).collect();
        let expected = together.map_with_location(|i, j, entry| entry * scales[i] * scales[j]);
        assert_near(&kernel, &expected, 1e-12 * truth.max(), seed);
        assert!(kernel.symmetric_eigenvalues().min() > 0.0);
        assert!(2.0 * (kernel - &truth).norm() < (realized(&every_tick, 0) - &truth).norm(), "seed {seed}");
        assert_near(&table.row(0)[..1], &[ticks[0].last().unwrap().1 / ticks[0][0].1 - 1.0], 1e-15, "open to close");
    }
}

#[test]
fn an_asset_that_opens_late_leaves_the_others_variances_whole() {
    let (mut ticks, _) = trading_day(1);
    let whole = realized(&read(&trades(&ticks, 1), "clean=false").0, 0);
    ticks[2].retain(|tick| tick.0 > 9_360_000);
    let (table, warnings) = read(&trades(&ticks, 1), "clean=false");
    assert_near(
        realized(&table, 0).diagonal().rows(0, 2),
        whole.diagonal().rows(0, 2),
        1e-12 * whole.max(),
        "variances",
    );
    assert!(warnings.concat().contains("C (40% of 2024-01-01)"), "{warnings:?}");
}

#[test]
fn a_long_file_is_read_in_pieces_and_cleaned() {
    let mut ticks = trading_day(7).0;
    let clean = realized(&read(&trades(&ticks, 1), "").0, 0);
    let time = ticks[1][899].0 + 1;
    ticks[1].insert(900, (time, 55.0));
    let (table, warnings) = read(&trades(&ticks, 20), "");
    assert!(table.dates().len() == 20 && warnings[0].starts_with("20 prices were dropped"), "{warnings:?}");
    (0..20).for_each(|row| assert_eq!(realized(&table, row), clean));

    let file = trades(&ticks, 20) + "2024-01-20 15:00:00,C,oops,1\n";
    let error = weightcast::read_returns(file.as_bytes(), &"values=intraday".parse().unwrap()).unwrap_err();
    assert!(error.detail.starts_with(&format!("line {},", file.lines().count())), "{error}");
}

#[test]
fn the_session_is_kept_in_the_markets_zone() {
    let bars = [("13:00", 90), ("14:30", 100), ("16:00", 102), ("19:00", 101), ("21:00", 104), ("23:00", 90)];
    let file: String = bars.iter().map(|(time, price)| format!("\n2024-01-02T{time}:00Z,{price}")).collect();
    let table = read(&format!("time,A{file}"), "open=09:30&close=16:00&timezone=America/New_York&estimator=plain").0;
    let squares: f64 = [102.0 / 100.0, 101.0 / 102.0, 104.0 / 101.0].map(|ratio: f64| ratio.ln().powi(2)).iter().sum();
    assert_near(&[table.row(0)[0], table.realized_covariance(0, 0, 0)], &[0.04, squares], 1e-15, "one day");
}

#[test]
fn the_models_follow_their_recursions() {
    let panel = Panel::simulated(200, 4, 1).with_realized();
    let (days, rows) = ((0..200).map(|t| panel.realized(t)).collect::<Vec<_>>(), 200.0);
    let of = |model| panel.forecast(&json!({"model": model, "window": 200, "refit": "never"}));
    assert_near(
        &weights(&of(json!({"type": "realized-random-walk"}))),
        &min_variance(days[199].clone()),
        1e-10,
        "random walk",
    );

    for aversion in [None, Some(300.0)] {
        let best = |(t, day): (usize, &DMatrix<f64>)| {
            let system = (day * aversion.unwrap_or(1.0)).insert_row(4, 1.0).insert_column(4, 1.0)
                - DMatrix::from_fn(5, 5, |i, j| f64::from(i + j == 8));
            let known = (panel.returns.row(t).transpose() * f64::from(aversion.is_some())).push(1.0);
            system.lu().solve(&known).unwrap().rows(0, 4).into_owned()
        };
        let seen: Vec<DVector<f64>> = days.iter().enumerate().map(best).collect();
        let target = seen.iter().sum::<DVector<f64>>() / rows;
        let step = |forecast, t: usize| {
            &target * 0.1 + &seen[t] * 0.15 + t.checked_sub(1).map_or(&target, |t| &seen[t]) * 0.05 + forecast * 0.7
        };
        let found = of(json!({"type": "dcw", "a": [0.15, 0.05], "b": [0.7], "risk_aversion": aversion}));
        assert_near(&weights(&found), &(0..200).fold(target.clone(), step), 1e-10, "dcw");
    }

    let dcc = of(json!({"type": "realized-dcc", "a": 0.1, "b": 0.8}));
    let scaled = |m: &DMatrix<f64>, to: &dyn Fn(usize) -> f64| {
        DMatrix::from_fn(4, 4, |i, j| m[(i, j)] * (to(i) * to(j) / (m[(i, i)] * m[(j, j)])).sqrt())
    };
    let target = days.iter().map(|day| scaled(day, &|_| 1.0)).sum::<DMatrix<f64>>() / rows;
    let correlations = days.iter().fold(target.clone(), |r, day| &target * 0.1 + scaled(day, &|_| 0.1) + r * 0.8);
    let lagged = |i: usize, t: usize| {
        [0, 1, 5, 22]
            .map(|lag| if lag == 0 { 1.0 } else { (t - lag..t).map(|s| days[s][(i, i)]).sum::<f64>() / lag as f64 })
    };
    let har = |i: usize, t: usize| {
        (0..4)
            .map(|k| lagged(i, t)[k] * dcc.fit.parameters["assets"][&panel.assets[i]][k].as_f64().unwrap())
            .sum::<f64>()
    };
    assert_near(&weights(&dcc), &min_variance(scaled(&correlations, &|i| har(i, 200))), 1e-10, "realized dcc");
    let precisions = DVector::from_fn(4, |i, _| har(i, 200).recip());
    assert_near(
        &weights(&of(json!({"type": "volatility-timing"}))),
        &(&precisions / precisions.sum()),
        1e-10,
        "timing",
    );
    // At the least squares, no coefficient gains by rising, and the errors are orthogonal to the fit.
    let slope = |of: &dyn Fn(usize) -> f64| {
        (22..200).map(|t| (days[t][(0, 0)] - har(0, t)) * of(t)).sum::<f64>()
            / (22..200).map(|t| har(0, t) * of(t)).sum::<f64>()
    };
    assert!((0..4).all(|k| slope(&|t| lagged(0, t)[k]) < 1e-9) && slope(&|t| har(0, t)).abs() < 1e-9);
}

fn covariances(days: &[DMatrix<f64>]) -> Result<(Table, Vec<String>), weightcast::Error> {
    let panel = Panel::of(DMatrix::zeros(days.len(), days[0].nrows()));
    let values: Vec<Vec<Vec<f64>>> =
        days.iter().map(|day| day.row_iter().map(|row| row.iter().copied().collect()).collect()).collect();
    let file = json!({"dates": panel.dates, "assets": panel.assets, "values": values}).to_string();
    weightcast::read_returns(file.as_bytes(), &"values=realized-covariances".parse()?)
}

#[test]
fn dcw_recovers_known_coefficients_and_is_scored_without_returns() {
    let (mut random, mut forecast, mut days) = (StdRng::seed_from_u64(2), 0.5, Vec::new());
    for _ in 0..6000 {
        let seen: f64 = forecast + 0.05 * normal(&mut random);
        days.push(DMatrix::from_diagonal(&DVector::from_vec(vec![1e-4 / seen, 1e-4 / (1.0 - seen)])));
        forecast = 0.5 * 0.05 + 0.15 * seen + 0.8 * forecast;
    }
    let table = covariances(&days).unwrap().0;
    for form in ["diagonal", "scalar"] {
        let strategy = json!({"model": {"type": "dcw", "form": form}, "window": 6000}).to_string().parse().unwrap();
        let found = weightcast::forecast(&table, &strategy, &Control::default()).unwrap().fit.parameters;
        assert_near(&["mean_a", "mean_b"].map(|name| found[name].as_f64().unwrap()), &[0.15, 0.8], 0.03, form);
    }

    let of = |tag| json!({"model": {"type": tag}, "window": 5000, "refit": "never"});
    let settings = json!({"strategies": {"dcw": of("dcw"), "equal": of("equal")}}).to_string();
    let done = weightcast::backtest(&table, &settings.parse().unwrap(), &Control::default()).unwrap();
    let (summary, path) = (done.summary(), matrix(&done.weights("dcw").unwrap()));
    let variance = (0..1000).map(|t| (path.row(t) * &days[5000 + t]).dot(&path.row(t))).sum::<f64>() / 1000.0;
    let (dcw, equal) = (&summary.results["dcw"], &summary.results["equal"]);
    assert_near(&dcw.realized_variance, &[variance], 1e-16, "realized variance");
    assert!(dcw.sharpe.is_none() && dcw.weights_r_squared > Some(0.1) && equal.weights_r_squared <= Some(0.0));
    assert_eq!(json!(summary)["comparison"]["confidence_set"], json!(["dcw"]));

    let error = weightcast::forecast(&table, &Default::default(), &Control::default()).unwrap_err();
    assert!(error.detail.contains("dcw"), "{error}");
}

#[test]
fn bad_matrices_are_refused_and_singular_ones_repaired() {
    let days = |last: [f64; 4]| [DMatrix::identity(2, 2) * 1e-4, DMatrix::from_row_slice(2, 2, &last) * 1e-4];
    for (last, phrase) in
        [([1.0, 0.5, 0.4, 1.0], "2015-01-02 is not symmetric"), ([1.0, 1.1, 1.1, 1.0], "2015-01-02 is not positive")]
    {
        let error = covariances(&days(last)).unwrap_err();
        assert!(error.code == Code::InvalidData && error.detail.contains(phrase), "{error}");
    }
    let (table, warnings) = covariances(&days([1.0, 2.0, 2.0, 4.0])).unwrap();
    assert!(warnings[0].contains("2015-01-02 are singular"), "{warnings:?}");
    let strategy = json!({"model": {"type": "realized-random-walk"}});
    let found = weightcast::forecast(&table, &strategy.to_string().parse().unwrap(), &Control::default()).unwrap();
    assert_near(&weights(&found), &min_variance(DMatrix::from_row_slice(2, 2, &[1.0, 1.8, 1.8, 4.0])), 1e-12, "shrunk");
    assert!(found.warnings[0].contains("singular"));
    assert!(Panel::simulated(50, 2, 1).try_forecast(&strategy).unwrap_err().detail.contains("intraday"));
}

#[test]
fn dcw_fitted_to_the_variance_has_the_least_of_it_in_the_window() {
    let panel = Panel::simulated(300, 3, 1).with_realized();
    let optimal: Vec<DVector<f64>> = (0..300).map(|t| min_variance(panel.realized(t))).collect();
    let target = optimal.iter().sum::<DVector<f64>>() / 300.0;
    let variance = |coefficients: &DMatrix<f64>| {
        let mut gap = DVector::zeros(3);
        let mut total = 0.0;
        for (t, seen) in optimal.iter().enumerate() {
            let weights = (&target + &gap) / (&target + &gap).sum();
            total += weights.dot(&(panel.realized(t) * &weights));
            gap = coefficients.column(0).component_mul(&(seen - &target)) + coefficients.column(1).component_mul(&gap);
        }
        total
    };
    let [squares, least] = ["weights", "variance"].map(|loss| {
        let fit = panel
            .forecast(&json!({"model": {"type": "dcw", "loss": loss}, "window": 300, "refit": "never"}))
            .fit
            .parameters;
        DMatrix::from_fn(3, 2, |i, k| fit["assets"][&panel.assets[i]][["a", "b"][k]][0].as_f64().unwrap())
    });
    assert!(variance(&least) < variance(&squares));
    for (entry, step) in (0..6).flat_map(|entry| [(entry, 0.03), (entry, -0.03)]) {
        let mut moved = least.clone();
        moved[entry] = (moved[entry] + step).clamp(0.0, 0.9999);
        assert!(variance(&moved) > variance(&least) * (1.0 - 2e-6), "entry {entry}");
    }
}
