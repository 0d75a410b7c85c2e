//! Extends one asset's stored returns with prices.
//!
//! Vendors rescale adjusted history after every split and dividend, so prices are not stored.
//! The stored returns and the latest price give the whole series back, and an upload agrees with
//! it if it implies the same returns, allowing for the rounding of both.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use super::endings::Ending;
use super::merge::Conflict;
use crate::error::Result;
use crate::strategy::Quote;

/// The relative error of any price: that of six significant digits.
const NOISE: f64 = 5e-6;
/// A move outside these ratios, from a stored price to a new one, may be a split.
const ORDINARY_RATIOS: std::ops::Range<f64> = 0.7..1.45;
/// With this many prices, their decimals show how they were rounded.
const PRICES_TO_TELL_ROUNDING: usize = 10;
/// The least gross return, so that levels stay positive after a total loss.
const MIN_GROWTH: f64 = 1e-12;
/// The greatest gross return that two prices may imply.
const MAX_GROWTH: f64 = 1e12;

/// A step of more days than this, after shorter ones, is likely a mistyped year.
const SLIP_DAYS: i64 = 200;

/// Ties an asset's returns to its prices.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Anchor {
    /// The date of the first price, which has no return.
    first: NaiveDate,
    /// The date of the latest price.
    date: NaiveDate,
    price: f64,
    /// The rounding error of the stored series, in the latest price's scale.
    rounding: f64,
}

/// By asset.
pub type Anchors = BTreeMap<String, Anchor>;

/// What became of an asset when some of its prices were taken out.
pub struct Removal {
    /// `None` if no price is left.
    pub anchor: Option<Anchor>,
    /// The dates of the prices beside the gaps that the outcome rests on.
    pub neighbours: Vec<NaiveDate>,
    /// Whether a return now spans a gap.
    pub spans_gap: bool,
}

impl Anchor {
    pub fn dates(&self) -> [NaiveDate; 2] {
        [self.first, self.date]
    }

    pub fn quote(&self) -> Quote {
        Quote { date: self.date, price: self.price }
    }

    pub fn rounding(&self) -> f64 {
        self.rounding
    }

    /// The prices behind an asset's returns, with NaN for none. `None` if a return comes before the first price.
    pub fn prices(&self, dates: &[NaiveDate], returns: &[f64]) -> Option<Vec<f64>> {
        let first_return = returns.iter().position(|value| !value.is_nan());
        if first_return.is_some_and(|row| dates[row] <= self.first) {
            return None;
        }
        let levels = Series::new(dates, returns.into(), Some(self), &[]).levels;
        Some(levels.into_iter().zip(returns).map(|(level, &value)| if value == -1.0 { 0.0 } else { level }).collect())
    }

    /// Changes the returns that follow the removed prices to what they would be had those never been sent.
    pub fn remove_prices(self, dates: &[NaiveDate], returns: &mut [f64], is_removed: &[bool]) -> Removal {
        let is_priced = |&row: &usize| {
            self.dates().contains(&dates[row])
                || ((self.first..self.date).contains(&dates[row]) && !returns[row].is_nan())
        };
        let priced: Vec<usize> = (0..dates.len()).filter(is_priced).collect();
        let mut removal = Removal { anchor: None, neighbours: Vec::new(), spans_gap: false };
        // The growth since the last price that stays. A first price has no return, so after it this is NaN, as it should be.
        let mut unspent: Option<f64> = None;
        for &row in &priced {
            let growth = 1.0 + returns[row];
            if is_removed[row] {
                unspent = Some(unspent.unwrap_or(1.0) * growth);
            } else if let Some(unspent) = unspent.take() {
                returns[row] = unspent * growth - 1.0;
                removal.neighbours.push(dates[row]);
                removal.spans_gap |= !unspent.is_nan();
            }
        }
        let mut kept = priced.iter().filter(|&&row| !is_removed[row]).map(|&row| dates[row]);
        let Some(first) = kept.next() else { return removal };
        let date = kept.next_back().unwrap_or(first);
        removal.neighbours.extend(unspent.map(|_| date));
        let price = self.price / unspent.unwrap_or(1.0);
        removal.anchor = price.is_normal().then_some(Self { first, date, price, ..self });
        removal
    }
}

/// One asset's stored returns after more of its prices have come.
pub struct Extension {
    /// With conflicts resolved in favour of the new prices.
    pub returns: Vec<f64>,
    pub conflicts: Vec<Conflict>,
    /// `None` if no price above 0 came.
    pub anchor: Option<Anchor>,
    /// A split-sized return between a stored price and a new one, with its row.
    pub jump: Option<(usize, f64)>,
    /// Whether there were stored returns that the prices could not be tied to.
    pub unlinked: bool,
    /// The date of a new price of 0.
    pub end: Option<NaiveDate>,
}

