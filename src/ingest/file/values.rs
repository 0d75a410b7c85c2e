//! Reads the cells of one table, once its columns have their roles.

use indexmap::IndexSet;
use rayon::prelude::*;

use super::numbers::{self, Numbers};
use super::roles::{Roles, rows};
use super::sheet::{Record, Sheet};
use super::tables::Block;
use super::{Reading, Scan, dates, fields};
use crate::error::{Result, bail, ensure, list, quote};
use crate::ingest::ReadOptions;
use crate::ingest::options::items;

/// The values that one thread parses at a time.
const BATCH_VALUES: usize = 1 << 15;

pub fn read(block: &Block, options: &ReadOptions, mut reading: Reading) -> Result<Scan> {
    block.check()?;
    reading.skipped.extend(block.skipped());
    let of_field = rows::of_one_field(block, options, &mut reading)?;
    let (block, options) = of_field.as_ref().map_or((block, options), |(block, options)| (block, options));
    let roles = Roles::assign(block, options, &mut reading)?;
    let of_assets =
        (!roles.assets.is_empty()).then(|| rows::of_assets(block, roles.owner[0], &roles.assets)).transpose()?;
    let block = of_assets.as_ref().unwrap_or(block);

    let Block { sheet, rows, .. } = block;
    reading.format.push(sheet.format);
    reading.delimiter = (sheet.format == "csv").then(|| char::from(sheet.first_delimiter).into());
    reading.table = Some(block.title.clone()).filter(|title| !title.is_empty());
    reading.rows = rows.len();
    options.dialect.limits.check_values(rows.len() * roles.columns.len())?;
    let moments = dates::settle(block, roles.time, &options.dialect, &mut reading)?;
    let cells = rows.iter().flat_map(|row| sheet.cells(row).enumerate().filter(|(i, _)| roles.slot(*i).is_some()));
    let codes = items(&options.dialect.missing).into_iter().chain(roles.conventions.codes.iter().copied());
    let numbers = Numbers::settle(cells.map(|(_, cell)| cell), sheet.first_delimiter, options)?.with_codes(codes);
    reading.decimal = Some(numbers.mark);

    let width = roles.columns.len();
    let batch = BATCH_VALUES / width + 1;
    let mut values = vec![0.0; rows.len() * width];
    let fill = |(rows, values): (&[Record], &mut [f64])| match sheet.sources.is_empty() {
        true => rows
            .iter()
            .zip(values.chunks_mut(width))
            .try_for_each(|(row, values)| parse_row(sheet, row, &roles, &numbers, values)),
        false => take_typed(sheet, rows, &roles, &numbers, values),
    };
    let outcomes: Vec<Result<()>> =
        rows.par_chunks(batch).zip(values.par_chunks_mut(batch * width)).map(fill).collect();
    outcomes.into_iter().collect::<Result<()>>()?;

    let names = roles.columns[..width - roles.conventions.companions()].iter().map(|(_, name)| name.clone());
    let (mut assets, owners) =
        if roles.owner.is_empty() { (names.collect(), Vec::new()) } else { owners(block, &roles.owner, options)? };
    roles.conventions.apply(&mut values, &owners);
    let count_missing = |values: &[f64]| values.iter().filter(|value| value.is_nan()).count();
    reading.missing_values = values.par_chunks(BATCH_VALUES).map(count_missing).sum();
    if let Some(name) = &options.dialect.asset {
        let remedy = if owners.is_empty() {
            "choose its column with columns= or, if each is an asset, leave asset out"
        } else {
            "leave it out"
        };
        ensure!(
            assets.len() == 1,
            InvalidData,
            "asset= names a file's only asset, and this has {}; {remedy}",
            list(&assets)
        );
        assets = vec![fields::name(name)];
    }
    fields::check_names(&assets)?;
    let lines = rows.iter().map(|row| row.line).collect();
    Ok(Scan { assets, moments, lines, noun: sheet.noun, values, owners, reading })
}

