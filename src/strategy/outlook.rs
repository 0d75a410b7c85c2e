//! Where models and allocation meet. Neither imports the other.

use super::History;
use super::tails::Tails;
use super::universe::Universe;
use crate::allocation::{Benchmark, Mandate, Outlook, Reference, Reported, Scenarios};
use crate::error::Result;
use crate::models::{Constrained, Criterion, Filter};
use crate::numeric::linalg::{apply, submatrix};
use crate::numeric::{Matrix, Vector};

/// What a fit foresees, for all its members.
pub struct Foresight {
    pub filter: Box<dyn Filter>,
    pub tails: Tails,
    /// The mean returns in the window.
    pub means: Vector,
    /// Annual, if the objective has them estimated.
    pub expected: Option<Vector>,
}

/// The same on one row, for the members that may be held.
pub struct FilterOutlook<'a> {
    history: &'a History,
    universe: &'a Universe,
    row: usize,
    benchmark: Option<Benchmark>,
    tracking_error_factor: f64,
    foresight: &'a mut Foresight,
    /// Their positions among the members, and their names.
    active: Vec<usize>,
    names: Vec<&'a str>,
}

impl<'a> FilterOutlook<'a> {
    pub fn new(
        history: &'a History,
        universe: &'a Universe,
        row: usize,
        mandate: &Mandate,
        foresight: &'a mut Foresight,
    ) -> Self {
        let names = history.names(&universe.active_columns(row));
        Self {
            history,
            universe,
            row,
            benchmark: mandate.benchmark.clone(),
            tracking_error_factor: mandate.tracking_error_factor,
            foresight,
            active: universe.active(row),
            names,
        }
    }

    /// The benchmark's weights on all the members; `None` if there is none, or it is a column that the model does not see.
    pub fn benchmark_of_members(&self) -> Result<Option<Vector>> {
        let members = self.history.names(&self.universe.members);
        let is_seen = |benchmark: &&Benchmark| benchmark.column().is_none_or(|name| members.contains(&name.as_str()));
        let is_listed = |position: usize| self.universe.is_listed(self.history, self.row, position);
        self.benchmark.as_ref().filter(is_seen).map(|benchmark| benchmark.weights(&members, is_listed)).transpose()
    }

    pub fn of_members(&self, weights: &Vector) -> Vector {
        let mut all = Vector::zeros(self.universe.members.len());
        self.active.iter().zip(weights).for_each(|(&position, weight)| all[position] = *weight);
        all
    }
}

/// A portfolio of the members, as the active ones see it.
fn reference(covariance: &Matrix, weights: &Vector, active: &[usize]) -> Reference {
    let covariances = apply(covariance, weights);
    Reference { variance: weights.dot(&covariances), covariances: covariances.select_rows(active) }
}

