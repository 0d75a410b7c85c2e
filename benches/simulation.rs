//! The experiment of Reh (2022, section 2.3.4): how closely each model tracks the true
//! minimum-variance weights of a simulated DCC process, in sample.
//!
//! `cargo bench --bench simulation -- [RUNS [RETURNS.csv]]`
//!
//! The long-run covariance is that of the file's first 50 assets, or else a stock-like one.

#[path = "../tests/library/simulate.rs"]
mod simulate;

use nalgebra::DMatrix;
use rayon::prelude::*;

const ASSETS: usize = 50;
const MODELS: [(&str, &str); 5] = [
    ("rls-ef", r#"{"type": "rls-ef"}"#),
    ("rls-ref", r#"{"type": "rls-ref"}"#),
    ("gas", r#"{"type": "gas"}"#),
    ("dcc, sample target", r#"{"type": "dcc", "target": "sample"}"#),
    ("dcc", r#"{"type": "dcc"}"#),
];

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn covariance_of(path: &str) -> Result<DMatrix<f64>> {
    let table = weightcast::read_returns(&std::fs::read(path)?, &Default::default())?.0;
    let x = DMatrix::from_fn(ASSETS.min(table.assets().len()), table.dates().len(), |i, t| table.row(t)[i]);
    Ok(&x * x.transpose() / x.ncols() as f64)
}

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let runs: u64 = arguments.next().map_or(Ok(40), |runs| runs.parse())?;
    let covariance = arguments.next().map_or(Ok(simulate::stock_like(ASSETS)), |path| covariance_of(&path))?;
    let process = simulate::Process { covariance, garch: Some((0.05, 0.9)), a: 0.05, b: 0.93, nu: None };
    println!("{:<20} {:>5} {:>7} {:>7}", "model", "T", "MAE", "RMSE");
    for rows in [250, 1250] {
        let samples: Vec<_> = (0..runs).into_par_iter().map(|seed| process.run(rows, seed)).collect();
        for (name, model) in MODELS {
            let fit = |(returns, _): &(DMatrix<f64>, _)| weightcast::internals::in_sample_weights(returns, model);
            let paths = samples.par_iter().map(fit).collect::<weightcast::Result<Vec<_>>>()?;
            let pairs = paths.iter().flatten().zip(samples.iter().flat_map(|(_, truth)| truth));
            let gaps = pairs.map(|(found, truth)| found - truth);
            let (absolute, root) = gaps.fold((0.0, 0.0), |(a, r), gap| (a + gap.lp_norm(1), r + gap.norm()));
            let count = (rows as u64 * runs) as f64;
            println!("{name:<20} {rows:>5} {:>7.3} {:>7.3}", absolute / count, root / count);
        }
    }
    Ok(())
}