/// The assets of a long table, and each row's place among them.
fn owners(block: &Block, columns: &[usize], options: &ReadOptions) -> Result<(Vec<String>, Vec<u32>)> {
    let sheet = block.sheet;
    let mut seen = IndexSet::new();
    let mut owners = Vec::with_capacity(block.rows.len());
    for row in &block.rows {
        let first = numbers::whole(sheet.cell(row, columns[0]));
        ensure!(
            !first.is_empty(),
            InvalidData,
            "{} names no asset; fill it in, or send identifier= with another column",
            sheet.place(row)
        );
        let rest: Vec<&str> =
            columns[1..].iter().map(|&column| sheet.cell(row, column)).filter(|cell| !cell.is_empty()).collect();
        let (index, is_new) = seen.insert_full((first, rest));
        if is_new {
            options.dialect.limits.check_shape(0, seen.len())?;
        }
        owners.push(index as u32);
    }
    Ok((
        seen.into_iter().map(|(first, rest)| fields::name(&[&[first], &rest[..]].concat().join("."))).collect(),
        owners,
    ))
}

/// Column by column, as a columnar file keeps them.
fn take_typed(sheet: &Sheet, rows: &[Record], roles: &Roles, numbers: &Numbers, values: &mut [f64]) -> Result<()> {
    for (slot, (column, name)) in roles.columns.iter().enumerate() {
        let typed = sheet.typed_column(*column);
        for (row, values) in rows.iter().zip(values.chunks_exact_mut(roles.columns.len())) {
            let value = match typed.and_then(|typed| row.among(typed)) {
                Some(value) => numbers.check(value),
                None => numbers.parse(sheet.cell(row, *column)),
            };
            let Some(value) = value else {
                bail!(
                    InvalidData,
                    "{}, column {name} is not a finite number; correct it, or leave it null",
                    sheet.place(row)
                );
            };
            values[slot] = value;
        }
    }
    Ok(())
}

/// The fast way through a full row of plain numbers. `None` leaves any other row to [`parse_row`].
fn parse_plain_row(mut rest: &[u8], delimiter: u8, roles: &Roles, values: &mut [f64]) -> Option<()> {
    for column in 0..roles.width.1 {
        let length = match roles.slot(column) {
            Some(slot) => numbers::plain_prefix(rest).map(|(value, length)| {
                values[slot] = value;
                length
            })?,
            None => rest.iter().position(|&byte| byte == delimiter || byte == b'"').unwrap_or(rest.len()),
        };
        if column + 1 == roles.width.1 {
            return (length == rest.len()).then_some(());
        }
        rest = rest[length..].strip_prefix(&[delimiter])?;
    }
    None
}

fn parse_row(sheet: &Sheet, row: &Record, roles: &Roles, numbers: &Numbers, values: &mut [f64]) -> Result<()> {
    if numbers.are_plain()
        && sheet.delimiter != b' '
        && parse_plain_row(sheet.text(row).as_bytes(), sheet.delimiter, roles, values).is_some()
    {
        return Ok(());
    }
    values.fill(f64::NAN);
    let (mut count, mut filled) = (0, 0);
    for cell in sheet.cells(row) {
        if let Some(slot) = roles.slot(count) {
            let Some(value) = numbers.parse(cell) else {
                let place = sheet.place(row);
                let name = &roles.columns[slot].1;
                bail!(
                    InvalidData,
                    "{place}, column {name}: {} is not a number; correct it or, if it marks a missing value, send it as missing=",
                    quote(cell)
                );
            };
            values[slot] = value;
        }
        count += 1;
        filled = if cell.is_empty() { filled } else { count };
    }
    let (fewest, most) = roles.width;
    ensure!(
        count >= fewest && filled <= most,
        InvalidData,
        "{} has {count} cells, and the header {fewest}; look for a stray or missing separator, or an unquoted decimal comma",
        sheet.place(row)
    );
    Ok(())
}