impl Outlook for FilterOutlook<'_> {
    fn assets(&self) -> &[&str] {
        &self.names
    }

    fn covariance(&mut self) -> Result<Matrix> {
        Ok(submatrix(self.foresight.filter.covariance()?, &self.active))
    }

    fn forecasts_weights(&self) -> bool {
        self.foresight.filter.forecasts_weights()
    }

    fn own_portfolio(&mut self) -> Result<Option<Reference>> {
        if !self.foresight.filter.forecasts_weights() {
            return Ok(None);
        }
        let mut weights = self.foresight.filter.weights()?;
        // Equal weights stay equal among the assets that are left.
        if weights.min() == weights.max() {
            weights.fill(0.0);
            self.active.iter().for_each(|&i| weights[i] = 1.0 / self.active.len() as f64);
        }
        Ok(Some(reference(self.foresight.filter.covariance()?, &weights, &self.active)))
    }

    fn unconstrained_weights(&mut self) -> Result<Option<Vector>> {
        Ok(Some(self.foresight.filter.weights()?).filter(|weights| weights.len() == self.active.len()))
    }

    fn expected_returns(&self) -> Option<Vector> {
        self.foresight.expected.as_ref().map(|expected| expected.select_rows(&self.active))
    }

    fn signal(&self, table: &str) -> Option<(Vector, usize)> {
        let side = self.history.side(table, self.row)?;
        let dated = self.history.rows_before(self.history.table.sides[table].dates[side.index]);
        let values = self.active.iter().map(|&position| side.values[self.universe.members[position]]);
        let values = values.map(|value| if value.is_nan() { 0.0 } else { value });
        Some((Vector::from_iterator(self.active.len(), values), self.history.open_rows(dated + 1..self.row + 1).len()))
    }

    fn volumes(&self, table: &str) -> Result<Vector> {
        let volumes = self.history.volumes(table, self.row)?.values;
        Ok(Vector::from_fn(self.active.len(), |i, _| volumes[self.universe.members[self.active[i]]]))
    }

    fn benchmark(&mut self) -> Result<Option<Reference>> {
        let Some(weights) = self.benchmark_of_members()? else { return Ok(None) };
        Ok(Some(reference(self.foresight.filter.covariance()?, &weights, &self.active)))
    }

    fn benchmark_weights(&self) -> Result<Option<Vector>> {
        Ok(self.benchmark_of_members()?.map(|weights| weights.select_rows(&self.active)))
    }

    fn whole_benchmark(&self) -> Result<Option<(Vec<&str>, Vector)>> {
        Ok(self.benchmark_of_members()?.map(|weights| (self.history.names(&self.universe.members), weights)))
    }

    fn reported(&mut self) -> Result<Reported> {
        let covariance = self.foresight.filter.reported_covariance()?;
        Ok(Reported {
            benchmark: self.benchmark_of_members()?.map(|weights| reference(&covariance, &weights, &self.active)),
            covariance: submatrix(&covariance, &self.active),
        })
    }

    fn tracking_error_factor(&self) -> f64 {
        self.tracking_error_factor
    }

    fn reported_risk(&mut self) -> Result<(Matrix, f64)> {
        let filter = &mut self.foresight.filter;
        Ok((submatrix(&filter.risk_covariance()?, &self.active), filter.least_reported_variance()))
    }

    fn variance(&mut self, weights: &Vector) -> Result<f64> {
        let weights = self.of_members(weights);
        Ok(self.foresight.filter.risk(&weights)?.variance())
    }

    fn scenarios(&mut self, kind: Scenarios) -> Result<Matrix> {
        let Foresight { filter, tails, .. } = self.foresight;
        Ok(match kind {
            Scenarios::Historical => tails.rows(&self.active),
            Scenarios::Filtered => tails.rescaled(&self.active, &filter.reported_covariance()?.diagonal()),
        })
    }
}

impl Constrained for Mandate {
    fn can_follow_objective(&self) -> bool {
        self.has_plain_objective()
    }

    fn first_trade(
        &self,
        criterion: Criterion,
        covariance: Matrix,
        window: &Matrix,
        assets: &[String],
    ) -> Option<Vector> {
        self.plain(criterion == Criterion::Objective).first_trade(covariance, window, assets).ok()
    }

    fn loss(&self, criterion: Criterion, mean: f64, variance: f64) -> f64 {
        let year = self.periods_per_year;
        self.plain(criterion == Criterion::Objective).objective.loss(mean * year, variance * year)
    }

    fn long_bounds(&self, assets: &[String]) -> Option<(Vector, Vector)> {
        // A benchmark's column is among the assets, and is never held.
        let column = self.benchmark.as_ref().and_then(Benchmark::column);
        let Some(position) = assets.iter().position(|asset| Some(asset) == column) else {
            return self.constraints.long_bounds(assets);
        };
        let (lower, upper) = self.constraints.long_bounds(&[&assets[..position], &assets[position + 1..]].concat())?;
        Some((lower.insert_row(position, 0.0), upper.insert_row(position, 0.0)))
    }
}
