//! The account: positions and cash, as shares of its value. Forecasts, backtests and orders all move it by these rules.

/// A change of weights, or a share of cash, below this is only rounding.
pub const NO_TRADE: f64 = 1e-12;

/// The share that is in no asset; negative if it is borrowed.
pub fn cash(weights: &[f64]) -> f64 {
    let rest = 1.0 - weights.iter().sum::<f64>();
    if rest.abs() < NO_TRADE { 0.0 } else { rest }
}

/// What positions earn on a row. A missing return earns nothing.
pub fn earnings(weights: &[f64], returns: &[f64]) -> f64 {
    weights.iter().zip(returns).map(|(weight, value)| weight * or_no_move(*value)).sum()
}

fn or_no_move(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}

/// Moves weights through a row on which the whole account changed by `change`. A loss of everything leaves none.
pub fn revalue(weights: &mut [f64], returns: &[f64], change: f64) {
    for (weight, value) in weights.iter_mut().zip(returns) {
        *weight = if change > -1.0 { *weight * (1.0 + or_no_move(*value)) / (1.0 + change) } else { 0.0 };
    }
}

/// Moves weights through a row on which cash earns nothing, and gives the account's return.
pub fn drift(weights: &mut [f64], returns: &[f64]) -> f64 {
    let earned = earnings(weights, returns);
    revalue(weights, returns, earned);
    earned
}

/// The weights after a trade towards a target, in which the `frozen` assets stay as they are held.
///
/// A sale that cannot be made brings in nothing, so the other purchases are cut in proportion. A purchase that
/// cannot be made needs no hedge or funding, so new short sales are cut likewise, and any cash that is left lies idle.
pub fn fill(held: &[f64], target: &[f64], frozen: &[bool]) -> Vec<f64> {
    let assets = || 0..held.len();
    let unsold: f64 = assets().filter(|&i| frozen[i]).map(|i| held[i] - target[i]).sum();
    let offsetting = |i: usize| match () {
        () if frozen[i] => 0.0,
        () if unsold > 0.0 => (target[i] - held[i]).max(0.0),
        () => (target[i] - held[i].min(0.0)).min(0.0),
    };
    let offset: f64 = assets().map(offsetting).sum();
    let cut = if offset != 0.0 { (unsold / offset).min(1.0) } else { 0.0 };
    assets().map(|i| if frozen[i] { held[i] } else { target[i] - cut * offsetting(i) }).collect()
}

/// Σ|w| outside the given columns, which ascend.
pub fn exposure_outside(weights: &[f64], columns: &[usize]) -> f64 {
    let outside = weights.iter().enumerate().filter(|(column, _)| columns.binary_search(column).is_err());
    outside.map(|(_, weight)| weight.abs()).sum()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_hedge_is_not_sold_without_what_it_hedges() {
        assert_eq!(super::fill(&[0.0; 3], &[0.25, 0.25, -0.5], &[true, false, false]), [0.0, 0.25, -0.25]);
    }
}
