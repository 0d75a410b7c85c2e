//! How long an asset has been still, and whether that is like it.

use crate::market::Frequency;

/// An asset whose usual daily move is below this is like cash, and its price may stand still for any time.
const CASH_LIKE_MOVE: f64 = 5e-4;
/// A flat run is unlikely if its chance, at the asset's own share of zeros, is below this.
const UNLIKELY: f64 = 1e-9;
/// The moves over which an asset's habits are averaged.
const MEMORY: f64 = 100.0;
/// In those habits a flat run counts as no longer than this, so that one halt does not excuse the next.
const LONGEST_HABIT: u16 = 10;

/// Holidays count for neither run.
#[derive(Clone, Copy)]
pub struct Runs {
    /// Rows since its last value; `u16::MAX` if it has never had one.
    pub missing: u16,
    /// Zero returns since its last move.
    pub flat: u16,
    /// Whether so many are unlikely for this asset.
    pub is_unlikely: bool,
    /// Whether it has lost everything. No later return brings it back.
    pub ended: bool,
}

impl Runs {
    pub const UNLISTED: Self = Self { missing: u16::MAX, flat: 0, is_unlikely: false, ended: false };

    pub fn listed(self) -> bool {
        self.missing != u16::MAX
    }
}

/// Follows one asset's habits from row to row.
#[derive(Clone)]
pub struct Watch {
    cash_like_move: f64,
    /// Decayed totals: of its moves, of their sizes, and of the zeros before them.
    moves: f64,
    sizes: f64,
    zeros: f64,
}

impl Watch {
    pub fn new(frequency: Frequency) -> Self {
        Self {
            cash_like_move: CASH_LIKE_MOVE * 100.0 / frequency.to_daily_percent(),
            moves: 0.0,
            sizes: 0.0,
            zeros: 0.0,
        }
    }

    /// The runs after a row that is no holiday.
    #[inline]
    pub fn add(&mut self, before: Runs, value: f64) -> Runs {
        if value.abs() > 0.0 {
            let decay = 1.0 - MEMORY.recip();
            self.moves = decay * self.moves + 1.0;
            self.sizes = decay * self.sizes + value.abs();
            // Zeros that are long past must not end as slow subnormal numbers.
            self.zeros = (decay * self.zeros).max(1e-30) + f64::from(before.flat.min(LONGEST_HABIT));
            return Runs { missing: 0, flat: 0, is_unlikely: false, ..before };
        }
        if value.is_nan() {
            return Runs { missing: before.missing + u16::from(before.missing < u16::MAX - 1), ..before };
        }
        let flat = before.flat.saturating_add(1);
        let is_cash_like = self.sizes < self.cash_like_move * self.moves;
        let share_of_zeros = self.zeros / (self.zeros + self.moves).max(1.0);
        let is_unlikely = !is_cash_like && share_of_zeros.powi(flat.into()) < UNLIKELY;
        Runs { missing: 0, flat, is_unlikely, ..before }
    }
}
