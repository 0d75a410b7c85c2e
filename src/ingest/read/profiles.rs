//! What vendors mean by the cells of their columns.

use std::collections::HashSet;

use super::numbers::Numbers;
use crate::ingest::reading::{Profile, Role, TableReading};
use crate::ingest::{ReadOptions, Unit, Values};

/// Why a return of CRSP's is missing, as SAS writes it and as a number.
const LETTER_CODES: [&str; 16] =
    ["A", "B", "C", "D", "E", "P", "S", "T", ".A", ".B", ".C", ".D", ".E", ".P", ".S", ".T"];
const NUMBER_CODES: [&str; 6] = ["-44", "-55", "-66", "-77", "-88", "-99"];

/// The roles of the further columns that bear on a value.
pub const COMPANIONS: [Role; 3] = [Role::DelistingReturn, Role::Divisor, Role::Multiplier];

pub fn numbers(reading: &TableReading, options: &ReadOptions) -> Numbers {
    let mut codes = reading.missing.clone();
    if reading.profiles.contains(&Profile::Crsp) && options.values != Values::Prices {
        let as_numbers = NUMBER_CODES.into_iter().filter(|_| options.unit == Unit::Decimal);
        codes.extend(LETTER_CODES.into_iter().chain(as_numbers).map(String::from));
    }
    Numbers::new(reading.decimal.unwrap_or_default(), options.unit, codes, reading.profiles.contains(&Profile::French))
}

/// Each row has a value and then its `companions`, and is left with the value. `owners` has each row's asset, if there
/// are several.
pub fn apply(
    reading: &TableReading,
    options: &ReadOptions,
    companions: &[Role],
    values: &mut Vec<f64>,
    owners: &[u32],
) {
    let width = 1 + companions.len();
    if reading.profiles.contains(&Profile::Crsp) && options.values == Values::Prices {
        // A minus marks the midpoint of the quotes on a day without a trade, and 0 no quote.
        values.iter_mut().step_by(width).for_each(|price| *price = if *price == 0.0 { f64::NAN } else { price.abs() });
    }
    let hundred_percent = if options.unit == Unit::Percent { 100.0 } else { 1.0 };
    let owner = |row: usize| owners.get(row).copied().unwrap_or(0);
    for (slot, companion) in (1..).zip(companions) {
        let rows = values.chunks_exact(width).enumerate();
        let with_factor: HashSet<u32> =
            rows.filter(|(_, cells)| cells[slot] > 0.0).map(|(row, _)| owner(row)).collect();
        for (row, cells) in values.chunks_exact_mut(width).enumerate() {
            let [value, further] = [cells[0], cells[slot]];
            let lacks_factor = further.is_nan() || further <= 0.0;
            cells[0] = match companion {
                Role::DelistingReturn if further.is_nan() => value,
                Role::DelistingReturn if value.is_nan() => further,
                Role::DelistingReturn => value + further + value * further / hundred_percent,
                // A price without its factor cannot be set beside the asset's others.
                _ if lacks_factor && with_factor.contains(&owner(row)) => f64::NAN,
                _ if lacks_factor => value,
                Role::Divisor => value / further,
                _ => value * further,
            };
        }
    }
    if width > 1 {
        *values = values.iter().copied().step_by(width).collect();
    }
    if reading.percent {
        values.iter_mut().for_each(|value| *value /= 100.0);
    }
}
