//! How dear and how slow each asset is to trade, and `max_participation`.

use super::drivers::{PositionSearch, Problem};
use super::program::{Limits, Program, Solve, if_feasible};
use super::{Mandate, Outlook};
use crate::error::Result;
use crate::numeric::Vector;

/// Where the limits need larger trades, `max_participation` is multiplied by no more than this, and found to within that share.
const LARGEST_MULTIPLE: f64 = 1e9;
const PRECISION: f64 = 1e-4;

/// For an outlook's assets.
pub struct Liquidity {
    /// The cost of |Δ|^(3/2), as a share of the account.
    pub impact: Vector,
    /// The value traded in one row, as a share of the account.
    pub volumes: Vector,
}

impl Liquidity {
    /// `None` without a cost of market impact.
    pub fn new(mandate: &Mandate, outlook: &mut dyn Outlook) -> Result<Option<Self>> {
        let Some(market) = mandate.cost_model().market_impact else { return Ok(None) };
        let volumes = outlook.volumes(market.table())?;
        let variances = outlook.covariance()?.diagonal();
        let impact = variances.zip_map(&volumes, |variance, volume| market.rate(variance.sqrt(), volume));
        Ok(Some(Self { impact, volumes: volumes / market.account_value }))
    }

    /// The limits with each trade kept to a share of its volume. Where the others need larger trades, that share is raised as little as it can be.
    pub fn within_participation(&self, limits: &Limits, most: f64, search: &PositionSearch) -> Solve<Limits> {
        let narrowed = |multiple: f64| {
            let room = &self.volumes * (most * multiple);
            // An asset that has passed one of its own bounds goes back to it, and takes no other's room for that.
            let lower = limits.clamp(&(&limits.held - &room));
            let upper = limits.clamp(&(&limits.held + &room));
            Limits { lower, upper, ..limits.clone() }
        };
        let can_hold = |multiple: f64| -> Solve<bool> {
            let any_weights = Problem::from(Program::projection(&limits.held, narrowed(multiple)));
            Ok(if_feasible(search.any(&any_weights))?.is_some())
        };
        if can_hold(1.0)? {
            return Ok(narrowed(1.0));
        }
        if !can_hold(LARGEST_MULTIPLE)? {
            return Ok(limits.clone());
        }
        let (mut too_small, mut enough) = (1.0, LARGEST_MULTIPLE);
        while enough > too_small * (1.0 + PRECISION) {
            let middle = f64::sqrt(too_small * enough);
            *(if can_hold(middle)? { &mut enough } else { &mut too_small }) = middle;
        }
        // A little room, so that the solver can find weights within it.
        Ok(narrowed(enough * (1.0 + PRECISION)))
    }
}
