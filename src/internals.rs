//! What the benchmarks need of the library's inside. It is no part of the public interface.

use crate::control::Control;
use crate::error::Result;
use crate::json;
use crate::market::Frequency;
use crate::models::{Model, Sample};
use crate::numeric::{Matrix, Vector};

/// Fits a model on daily returns, one period a column, and gives its in-sample weights for each period.
pub fn in_sample_weights(returns: &Matrix, model: &str) -> Result<Vec<Vector>> {
    let (frequency, assets) = (Frequency::Daily, (0..returns.nrows()).map(|i| i.to_string()).collect());
    let sample = Sample {
        returns: returns.clone(),
        realized: Matrix::zeros(0, returns.ncols()),
        assets,
        frequency,
        withheld: returns.ncols(),
    };
    let model = json::parse::<Model>(model.as_bytes())?.resolved(frequency)?;
    let mut filter = model.fit(&sample, None, &Control::default())?.filter;
    let step = |day: nalgebra::DVectorView<f64>| {
        let weights = filter.weights()?;
        filter.update(&day.into_owned()).map(|()| weights)
    };
    returns.column_iter().map(step).collect()
}
