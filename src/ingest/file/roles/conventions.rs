//! What CRSP and Compustat mean by the cells of their columns.

use std::collections::HashSet;

use super::super::Reading;
use super::super::fields::key;
use super::column::Column;
use crate::ingest::{ReadOptions, Unit, Values};
use crate::notice::Finding;

/// Why a return is missing, as SAS writes it and as a number.
const LETTER_CODES: [&str; 16] =
    ["A", "B", "C", "D", "E", "P", "S", "T", ".A", ".B", ".C", ".D", ".E", ".P", ".S", ".T"];
const NUMBER_CODES: [&str; 6] = ["-44", "-55", "-66", "-77", "-88", "-99"];

/// A further column that bears on the value.
#[derive(Clone, Copy, PartialEq)]
enum Companion {
    /// What a holder got after the last price.
    DelistingReturn,
    /// A cumulative factor for splits.
    Divisor,
    /// One for dividends.
    Multiplier,
}

#[derive(Default)]
pub struct Conventions {
    /// Further marks of a missing value.
    pub codes: Vec<&'static str>,
    /// Whether a minus marks the midpoint of the quotes on a day without a trade, and 0 no quote.
    has_midpoints: bool,
    companions: Vec<Companion>,
    /// The number that stands for a return of 100%.
    whole: f64,
}

impl Conventions {
    /// Adds the companions to the columns that are `read`.
    pub fn of(
        columns: &[Column],
        read: &mut Vec<(usize, String)>,
        options: &ReadOptions,
        reading: &mut Reading,
    ) -> Self {
        let mut conventions =
            Self { whole: if options.unit == Unit::Percent { 100.0 } else { 1.0 }, ..Self::default() };
        let field = columns
            .iter()
            .find(|column| read.len() == 1 && column.index == read[0].0)
            .map(|column| key(column.label()));
        let mut add = |name: &str, companion: Companion| {
            let column = columns.iter().find(|column| key(column.label()) == name)?;
            read.push((column.index, column.label().into()));
            Some(companion)
        };
        let are_prices = options.values == Values::Prices;
        match field.as_deref().unwrap_or_default() {
            _ if options.dialect.whole => {}
            field @ ("ret" | "retx") if !are_prices => {
                conventions.codes.extend(LETTER_CODES);
                conventions.codes.extend(NUMBER_CODES.iter().filter(|_| options.unit == Unit::Decimal));
                let delisting = if field == "ret" { "dlret" } else { "dlretx" };
                conventions.companions.extend(
                    (options.values == Values::Returns).then(|| add(delisting, Companion::DelistingReturn)).flatten(),
                );
            }
            "prc" | "dlyprc" | "mthprc" | "altprc" if are_prices => {
                conventions.has_midpoints = true;
                conventions
                    .companions
                    .extend(add("cfacpr", Companion::Divisor).or_else(|| add("dlycumfacpr", Companion::Divisor)));
            }
            "prccd" if are_prices => conventions
                .companions
                .extend(add("ajexdi", Companion::Divisor).into_iter().chain(add("trfd", Companion::Multiplier))),
            "prccm" if are_prices => conventions
                .companions
                .extend(add("ajexm", Companion::Divisor).into_iter().chain(add("trfm", Companion::Multiplier))),
            "close" if are_prices => conventions.companions.extend(add("adjfactor", Companion::Multiplier)),
            _ => {}
        }
        let has = |companion| conventions.companions.contains(&companion);
        let is_raw_price =
            are_prices && field.as_deref().is_some_and(|field| field.contains("prc") && field != "trdprc1");
        if is_raw_price && !has(Companion::Multiplier) {
            let lacking = if has(Companion::Divisor) { "dividends" } else { "splits or dividends" };
            reading.notices.push(Finding::UnadjustedPrices { lacking }.into());
        }
        let delisting = columns.iter().find(|column| key(column.label()) == "dlret");
        if let Some(column) = delisting.filter(|_| read.len() < columns.len() && !has(Companion::DelistingReturn)) {
            let reason = "; they count only beside RET, with values=returns";
            reading.notices.push(Finding::DelistingReturnsUnread { column: column.label().into(), reason }.into());
        }
        if let Some(column) = columns.iter().find(|column| key(column.label()) == "delret") {
            let reason = ", since CRSP's DlyRet and MthRet have them; if yours do not, name it DLRET beside RET";
            reading.notices.push(Finding::DelistingReturnsUnread { column: column.label().into(), reason }.into());
        }
        conventions
    }

    /// The columns that were read only for their sake.
    pub fn companions(&self) -> usize {
        self.companions.len()
    }

    /// Leaves one value for each row. `owners` has each row's asset, if there are several.
    pub fn apply(&self, values: &mut Vec<f64>, owners: &[u32]) {
        let width = 1 + self.companions.len();
        if self.has_midpoints {
            values
                .iter_mut()
                .step_by(width)
                .for_each(|price| *price = if *price == 0.0 { f64::NAN } else { price.abs() });
        }
        let owner = |row: usize| owners.get(row).copied().unwrap_or(0);
        for (slot, companion) in (1..).zip(&self.companions) {
            let rows = values.chunks_exact(width).enumerate();
            let with_factor: HashSet<u32> =
                rows.filter(|(_, cells)| cells[slot] > 0.0).map(|(row, _)| owner(row)).collect();
            for (row, cells) in values.chunks_exact_mut(width).enumerate() {
                let [value, own] = [cells[0], cells[slot]];
                cells[0] = match companion {
                    Companion::DelistingReturn if own.is_nan() => value,
                    Companion::DelistingReturn if value.is_nan() => own,
                    Companion::DelistingReturn => value + own + value * own / self.whole,
                    // A price without its factor cannot be set beside the asset's others.
                    _ if own.is_nan() || own <= 0.0 => {
                        if with_factor.contains(&owner(row)) {
                            f64::NAN
                        } else {
                            value
                        }
                    }
                    Companion::Divisor => value / own,
                    Companion::Multiplier => value * own,
                };
            }
        }
        if width > 1 {
            *values = values.iter().copied().step_by(width).collect();
        }
    }
}
