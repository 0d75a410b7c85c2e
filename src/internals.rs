//! What the benchmarks and tests need of the library's inside. It is no part of the public interface.

use rayon::prelude::*;

use crate::allocation::Mandate;
use crate::backtest::Resampled;
use crate::control::Control;
use crate::error::{Code, Error, Result};
use crate::json;
use crate::market::Frequency;
use crate::models::covariance::atvgl::{Admm, Penalties};
use crate::models::shared::garch_likelihood;
use crate::models::weights::tvp;
use crate::models::{Context, Fitted, Model, Sample};
use crate::numeric::linalg::{Faer, add_lower_gram, factor_in_place, invert_lower, lower_gram_of_transpose};
use crate::numeric::{Matrix, Vector};

/// Fits a model on daily returns, one period a column, and gives its in-sample weights for each period.
pub fn in_sample_weights(returns: &Matrix, model: &str) -> Result<Vec<Vector>> {
    let mut filter = fit(returns, model, returns.ncols())?.filter;
    let step = |day: nalgebra::DVectorView<f64>| {
        let weights = filter.weights()?;
        filter.update(&day.into_owned()).map(|()| weights)
    };
    returns.column_iter().map(step).collect()
}

/// The weights after all the periods.
pub fn weights(returns: &Matrix, model: &str) -> Result<Vector> {
    fit(returns, model, 0)?.filter.weights()
}

/// The products and factorisations that `adaptive` needs for its first weights, and nothing else. It gives the last pivot.
pub fn algebra_of_a_default_fit(returns: &Matrix) -> f64 {
    let n = returns.nrows();
    let mut products = Matrix::identity(n, n);
    add_lower_gram(products.faer_mut(), returns.faer(), 1.0);
    let mut root = Matrix::zeros(n, n);
    let mut inverse = Matrix::zeros(n, n);
    for round in 0..4 {
        root.copy_from(&products);
        if factor_in_place(root.faer_mut()).is_ok() && round < 2 {
            invert_lower(&mut inverse, &root);
        }
    }
    lower_gram_of_transpose(&mut products, &inverse);
    root[(n - 1, n - 1)]
}

/// Each series' greatest log-likelihood, for an equation such as `["gjr", "student-t"]`. It finds the standard errors too.
pub fn garch_likelihoods(series: &[Vec<f64>], equation: &str) -> Result<Vec<f64>> {
    let (kind, distribution) =
        serde_json::from_str(equation).map_err(|error| Error::new(Code::InvalidRequest, error.to_string()))?;
    let fit = |one: &Vec<f64>| garch_likelihood::fit(one, kind, distribution, true, &Control::default());
    series.par_iter().map(|one| Ok(fit(one)?.0.log_likelihood)).collect()
}

/// Each series' p-value for being in the model confidence set.
pub fn confidence_set(losses: &[Vec<f64>], block: usize, resamples: usize) -> Vec<f64> {
    Resampled::new(losses, Some(block), resamples, 0).confidence_set()
}

fn fit(returns: &Matrix, model: &str, withheld: usize) -> Result<Fitted> {
    let ((n, rows), frequency) = (returns.shape(), Frequency::Daily);
    let sample = Sample {
        returns: returns.clone(),
        with_gaps: None,
        realized: Matrix::zeros(0, rows),
        assets: (0..n).map(|i| i.to_string()).collect(),
        dates: chrono::NaiveDate::default().iter_days().take(rows).collect(),
        frequency,
        context: Context::new(rows, Box::new(Mandate::of_least_variance()), [].into_iter()).into(),
        past: None,
        benchmark: None,
        withheld,
    };
    json::parse::<Model>(model.as_bytes())?.check(frequency)?.fit(&sample, None, &Control::default())
}

/// The precisions of slices with these rows and covariances under λ₁, λ₂ and β₁, and the iterations that they took.
pub fn graphical_lasso(slices: &[(f64, Matrix)], penalties: [f64; 3], tolerance: f64) -> Result<(Vec<Matrix>, usize)> {
    let (mut admm, [sparsity, balance, smoothness]) = (Admm::new(slices), penalties);
    Ok((admm.solve(Penalties { sparsity, balance, smoothness }, tolerance, &Control::default())?.0, admm.iterations))
}

/// What runs one sweep of the `tvp` sampler on these regressors each time that it is called.
pub fn sweeper(x: &Matrix, y: Vector) -> impl FnMut() -> bool {
    let mut random = rand::SeedableRng::seed_from_u64(0);
    let mut sampler = tvp::Sampler::new(x, y, tvp::Prior::default(), tvp::Kind::default());
    move || sampler.sweep(&mut random).is_some()
}

/// The forecast for an account that has these holdings, which are JSON as the service takes it.
pub fn forecast_from(holdings: &str, returns: &crate::Table, strategy: &crate::Strategy) -> Result<crate::Forecast> {
    crate::strategy::forecast_from(Some(&json::parse(holdings.as_bytes())?), returns, strategy, &Control::default())
}
