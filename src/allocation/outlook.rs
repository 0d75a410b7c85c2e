//! All that allocation knows of the future.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::program::Quadratic;
use crate::error::{Result, bail};
use crate::numeric::{Matrix, Vector};

/// The next period, for the assets that may be held. Each part is formed only when it is asked for.
pub trait Outlook {
    fn assets(&self) -> &[&str];

    /// The covariance of their returns.
    fn covariance(&mut self) -> Result<Matrix>;

    /// Whether the model forecasts weights directly.
    fn forecasts_weights(&self) -> bool {
        false
    }

    /// The portfolio of a model that forecasts weights directly; `None` for any other model.
    fn own_portfolio(&mut self) -> Result<Option<Reference>> {
        Ok(None)
    }

    /// The model's unconstrained weights, which sum to 1, if it has them for exactly these assets.
    fn unconstrained_weights(&mut self) -> Result<Option<Vector>> {
        Ok(None)
    }

    /// Annual, if the objective has them estimated from the window.
    fn expected_returns(&self) -> Option<Vector> {
        None
    }

    /// A side table's values, with 0 for none, and the rows since their date.
    fn signal(&self, _table: &str) -> Option<(Vector, usize)> {
        None
    }

    /// The value that each trades in one row, by a side table or the bars.
    fn volumes(&self, _table: &str) -> Result<Vector> {
        bail!(InvalidStrategy, "there are no volumes")
    }

    /// The benchmark, by the same covariance.
    fn benchmark(&mut self) -> Result<Option<Reference>> {
        Ok(None)
    }

    /// Its weights; all 0 for one that is a column.
    fn benchmark_weights(&self) -> Result<Option<Vector>> {
        Ok(None)
    }

    /// The assets that it may have, whether or not they may be held, and its weights on them.
    fn whole_benchmark(&self) -> Result<Option<(Vec<&str>, Vector)>> {
        Ok(None)
    }

    /// The covariance behind the tracking error and the betas that a forecast reports.
    fn reported(&mut self) -> Result<Reported> {
        Ok(Reported { covariance: self.covariance()?, benchmark: None })
    }

    /// What the tracking error by that covariance is multiplied by.
    fn tracking_error_factor(&self) -> f64 {
        1.0
    }

    /// The covariance behind the volatility that a forecast reports, and the least variance that it reports for weights that sum to 1.
    fn reported_risk(&mut self) -> Result<(Matrix, f64)> {
        Ok((self.covariance()?, 0.0))
    }

    /// The variance that a forecast reports for these weights.
    fn variance(&mut self, weights: &Vector) -> Result<f64> {
        Ok(weights.dot(&(self.covariance()? * weights)))
    }

    /// Equally likely returns, with a column for each asset and their rows in order of time.
    fn scenarios(&mut self, _kind: Scenarios) -> Result<Matrix> {
        bail!(InvalidStrategy, "there are no scenarios")
    }
}

/// The window's rows: rescaled to today's risk, or as they were.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = ScenarioKind)]
pub enum Scenarios {
    #[default]
    Filtered,
    Historical,
}

pub struct Reported {
    pub covariance: Matrix,
    pub benchmark: Option<Reference>,
}

/// A model's own portfolio or a benchmark, by its risk. It may have assets that cannot be held.
pub struct Reference {
    /// Its covariance with each asset that may be held.
    pub covariances: Vector,
    pub variance: f64,
}

impl Reference {
    /// From half a portfolio's annual variance, half that of its return less this one's.
    pub fn active(&self, mut half_variance: Quadratic, periods_per_year: f64) -> Quadratic {
        half_variance.linear.axpy(-periods_per_year, &self.covariances, 1.0);
        half_variance.constant += 0.5 * periods_per_year * self.variance;
        half_variance
    }
}
