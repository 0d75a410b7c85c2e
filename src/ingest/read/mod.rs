//! Reads a file as its [`Reading`] says. Nothing here guesses, and nothing is imported from `infer`.
//!
//! [`container`] unpacks the bytes. [`delimited`] text, [`json`], [`workbook`]s and [`columnar`] files each become a
//! [`sheet`] of [`cell`]s, which [`layouts`] gives one column of dates. [`values`] reads its dated [`rows`], and
//! [`join`] makes one history of several tables.

pub mod bars;
pub mod cell;
mod columnar;
pub mod container;
pub mod dates;
pub mod delimited;
mod join;
pub mod json;
pub mod layouts;
pub mod numbers;
mod profiles;
pub mod rows;
pub mod sheet;
pub mod stamp;
mod summary;
pub mod values;
mod workbook;

use self::container::Content;
use self::dates::Moment;
use self::delimited::{DELIMITERS, Delimited};
pub use self::join::join;
use self::json::Document;
use self::rows::Rows;
use self::sheet::Sheet;
pub use self::summary::Summary;
use super::reading::{Reading, TableReading};
use super::{Limits, ReadOptions};
use crate::error::{Result, bail, list, quote};
use crate::notice::Finding;

/// A file's rows, in its own order.
#[derive(Default)]
pub struct Scan {
    pub assets: Vec<String>,
    pub moments: Vec<Moment>,
    pub lines: Vec<u32>,
    /// What those lines are called.
    pub noun: &'static str,
    /// Row after row: one for each asset or, in a long file, one.
    pub values: Vec<f64>,
    /// One for each value, or none at all.
    pub bars: Vec<bars::Bar>,
    /// In a long file, each row's asset.
    pub owners: Vec<u32>,
    pub summary: Summary,
}

impl Scan {
    /// The last step, once the tables are joined. `layers` are what the file was packed in.
    pub fn finish(mut self, reading: Reading, layers: &[&'static str]) -> Result<Self> {
        for asset in &mut self.assets {
            reading.renamed.get(asset).into_iter().for_each(|name| asset.clone_from(name));
        }
        cell::check_names(&self.assets)?;
        self.summary.format.splice(0..0, layers.iter().copied());
        self.summary.reading = Some(reading);
        Ok(self)
    }
}

pub fn file(bytes: &[u8], reading: Reading, options: &ReadOptions) -> Result<Scan> {
    let limits = options.dialect.limits;
    let mut layers = Vec::new();
    let mut parts = Vec::new();
    let mut left_out = Vec::new();
    match container::unpack(bytes, limits, &mut layers)? {
        Content::One(bytes) => add_tables(&bytes, &reading.tables, options, &mut parts)?,
        Content::Several(members) => {
            let mut unpacked = 0;
            for tables in reading.tables.chunk_by(|one, next| one.file == next.file) {
                let path = tables[0].file.as_deref().unwrap_or_default();
                let Some(member) = members.iter().find(|member| member.path == path) else {
                    bail!(InvalidData, "the archive has no file {}; send it, or leave reading out", quote(path))
                };
                let bytes = member.open(limits, &mut Vec::new(), &mut unpacked);
                bytes
                    .and_then(|bytes| add_tables(&bytes, tables, options, &mut parts))
                    .map_err(|error| error.at(member.quoted()))?;
            }
            let is_read = |path: &String| reading.tables.iter().any(|table| table.file.as_ref() == Some(path));
            left_out.extend(members.iter().filter(|member| !is_read(&member.path)).map(|member| quote(&member.path)));
        }
    }
    let mut scan = join(parts, &reading.only_assets, limits)?;
    scan.summary.notices.extend((!left_out.is_empty()).then(|| Finding::FilesUnread { files: list(left_out) }.into()));
    scan.finish(reading, &layers)
}

/// The sheets of a workbook, or the one of a columnar file. `None` if it is text.
pub fn typed_sheets(bytes: &[u8], limits: Limits) -> Result<Option<Vec<Sheet<'static>>>> {
    match workbook::sheets(bytes, limits)? {
        None => Ok(columnar::sheet(bytes, limits)?.map(|sheet| vec![sheet])),
        sheets => Ok(sheets),
    }
}

/// Reads the tables of one file. The first says how its text is written.
fn add_tables(bytes: &[u8], tables: &[TableReading], options: &ReadOptions, parts: &mut Vec<Scan>) -> Result<()> {
    let limits = options.dialect.limits;
    let Some(first) = tables.first() else { return Ok(()) };
    let mut values = parts.iter().map(|part| part.values.len()).sum::<usize>();
    let mut add = |sheet: &Sheet, table: &TableReading| {
        let rearranged = layouts::rearrange(sheet, &table.layout, limits)?;
        let scan = values::read(&Rows::find(rearranged.as_ref().unwrap_or(sheet), table)?, table, options)?;
        values += scan.values.len().max(sheet.records.len());
        parts.push(scan);
        limits.check_values(values)
    };
    if let Some(sheets) = typed_sheets(bytes, limits)? {
        return tables.iter().try_for_each(|table| {
            let name = table.sheet.as_deref().unwrap_or_default();
            match sheets.iter().find(|sheet| sheet.name == name) {
                Some(sheet) => add(sheet, table),
                None => bail!(InvalidData, "the file has no sheet {}; leave reading out", quote(name)),
            }
        });
    }
    let encoding = container::encoding_named(first.encoding.as_deref().unwrap_or("UTF-8"))?;
    let text = container::decode(bytes, encoding, limits)?;
    if first.json.is_some() {
        let text = json::without_nan(json::find(&text).unwrap_or(&text));
        let mut document = Document::new(&text, limits)?;
        return tables.iter().try_for_each(|table| match &table.json {
            Some(place) => add(&document.sheet(place)?, table),
            None => bail!(InvalidRequest, "a table of the reading has no json, and the first has; add it"),
        });
    }
    let Some(delimiter) = DELIMITERS.into_iter().find(|&known| first.delimiter == Some(known.into())) else {
        bail!(InvalidRequest, "the file is text; give the reading a delimiter: a tab, semicolon, bar, comma or space")
    };
    let sheet = Delimited::new(text, &options.dialect)?.into_sheet(delimiter);
    tables.iter().try_for_each(|table| add(&sheet, table))
}
