//! Reads a table of dated numbers, however it was saved.
//!
//! [`container`] unpacks the bytes. Text, [`json`] and [`xlsx`] each become a [`sheet`] of cells.
//! [`tables`] finds the dated rows in it, [`layout`] says what each column is, and [`dates`] and
//! [`numbers`] settle their forms from whole columns. Nothing depends on a vendor or a file's name.

mod container;
mod dates;
mod fields;
mod json;
mod layout;
mod numbers;
mod sheet;
mod stamp;
mod tables;
mod xlsx;

use chrono::NaiveDate;
use indexmap::IndexSet;
use rayon::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

pub use self::container::{GZIP, is_plain_text, unpack};
pub use self::dates::Moment;
pub use self::fields::check_names;
use self::layout::Layout;
use self::numbers::Numbers;
use self::sheet::{Record, Sheet};
use self::tables::Block;
use super::ReadOptions;
use super::options::{DateOrder, Mark};
use crate::error::{Code, Error, Result, bail, ensure, list, quote};

/// The values that one thread parses at a time.
const BATCH_VALUES: usize = 1 << 15;

/// How a file was read.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct Reading {
    /// From the outside in, such as `["gzip", "csv"]`.
    pub format: Vec<&'static str>,
    pub encoding: Option<&'static str>,
    pub delimiter: Option<String>,
    #[schema(inline)]
    pub decimal: Option<Mark>,
    pub date_column: String,
    /// Such as `iso`, `month name` or `serial number`.
    pub date_form: &'static str,
    #[schema(inline)]
    pub date_order: Option<DateOrder>,
    /// `wide`, `long` or `fields`.
    pub layout: &'static str,
    /// The field that was read, where an asset has several.
    pub value_column: Option<String>,
    /// The title of the table or sheet.
    pub table: Option<String>,
    /// The rows of data.
    pub rows: usize,
    pub missing_values: usize,
    /// The lines and columns that are not data.
    pub skipped: Vec<String>,
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// A file's rows, in its own order.
pub struct Scan {
    pub assets: Vec<String>,
    pub moments: Vec<Moment>,
    pub lines: Vec<u32>,
    /// What those lines are called.
    pub noun: &'static str,
    /// Row after row: one for each asset or, in a long file, one.
    pub values: Vec<f64>,
    /// In a long file, each row's asset.
    pub owners: Vec<u32>,
    pub reading: Reading,
}

pub fn scan(file: &[u8], options: &ReadOptions) -> Result<Scan> {
    let (dialect, mut reading) = (&options.dialect, Reading::default());
    let bytes = container::unpack(file, dialect.limits, &mut reading)?;
    let sheets = match bytes.starts_with(container::ZIP) {
        true => xlsx::sheets(&bytes, dialect.limits)?,
        false => {
            let text = container::decode(&bytes, dialect, &mut reading)?;
            vec![match json::find(&text) {
                Some(json) => json::sheet(json, dialect.limits)?,
                None => Sheet::of_text(text, dialect)?,
            }]
        }
    };
    let found: Vec<Result<Vec<Block>>> = sheets.iter().map(tables::find).collect();
    let first_error = found.iter().find_map(|found| found.as_ref().err().cloned());
    let mut blocks: Vec<Block> = found.into_iter().flatten().flatten().collect();
    if blocks.is_empty() {
        return Err(
            first_error.unwrap_or(Error::new(Code::InvalidData, "the file has no data; send a header and some rows"))
        );
    }
    let block = blocks.swap_remove(choose(&blocks, dialect.table.as_deref(), &mut reading)?);
    read(block, options, reading)
}

fn choose(blocks: &[Block], wanted: Option<&str>, reading: &mut Reading) -> Result<usize> {
    let titles = || list(blocks.iter().zip(1..).map(|(block, k)| format!("{k} ({})", quote(&block.title))));
    let Some(wanted) = wanted else {
        let several = || {
            format!("the file has {} tables, and the first was read; table= chooses among {}", blocks.len(), titles())
        };
        reading.warnings.extend((blocks.len() > 1).then(several));
        return Ok(0);
    };
    let numbered = wanted.parse::<usize>().ok().filter(|k| (1..=blocks.len()).contains(k)).map(|k| k - 1);
    let titled = |is: &dyn Fn(&str) -> bool| blocks.iter().position(|block| is(&block.title.to_lowercase()));
    let lower = wanted.to_lowercase();
    match numbered.or(titled(&|title| title == lower)).or(titled(&|title| title.contains(&lower))) {
        Some(index) => Ok(index),
        None => bail!(InvalidData, "the file has no table {}; give table as one of {}", quote(wanted), titles()),
    }
}

