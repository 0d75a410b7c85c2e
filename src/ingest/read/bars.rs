//! Reads the rest of each bar, beside the price that gives the return.

use super::profiles;
use super::rows::Rows;
use super::values::{Wanted, parse};
use crate::error::{Result, ensure};
use crate::ingest::ReadOptions;
use crate::ingest::reading::{ColumnReading, OtherColumns, Profile, Role, TableReading};

/// The open, the high and the low over the close, and the value that was traded.
pub type Bar = [f64; 4];

pub const NO_BAR: Bar = [f64::NAN; 4];
pub const ROLES: [Role; 5] = [Role::Open, Role::High, Role::Low, Role::Close, Role::Volume];

/// A bar for each value of these columns, row after row; nothing if the reading has none.
pub fn read(rows: &Rows, reading: &TableReading, prices: &[&ColumnReading], options: &ReadOptions) -> Result<Vec<Bar>> {
    if !reading.columns.iter().any(|column| ROLES.contains(&column.role)) {
        ensure!(
            options.dialect.bars != Some(true),
            InvalidData,
            "bars=true needs columns named open, high and low beside the close; name them so, or leave bars out"
        );
        return Ok(Vec::new());
    }
    // All are read as they stand, without a vendor's factors, since only their ratios are kept.
    let mut plain = TableReading { other_columns: OtherColumns::Unread, ..reading.clone() };
    for column in &mut plain.columns {
        column.role =
            if column.role == Role::Value || ROLES.contains(&column.role) { Role::Value } else { Role::Unused };
    }
    let wanted = Wanted::new(rows.sheet, &plain)?;
    options.dialect.limits.check_values(rows.records.len() * wanted.len())?;
    let numbers = parse(rows.sheet, &rows.records, &wanted, &profiles::numbers(reading, options))?;
    let slots_of = |price: &&ColumnReading| {
        ROLES.map(|role| {
            let own = reading.with_role(role).find(|column| column.asset == price.asset);
            // Without a close of its own, a bar's is the price.
            wanted.slot(own.or((role == Role::Close).then_some(price))?.column.0)
        })
    };
    let slots: Vec<[Option<usize>; 5]> = prices.iter().map(slots_of).collect();
    // CRSP marks a midpoint with a minus.
    let is_signed = reading.profiles.contains(&Profile::Crsp);
    let bar = |row: &[f64], slots: &[Option<usize>; 5]| {
        let number =
            |slot: Option<usize>| slot.map_or(f64::NAN, |slot| if is_signed { row[slot].abs() } else { row[slot] });
        let [open, high, low, close, volume] = slots.map(number);
        [open / close, high / close, low / close, volume * close]
    };
    Ok(numbers.chunks_exact(wanted.len()).flat_map(|row| slots.iter().map(move |slots| bar(row, slots))).collect())
}