impl Extension {
    /// `rounding` is the least error of the prices, where their decimals do not show it.
    pub fn of(
        dates: &[NaiveDate],
        mut returns: Vec<f64>,
        anchor: Option<&Anchor>,
        mut prices: Vec<f64>,
        rounding: f64,
    ) -> Result<Self> {
        let ending = Ending::set_aside(&mut returns, &mut prices);
        let mut series = Series::new(dates, returns.clone(), anchor, &prices);
        series.rounding = series.rounding.max(rounding);
        let unchanged = Self { returns, conflicts: Vec::new(), anchor: None, jump: None, unlinked: false, end: None };
        let mut extension = series.extend().unwrap_or(unchanged);
        let first_price = extension.anchor.as_ref().or(anchor).map(|anchor| anchor.first);
        extension.end = ending.restore(&mut extension.returns, &mut extension.conflicts, dates, first_price)?;
        Ok(extension)
    }
}

/// One asset's stored returns and uploaded prices, on the dates of both. NaN is missing.
struct Series<'a> {
    dates: &'a [NaiveDate],
    returns: Vec<f64>,
    /// The prices that the stored returns imply; of arbitrary scale if there is no anchor.
    levels: Vec<f64>,
    anchor: Option<&'a Anchor>,
    prices: &'a [f64],
    rounding: f64,
}

/// Half a unit in the last decimal place that any price uses, taking at least two.
fn rounding(prices: &[f64]) -> f64 {
    let mut scale = 100.0;
    for price in prices {
        while scale < 1e9 && (price * scale - (price * scale).round()).abs() > 1e-5 {
            scale *= 10.0;
        }
    }
    0.5 / scale
}

impl<'a> Series<'a> {
    fn new(dates: &'a [NaiveDate], returns: Vec<f64>, anchor: Option<&'a Anchor>, prices: &'a [f64]) -> Self {
        let mut level = 1.0;
        let grow = |(date, value): (&NaiveDate, &f64)| match value.is_nan() {
            true if anchor.is_some_and(|anchor| anchor.dates().contains(date)) => level,
            true => f64::NAN,
            false => {
                level *= (1.0 + value).max(MIN_GROWTH);
                level
            }
        };
        let mut levels: Vec<f64> = dates.iter().zip(&returns).map(grow).collect();
        if let Some(anchor) = anchor {
            let at_anchor = levels[dates.partition_point(|&date| date < anchor.date)];
            levels.iter_mut().for_each(|level| *level = *level / at_anchor * anchor.price);
        }
        Self { dates, returns, levels, anchor, prices, rounding: rounding(prices) }
    }

    fn is_stored(&self, row: usize) -> bool {
        !self.levels[row].is_nan()
    }

    fn is_sent(&self, row: usize) -> bool {
        !self.prices[row].is_nan()
    }

    /// The stored level for each unit of the uploaded price.
    fn scale(&self, row: usize) -> f64 {
        self.levels[row] / self.prices[row]
    }

    /// Whether two ratios differ by no more than the rounding of the prices on the given rows.
    fn agree(&self, a: f64, b: f64, rows: [usize; 2]) -> bool {
        let stored = self.anchor.map_or(0.0, |anchor| anchor.rounding);
        // `max` also turns the NaN of an absent price into no error.
        let error =
            |row: usize| NOISE + (self.rounding / self.prices[row]).max(0.0) + (stored / self.levels[row]).max(0.0);
        (a / b - 1.0).abs() <= error(rows[0]) + error(rows[1])
    }

    fn conflicts(&self, sent: &[usize], overlap: &[usize]) -> Vec<Conflict> {
        let mut conflicts = Vec::new();
        // The upload's own return for a row, if it has a price before it and the stored return differs.
        let direct = |row: usize| {
            let before = *sent[..sent.partition_point(|&other| other < row)].last()?;
            let growth = self.prices[row] / self.prices[before];
            Some((growth - 1.0, self.agree(growth, 1.0 + self.returns[row], [before, row])))
        };
        if let Some(&row) = overlap.first().filter(|&&row| !self.returns[row].is_nan()) {
            let stored = self.returns[row];
            if sent.len() == 1 && self.anchor.is_some() && !self.agree(self.scale(row), 1.0, [row, row]) {
                // A lone price implies no return of its own, so it is a correction and not a rescaling.
                conflicts.push(Conflict { row, stored, sent: (1.0 + stored) / self.scale(row) - 1.0 });
            } else if let (false, Some((sent, false))) = ((0..row).any(|row| self.is_stored(row)), direct(row)) {
                conflicts.push(Conflict { row, stored, sent });
            }
        }
        // A first price has no return of its own, so a lone correction of it changes the next.
        if let (&[row], &[_], Some(_)) = (overlap, sent, self.anchor)
            && self.returns[row].is_nan()
            && !self.agree(self.scale(row), 1.0, [row, row])
            && let Some(next) = (row + 1..self.dates.len()).find(|&next| !self.returns[next].is_nan())
        {
            conflicts.push(Conflict {
                row: next,
                stored: self.returns[next],
                sent: self.levels[next] / self.prices[row] - 1.0,
            });
        }
        for (&from, &row) in overlap.iter().zip(overlap.iter().skip(1)) {
            let fills_gap = || self.returns[row].is_nan() || (row > from + 1 && direct(row).is_some_and(|own| own.1));
            if !self.agree(self.scale(row), self.scale(from), [from, row]) && !fills_gap() {
                let growth = |series: &[f64]| series[row] / series[from] - 1.0;
                conflicts.push(Conflict { row, stored: growth(&self.levels), sent: growth(self.prices) });
            }
        }
        conflicts
    }