fn read(block: Block, options: &ReadOptions, mut reading: Reading) -> Result<Scan> {
    let (sheet, rows) = (block.sheet, &block.rows);
    block.check()?;
    reading.format.push(sheet.format);
    reading.delimiter = (sheet.format == "csv").then(|| char::from(sheet.delimiter).into());
    (reading.table, reading.rows) = (Some(block.title.clone()).filter(|title| !title.is_empty()), rows.len());
    reading.skipped.extend(block.skipped());
    let layout = Layout::of(&block, options, &mut reading)?;
    options.dialect.limits.check_values(rows.len() * layout.columns.len())?;
    let moments = dates::settle(&block, layout.time, &options.dialect, &mut reading)?;
    let cells = rows.iter().flat_map(|row| sheet.cells(row).enumerate().filter(|(i, _)| layout.slot(*i).is_some()));
    let numbers = Numbers::settle(cells.map(|(_, cell)| cell), sheet.delimiter, options)?;
    reading.decimal = Some(numbers.mark);

    let width = layout.columns.len();
    let (mut values, batch) = (vec![0.0; rows.len() * width], BATCH_VALUES / width + 1);
    let fill = |(rows, values): (&[Record], &mut [f64])| {
        rows.iter()
            .zip(values.chunks_mut(width))
            .try_for_each(|(row, values)| parse_row(sheet, row, &layout, numbers, values))
    };
    rows.par_chunks(batch)
        .zip(values.par_chunks_mut(batch * width))
        .map(fill)
        .collect::<Vec<_>>()
        .into_iter()
        .collect::<Result<()>>()?;
    reading.missing_values = values.iter().filter(|value| value.is_nan()).count();

    let (mut assets, mut owners) = (layout.columns.into_iter().map(|(_, name)| name).collect::<Vec<_>>(), Vec::new());
    if let Some(column) = layout.owner {
        let mut seen = IndexSet::new();
        for row in rows {
            let (index, new) = seen.insert_full(sheet.cell(row, column));
            ensure!(!seen[index].is_empty(), InvalidData, "{} names no asset; fill it in", sheet.place(row));
            if new {
                options.dialect.limits.check_shape(0, seen.len())?;
            }
            owners.push(index as u32);
        }
        assets = seen.into_iter().map(fields::name).collect();
    }
    if let Some(name) = &options.dialect.asset {
        ensure!(
            assets.len() == 1,
            InvalidData,
            "asset= names a file's only asset, and this has {}; leave it out",
            assets.len()
        );
        assets = vec![fields::name(name)];
    }
    fields::check_names(&assets)?;
    Ok(Scan {
        assets,
        moments,
        lines: rows.iter().map(|row| row.line).collect(),
        noun: sheet.noun,
        values,
        owners,
        reading,
    })
}

/// The fast way through a full row of plain numbers. `None` leaves any other row to [`parse_row`].
fn parse_plain_row(mut rest: &[u8], delimiter: u8, layout: &Layout, values: &mut [f64]) -> Option<()> {
    for column in 0..layout.width.1 {
        let length = match layout.slot(column) {
            Some(slot) => numbers::plain_prefix(rest).map(|(value, length)| {
                values[slot] = value;
                length
            })?,
            None => rest.iter().position(|&byte| byte == delimiter || byte == b'"').unwrap_or(rest.len()),
        };
        if column + 1 == layout.width.1 {
            return (length == rest.len()).then_some(());
        }
        rest = rest[length..].strip_prefix(&[delimiter])?;
    }
    None
}

fn parse_row(sheet: &Sheet, row: &Record, layout: &Layout, numbers: Numbers, values: &mut [f64]) -> Result<()> {
    if numbers.mark == Mark::Point
        && sheet.delimiter != b' '
        && parse_plain_row(sheet.text(row).as_bytes(), sheet.delimiter, layout, values).is_some()
    {
        return Ok(());
    }
    values.fill(f64::NAN);
    let (mut count, mut filled) = (0, 0);
    for cell in sheet.cells(row) {
        if let Some(slot) = layout.slot(count) {
            let Some(value) = numbers.parse(cell) else {
                let (place, name) = (sheet.place(row), &layout.columns[slot].1);
                bail!(
                    InvalidData,
                    "{place}, column {name}: {} is not a number; correct it, or leave it empty",
                    quote(cell)
                );
            };
            values[slot] = value;
        }
        count += 1;
        filled = if cell.is_empty() { filled } else { count };
    }
    let (fewest, most) = layout.width;
    ensure!(
        count >= fewest && filled <= most,
        InvalidData,
        "{} has {count} cells, and the header {fewest}; look for a stray or missing separator, or an unquoted decimal comma",
        sheet.place(row)
    );
    Ok(())
}

impl Scan {
    /// The day that each row belongs to.
    pub fn trading_days(&mut self) -> Vec<NaiveDate> {
        dates::trading_days(&self.moments, &mut self.reading.warnings)
    }
}
