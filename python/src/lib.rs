//! The library, for Python. Settings and results cross as JSON, and tables as packed doubles.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use serde_json::json;
use weightcast::{Control, binding};

pyo3::import_exception!(weightcast._errors, WeightcastError);

/// How often to look for Ctrl-C, and to show progress.
const TICK: Duration = Duration::from_millis(100);

fn raise(error: weightcast::Error) -> PyErr {
    WeightcastError::new_err((json!(error.code).as_str().unwrap_or_default().to_owned(), error.detail))
}

fn pack<'a>(values: impl IntoIterator<Item = &'a f64>) -> Vec<u8> {
    values.into_iter().flat_map(|value| value.to_ne_bytes()).collect()
}

/// This process's threads. A forked child has none of its parent's, so it starts its own.
///
/// The lock is only ever held with the GIL, under which Python forks, so no child finds it taken.
fn threads(_: Python) -> PyResult<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let mut known = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, pool)) = known.filter(|(process, _)| *process == std::process::id()) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new().build().map_err(std::io::Error::other)?;
    // To drop the parent's pool would signal threads that do not exist.
    Ok(known.insert((std::process::id(), Box::leak(Box::new(pool)))).1)
}

/// Does short work on those threads, without the GIL.
fn compute<T: Send>(py: Python, work: impl FnOnce() -> weightcast::Result<T> + Send) -> PyResult<T> {
    let pool = threads(py)?;
    py.detach(|| pool.install(work)).map_err(raise)
}

/// Does the work on another thread, without the GIL. An exception in Python stops it.
fn run<T: Send>(progress: &Bound<PyAny>, work: impl FnOnce(&Control) -> weightcast::Result<T> + Send) -> PyResult<T> {
    let py = progress.py();
    let pool = threads(py)?;
    let control = &Control::default();
    let (done, mut outcome) = channel();
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || drop(done.send(pool.install(|| work(control)))));
        loop {
            let waiting = &mut outcome;
            match py.detach(move || waiting.recv_timeout(TICK)) {
                Ok(result) => return result.map_err(raise),
                Err(RecvTimeoutError::Disconnected) => {
                    drop(worker.join());
                    return Err(WeightcastError::new_err(("internal", "a fault in Weightcast; please report it")));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Err(interruption) = py.check_signals().and_then(|()| progress.call1((control.progress(),))) {
                control.cancel();
                py.detach(move || drop(worker.join()));
                return Err(interruption);
            }
        }
    })
}

#[pyclass(frozen)]
struct Table(weightcast::Table);

#[pymethods]
impl Table {
    #[new]
    fn new(dates: Vec<String>, assets: Vec<String>, cells: &[u8]) -> PyResult<Self> {
        let values = cells.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect();
        binding::table(&dates, assets, values).map(Self).map_err(raise)
    }

    fn parts(&self) -> (Vec<String>, Vec<String>, Vec<u8>) {
        let dates = self.0.dates();
        let cells = pack((0..dates.len()).flat_map(|row| self.0.row(row)));
        (dates.iter().map(ToString::to_string).collect(), self.0.assets().into(), cells)
    }

    fn as_returns(&self, py: Python, query: &str) -> PyResult<(Self, String)> {
        let (table, notices) = compute(py, || binding::returns(self.0.clone(), query))?;
        Ok((Self(table), json!(notices).to_string()))
    }

    /// With a side table from a file, and the notices of that as JSON.
    fn with_file(&self, py: Python, name: &str, file: &[u8], query: &str) -> PyResult<(Self, String)> {
        let (table, notices) = compute(py, || binding::add_side_table(self.0.clone(), name, file, query))?;
        Ok((Self(table), json!(notices).to_string()))
    }

    fn with_attributes(&self, py: Python, file: &[u8], query: &str) -> PyResult<(Self, String)> {
        let (table, notices) = compute(py, || binding::add_attributes(self.0.clone(), file, query))?;
        Ok((Self(table), json!(notices).to_string()))
    }

    fn with_rates(&self, py: Python, file: &[u8], query: &str) -> PyResult<(Self, String)> {
        let (table, notices) = compute(py, || binding::add_rates(self.0.clone(), file, query))?;
        Ok((Self(table), json!(notices).to_string()))
    }

    fn with_table(&self, name: &str, side: &Self) -> Self {
        Self(self.0.clone().with_table(name, side.0.clone()))
    }
}

#[pyfunction]
fn read(py: Python, file: &[u8], query: &str) -> PyResult<(Table, String)> {
    let (table, notices) = compute(py, || weightcast::read_with_notices(file, &query.parse()?))?;
    Ok((Table(table), json!(notices).to_string()))
}

#[pyfunction]
fn read_levels(py: Python, file: &[u8]) -> PyResult<Table> {
    compute(py, || binding::levels(file)).map(Table)
}

#[pyfunction]
fn explain(py: Python, file: &[u8], query: &str) -> PyResult<String> {
    compute(py, || binding::reading(file, query))
}

/// The trading day of each time in UTC, and the notices of that as JSON.
#[pyfunction]
fn trading_days(seconds: Vec<i64>) -> (Vec<String>, String) {
    let (days, notices) = binding::trading_days(&seconds);
    (days.iter().map(ToString::to_string).collect(), json!(notices).to_string())
}

#[pyfunction]
fn forecast(returns: &Table, strategy: &str, holdings: Option<&str>, progress: &Bound<PyAny>) -> PyResult<String> {
    run(progress, |control| Ok(json!(binding::forecast(&returns.0, strategy, holdings, control)?).to_string()))
}

/// The forecast, and its covariance.
#[pyfunction]
fn covariance(returns: &Table, strategy: &str, progress: &Bound<PyAny>) -> PyResult<(String, Vec<u8>)> {
    let (forecast, matrix) = run(progress, |control| binding::covariance(&returns.0, strategy, control))?;
    Ok((json!(forecast).to_string(), pack(&matrix)))
}

#[pyclass(frozen)]
struct Backtest {
    done: weightcast::Backtest,
    #[pyo3(get)]
    summary: String,
    #[pyo3(get)]
    report: String,
}

#[pymethods]
impl Backtest {
    fn returns(&self, net: bool) -> Table {
        Table(if net { self.done.net_returns() } else { self.done.returns() })
    }

    fn weights(&self, strategy: &str) -> Table {
        Table(self.done.weights(strategy).unwrap_or_default())
    }
}

#[pyfunction]
fn backtest(returns: &Table, settings: &str, subject: &str, progress: &Bound<PyAny>) -> PyResult<Backtest> {
    run(progress, |control| {
        let done = weightcast::backtest(&returns.0, &settings.parse()?, control)?;
        let (summary, report) = binding::describe(&done, subject);
        Ok(Backtest { done, summary, report })
    })
}

/// The plan, and its report.
#[pyfunction]
fn plan(
    settings: &str,
    returns: Option<&Table>,
    states: Option<&Table>,
    progress: &Bound<PyAny>,
) -> PyResult<(String, String)> {
    let none = weightcast::Table::default();
    let [returns, states] = [returns, states].map(|table| table.map_or(&none, |table| &table.0));
    run(progress, |control| binding::plan(settings, returns, states, control))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Backtest, Table, backtest, covariance, explain, forecast, plan, read, read_levels, trading_days};
}
