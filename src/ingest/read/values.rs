//! Reads the cells of one table.

use std::collections::HashSet;

use indexmap::IndexSet;
use rayon::prelude::*;

use super::cell::{self, Cell};
use super::numbers::{self, Numbers};
use super::profiles::{self, COMPANIONS};
use super::rows::Rows;
use super::sheet::{Record, Sheet, Store};
use super::{Scan, Summary, bars, dates};
use crate::error::{Result, bail, ensure, list};
use crate::ingest::reading::{ColumnReading, OtherColumns, Role, TableReading, Width};
use crate::ingest::{Limits, ReadOptions};

/// The values that one thread parses at a time.
const BATCH_VALUES: usize = 1 << 15;
/// Columns are copied in runs of at least so many rows, which the processor fetches ahead.
const LEAST_TYPED_ROWS: usize = 128;
const STRIP: usize = 16;

/// The columns whose numbers are read: the values, and then their companions.
#[derive(PartialEq)]
pub struct Wanted {
    columns: Vec<ColumnReading>,
    /// By a column's index, its place among those.
    slots: Vec<Option<usize>>,
    width: Width,
}

impl Wanted {
    pub fn new(sheet: &Sheet, reading: &TableReading) -> Result<Self> {
        let mut listed = HashSet::new();
        if let Some(again) = reading.columns.iter().find(|column| !listed.insert(column.column.0)) {
            bail!(InvalidRequest, "column {} has two roles; give it one", again.column.0 + 1);
        }
        let last_of_header = reading
            .header
            .last()
            .and_then(|&line| sheet.records.iter().take_while(|record| record.line <= line).last());
        let labels: Vec<Cell> = last_of_header.into_iter().flat_map(|record| sheet.cells(record)).collect();
        let is_value = |column: &&ColumnReading| matches!(column.role, Role::Asset | Role::Value);
        let mut columns: Vec<ColumnReading> = reading.columns.iter().filter(is_value).cloned().collect();
        if reading.other_columns == OtherColumns::Assets {
            for (index, label) in labels.iter().enumerate().filter(|(index, _)| !listed.contains(index)) {
                let label = label.written();
                columns.push(ColumnReading {
                    asset: Some(cell::name(&label)),
                    ..ColumnReading::new(index, &label, Role::Asset)
                });
            }
        }
        columns.sort_by_key(|column| column.column.0);
        let companions = || reading.columns.iter().filter(|column| COMPANIONS.contains(&column.role));
        let needs_one = reading.index_of(Role::Identifier).is_some() || companions().next().is_some();
        ensure!(
            columns.len() == 1 || (columns.len() > 1 && !needs_one),
            InvalidRequest,
            "the reading has {} columns of values; give one or, without an identifier or a factor, several",
            columns.len()
        );
        columns.extend(companions().cloned());

        let named = labels.iter().rposition(|cell| !cell.is_empty()).filter(|_| !sheet.is_ragged);
        let span = listed.into_iter().map(|index| index + 1).fold(labels.len(), usize::max);
        let width = reading.width.unwrap_or(Width { fewest: named.map_or(1, |last| last + 1), most: span });
        let mut slots = vec![None; columns.iter().map(|column| column.column.0 + 1).fold(0, usize::max)];
        ensure!(slots.len() <= width.most, InvalidRequest, "the reading has a column beyond its width; correct either");
        columns.iter().enumerate().for_each(|(slot, column)| slots[column.column.0] = Some(slot));
        Ok(Self { columns, slots, width })
    }

