//! Weightcast's side of `make bench`, which calls it as `kernels JOB FILE SETTINGS RUNS`.
//!
//! It prints `{"seconds": the median time, "answer": numbers to check against the peer's}`.
//! As for the peers, the time leaves out reading the file, unless that is the job.

use std::time::Instant;

use nalgebra::DMatrix;
use serde_json::{Value, json};
use weightcast::{Control, Table, internals};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn values(table: &Table) -> Vec<f64> {
    (0..table.dates().len()).flat_map(|row| table.row(row)).copied().collect()
}

/// Times the work, and only then turns its result into numbers.
fn timed<T>(runs: usize, work: impl Fn() -> weightcast::Result<T>, answer: impl Fn(T) -> Vec<f64>) -> Result<Value> {
    let (mut times, mut last) = (Vec::new(), None);
    for _ in 0..runs {
        let start = Instant::now();
        let done = work()?;
        times.push(start.elapsed());
        last = Some(done);
    }
    times.sort();
    Ok(json!({"seconds": times[runs / 2].as_secs_f64(), "answer": last.map(answer)}))
}

fn run(job: &str, path: &str, settings: &str, runs: usize) -> Result<Value> {
    let (file, control) = (std::fs::read(path)?, &Control::default());
    let read = || weightcast::read_returns(&file, &Default::default());
    let table = read()?.0;
    let returns = DMatrix::from_vec(table.assets().len(), table.dates().len(), values(&table));
    let series: Vec<Vec<f64>> = returns.row_iter().map(|row| row.iter().copied().collect()).collect();
    match job {
        "read" => timed(runs, read, |(table, _)| table.row(table.dates().len() - 1).into()),
        "forecast" => {
            let work = || weightcast::forecast(&table, &settings.parse()?, control);
            timed(runs, work, |forecast| forecast.weights.into_values().collect())
        }
        "backtest" => {
            let work = || weightcast::backtest(&table, &settings.parse()?, control);
            timed(runs, work, |done| values(&done.weights("a").unwrap_or_default()))
        }
        "weights" => timed(runs, || internals::weights(&returns, settings), |weights| weights.data.into()),
        "algebra" => timed(runs, || Ok(internals::algebra_of_a_default_fit(&returns)), |pivot| vec![pivot]),
        "garch" => timed(runs, || internals::garch_likelihoods(&series, settings), |found| found),
        "confidence-set" => {
            let losses: Vec<Vec<f64>> = series.iter().map(|one| one.iter().map(|r| r * r).collect()).collect();
            let [block, resamples]: [usize; 2] = serde_json::from_str(settings)?;
            timed(runs, || Ok(internals::confidence_set(&losses, block, resamples)), |found| found)
        }
        "graphical-lasso" => {
            let (rows, penalties, tolerance): (usize, [f64; 3], f64) = serde_json::from_str(settings)?;
            let slice = |first| {
                (
                    rows as f64,
                    returns.columns(first, rows) * returns.columns(first, rows).transpose() * 1e4 / rows as f64,
                )
            };
            let slices: Vec<_> = (0..returns.ncols()).step_by(rows).map(slice).collect();
            let work = || internals::graphical_lasso(&slices, penalties, tolerance);
            timed(runs, work, |(precisions, _)| precisions.iter().flatten().copied().collect())
        }
        _ => Err(format!("there is no job {job}").into()),
    }
}

fn main() -> Result<()> {
    match &std::env::args().collect::<Vec<_>>()[..] {
        [_, job, path, settings, runs] => println!("{}", run(job, path, settings, runs.parse()?)?),
        _ => eprintln!("this is a part of `make bench`"),
    }
    Ok(())
}