    /// The one scale at which conflicting prices replace the stored ones. It is that of the first
    /// overlap, so the return into that row stands; only a lone price is taken in the stored scale.
    fn replacing_scale(&self, sent: &[usize], overlap: &[usize]) -> Option<f64> {
        let row = *overlap.first()?;
        let stored_scale = self.anchor.is_some() && (sent.len() == 1 || self.agree(self.scale(row), 1.0, [row, row]));
        Some(if stored_scale { 1.0 } else { self.scale(row) })
    }

    /// Whether the only stored prices after a row are a few that lie far beyond it.
    fn ends_before_a_slip(&self, last: usize) -> bool {
        let later: Vec<usize> = (last + 1..self.dates.len()).filter(|&row| self.is_stored(row)).collect();
        let days = |from: usize, to: usize| (self.dates[to] - self.dates[from]).num_days();
        let is_far = |&next: &usize| days(last, next) > SLIP_DAYS && days(last.saturating_sub(1), last) < SLIP_DAYS;
        later.len() <= super::suspects::FEW_ROWS && later.first().is_some_and(is_far)
    }

    /// `None` if the upload has no price for the asset.
    fn extend(self) -> Option<Extension> {
        let sent: Vec<usize> = (0..self.dates.len()).filter(|&row| self.is_sent(row)).collect();
        let (&first, &last) = (sent.first()?, sent.last()?);
        let overlap: Vec<usize> = sent.iter().copied().filter(|&row| self.is_stored(row)).collect();
        let conflicts = self.conflicts(&sent, &overlap);
        let replacing = if conflicts.is_empty() { None } else { self.replacing_scale(&sent, &overlap) };
        let unlinked = self.anchor.is_none() && overlap.is_empty();
        let mut scale = overlap.first().map_or(if unlinked { f64::NAN } else { 1.0 }, |&row| self.scale(row));

        let (mut returns, mut jump, mut previous) = (self.returns.clone(), None, None::<(usize, f64)>);
        for row in (0..self.dates.len()).filter(|&row| self.is_sent(row) || self.is_stored(row)) {
            if self.is_sent(row) && self.is_stored(row) {
                scale = self.scale(row);
            }
            let level =
                if self.is_sent(row) { self.prices[row] * replacing.unwrap_or(scale) } else { self.levels[row] };
            let Some((from, base)) = previous.replace((row, level)) else { continue };
            let both_sent = self.is_sent(from) && self.is_sent(row);
            let growth = if both_sent { self.prices[row] / self.prices[from] } else { level / base };
            let differs = !self.agree(growth, 1.0 + returns[row], [from, row]);
            let rewritten = match (self.is_stored(from), self.is_stored(row)) {
                (true, true) if returns[row].is_nan() => both_sent,
                // Only prices in the stored scale can correct the return that follows them.
                (true, true) => differs && replacing.is_some_and(|scale| from < last || scale == 1.0),
                // A price has come in before a stored return. One from prices spanned the gap, however little that shows.
                (false, true) => {
                    differs || self.anchor.is_some_and(|anchor| (anchor.first..=anchor.date).contains(&self.dates[row]))
                }
                (_, false) => true,
            };
            if rewritten && !growth.is_nan() {
                returns[row] = growth.min(MAX_GROWTH) - 1.0;
                jump = jump.or((!both_sent && !ORDINARY_RATIOS.contains(&growth)).then_some((row, growth - 1.0)));
            }
        }

        let own = Anchor {
            first: self.dates[first],
            date: self.dates[last],
            price: self.prices[last],
            rounding: self.rounding,
        };
        let anchor = match self.anchor {
            None => own,
            Some(old) if old.date > own.date => {
                // Beyond a mistyped year these are still the latest prices, and the next will come in their scale.
                let to_their_scale =
                    if !overlap.is_empty() && self.ends_before_a_slip(last) { replacing.unwrap_or(scale) } else { 1.0 };
                Anchor {
                    first: old.first.min(own.first),
                    date: old.date,
                    price: old.price / to_their_scale,
                    rounding: old.rounding / to_their_scale,
                }
            }
            Some(old) => {
                let new =
                    if sent.len() >= PRICES_TO_TELL_ROUNDING && !conflicts.is_empty() { own.rounding } else { 0.0 };
                let rounding = (old.rounding / replacing.unwrap_or(scale)).max(new);
                Anchor { first: old.first.min(own.first), rounding, ..own }
            }
        };
        let unlinked = unlinked && self.returns[..first].iter().any(|value| !value.is_nan());
        Some(Extension { returns, conflicts, anchor: Some(anchor), jump, unlinked, end: None })
    }
}