    pub(super) fn len(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn slot(&self, column: usize) -> Option<usize> {
        self.slots.get(column).copied().flatten()
    }
}

pub fn read(rows: &Rows, reading: &TableReading, options: &ReadOptions) -> Result<Scan> {
    rows.check()?;
    let mut skipped = [rows.sheet.skipped.clone(), rows.skipped()].concat();
    let chosen = rows.chosen(reading, &mut skipped)?;
    let rows = chosen.as_ref().unwrap_or(rows);
    let Rows { sheet, records, .. } = rows;
    ensure!(!records.is_empty(), InvalidData, "the table has no rows to read; send some");
    let wanted = Wanted::new(sheet, reading)?;
    let limits = options.dialect.limits;
    limits.check_values(records.len() * wanted.columns.len())?;
    let moments = dates::moments(rows, reading.index_of(Role::Time), &reading.dates)?;
    let mut values = parse(sheet, records, &wanted, &profiles::numbers(reading, options))?;

    let (columns, companions): (Vec<_>, Vec<_>) =
        wanted.columns.iter().partition(|column| !COMPANIONS.contains(&column.role));
    let bars = bars::read(rows, reading, &columns, options)?;
    let identifiers: Vec<usize> = reading.with_role(Role::Identifier).map(|column| column.column.0).collect();
    let (mut assets, owners) = match identifiers.is_empty() {
        true => (columns.iter().map(|column| column.asset.clone().unwrap_or_default()).collect(), Vec::new()),
        false => owners(rows, &identifiers, limits)?,
    };
    let companions: Vec<Role> = companions.iter().map(|column| column.role).collect();
    profiles::apply(reading, options, &companions, &mut values, &owners);
    if let Some(name) = &reading.asset {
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
        assets = vec![cell::name(name)];
    }
    cell::check_names(&assets)?;
    let count_missing = |values: &[f64]| values.iter().filter(|value| value.is_nan()).count();
    let missing_values = values.par_chunks(BATCH_VALUES).map(count_missing).sum();
    let summary = Summary { missing_values, ..Summary::new(rows, reading, skipped) };
    let lines = records.iter().map(|row| row.line).collect();
    Ok(Scan { assets, moments, lines, noun: sheet.noun, values, bars, owners, summary })
}

/// The assets of a long table, and each row's place among them.
fn owners(rows: &Rows, columns: &[usize], limits: Limits) -> Result<(Vec<String>, Vec<u32>)> {
    let sheet = rows.sheet;
    let mut seen = IndexSet::new();
    let mut owners = Vec::with_capacity(rows.records.len());
    for row in &rows.records {
        let first = sheet.cell(row, columns[0]).whole();
        ensure!(
            !first.is_empty(),
            InvalidData,
            "{} names no asset; fill it in, or send identifier= with another column",
            sheet.place(row)
        );
        let rest: Vec<Cell> =
            columns[1..].iter().map(|&column| sheet.cell(row, column)).filter(|cell| !cell.is_empty()).collect();
        let (index, is_new) = seen.insert_full((first, rest));
        if is_new {
            limits.check_shape(0, seen.len())?;
        }
        owners.push(index as u32);
    }
    // A workbook may have one code as a number here and as text there.
    let mut names = IndexSet::new();
    let mut place = |(first, rest): (Cell, Vec<Cell>)| {
        let parts: Vec<_> = std::iter::once(first).chain(rest).map(Cell::written).collect();
        names.insert_full(cell::name(&parts.join("."))).0 as u32
    };
    let places: Vec<u32> = seen.into_iter().map(&mut place).collect();
    owners.iter_mut().for_each(|owner| *owner = places[*owner as usize]);
    Ok((names.into_iter().collect(), owners))
}

/// Row after row.
pub(super) fn parse(sheet: &Sheet, records: &[Record], wanted: &Wanted, numbers: &Numbers) -> Result<Vec<f64>> {
    let width = wanted.columns.len();
    let is_columnar = matches!(sheet.store, Store::Columns(_));
    let batch = (BATCH_VALUES / width + 1).max(if is_columnar { LEAST_TYPED_ROWS } else { 1 });
    let mut values = vec![0.0; records.len() * width];
    let fill = |(rows, values): (&[Record], &mut [f64])| match is_columnar {
        true => take_columns(sheet, rows, wanted, numbers, values),
        false => rows
            .iter()
            .zip(values.chunks_mut(width))
            .try_for_each(|(row, values)| parse_row(sheet, row, wanted, numbers, values)),
    };
    let outcomes: Vec<Result<()>> =
        records.par_chunks(batch).zip(values.par_chunks_mut(batch * width)).map(fill).collect();
    outcomes.into_iter().collect::<Result<()>>().map(|()| values)
}

fn refuse(sheet: &Sheet, row: &Record, column: &ColumnReading) -> Result<()> {
    bail!(
        InvalidData,
        "{}, column {}: {} is not a number; correct it or, if it marks a missing value, send it as missing=",
        sheet.place(row),
        column.asset.as_ref().unwrap_or(&column.label),
        sheet.cell(row, column.column.0).quoted()
    )
}

/// A strip of columns at a time, which fills whole lines of the cache.
fn take_columns(sheet: &Sheet, rows: &[Record], wanted: &Wanted, numbers: &Numbers, values: &mut [f64]) -> Result<()> {
    let width = wanted.columns.len();
    let first = (rows[0].line as usize).wrapping_sub(1);
    let are_adjacent = (rows[rows.len() - 1].line - rows[0].line) as usize + 1 == rows.len();
    let run = |column: &ColumnReading| {
        sheet.numbers(column.column.0)?.get(first..)?.get(..rows.len()).filter(|_| are_adjacent)
    };
    for (strip, columns) in wanted.columns.chunks(STRIP).enumerate() {
        let runs: Option<Vec<&[f64]>> = columns.iter().map(run).collect();
        for (row, (record, values)) in rows.iter().zip(values.chunks_exact_mut(width)).enumerate() {
            let values = &mut values[strip * STRIP..][..columns.len()];
            if let Some(runs) = &runs {
                values.iter_mut().zip(runs).for_each(|(value, run)| *value = run[row]);
                if numbers.need_no_check(values) {
                    continue;
                }
            }
            for (value, column) in values.iter_mut().zip(columns) {
                let Some(number) = numbers.parse(sheet.cell(record, column.column.0)) else {
                    return refuse(sheet, record, column);
                };
                *value = number;
            }
        }
    }
    Ok(())
}

/// The fast way through a full row of plain numbers. `None` leaves any other row to [`parse_row`].
fn parse_plain_row(mut rest: &[u8], delimiter: u8, wanted: &Wanted, values: &mut [f64]) -> Option<()> {
    for column in 0..wanted.width.most {
        let length = match wanted.slot(column) {
            Some(slot) => numbers::plain_prefix(rest).map(|(value, length)| {
                values[slot] = value;
                length
            })?,
            None => rest.iter().position(|&byte| byte == delimiter || byte == b'"').unwrap_or(rest.len()),
        };
        if column + 1 == wanted.width.most {
            return (length == rest.len()).then_some(());
        }
        rest = rest[length..].strip_prefix(&[delimiter])?;
    }
    None
}

fn parse_row(sheet: &Sheet, row: &Record, wanted: &Wanted, numbers: &Numbers, values: &mut [f64]) -> Result<()> {
    if let Store::Delimited(text) = &sheet.store
        && numbers.are_plain()
        && text.delimiter != b' '
        && parse_plain_row(text.line(row).as_bytes(), text.delimiter, wanted, values).is_some()
    {
        return Ok(());
    }
    values.fill(f64::NAN);
    let (mut count, mut filled) = (0, 0);
    for cell in sheet.cells(row) {
        if let Some(slot) = wanted.slot(count) {
            let Some(value) = numbers.parse(cell) else { return refuse(sheet, row, &wanted.columns[slot]) };
            values[slot] = value;
        }
        count += 1;
        filled = if cell.is_empty() { filled } else { count };
    }
    let Width { fewest, most } = wanted.width;
    ensure!(
        count >= fewest && filled <= most,
        InvalidData,
        "{} has {count} cells, and the header {fewest}; look for a stray or missing separator, or an unquoted decimal comma",
        sheet.place(row)
    );
    Ok(())
}
