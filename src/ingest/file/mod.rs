//! Reads a table of dated numbers, however it was saved.
//!
//! [`container`] unpacks the bytes. Text, [`json`], [`workbook`]s and [`columnar`] files each become a
//! [`sheet`] of cells, which [`reshape`] gives one column of dates. [`tables`] finds the dated rows in it,
//! [`roles`] says what each column is, and [`dates`] and [`numbers`] settle their forms from whole columns.
//! [`values`] then reads the cells, and [`join`] makes one history of several tables.

mod columnar;
mod container;
mod dates;
mod fields;
mod join;
mod json;
mod numbers;
mod reshape;
mod roles;
mod sheet;
mod stamp;
mod tables;
mod values;
mod workbook;

use std::collections::HashSet;

use chrono::NaiveDate;
use serde::Serialize;
use utoipa::ToSchema;

pub use self::container::{Content, GZIP, is_plain_text, unpack};
pub use self::dates::{Moment, trading_days};
pub use self::fields::check_names;
use self::join::Joined;
pub use self::numbers::SENTINELS;
use self::reshape::{Reshaped, reshape};
use self::sheet::Sheet;
use self::tables::Block;
use super::ReadOptions;
use super::options::{DateOrder, Mark};
use crate::error::{Code, Error, Result, bail, ensure, list, quote};
use crate::notice::{Finding, Notice};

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
    /// `wide`, `long`, `fields`, `transposed` or `paired`.
    pub layout: &'static str,
    /// The column that names the assets, in a long table.
    pub identifier: Option<String>,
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
    pub notices: Vec<Notice>,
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

/// What may be chosen with `table=`. It is several blocks where tables stand side by side.
struct Found<'a> {
    blocks: Vec<Block<'a>>,
    layout: Option<&'static str>,
}

pub fn scan(file: &[u8], options: &ReadOptions) -> Result<Scan> {
    let limits = options.dialect.limits;
    let mut reading = Reading::default();
    let files = match container::unpack(file, limits, &mut reading)? {
        Content::One(bytes) => return scan_one(&bytes, None, options, reading),
        Content::Several(files) => files,
    };
    // A file without a digit has no values, and dividends or splits would pass for an asset.
    let is_data = |(name, bytes): &(String, Vec<u8>)| {
        bytes.iter().any(u8::is_ascii_digit) && !fields::names_actions(container::stem(name))
    };
    let (files, others): (Vec<_>, Vec<_>) = files.into_iter().partition(is_data);
    let left_out = list(others.iter().map(|(name, _)| quote(name)));
    reading.notices.extend((!others.is_empty()).then(|| Finding::FilesLeftOut { files: left_out }.into()));
    let mut joined = Joined::new(options);
    let mut unpacked = 0;
    let are_named_by_folder = are_named_by_folder(&files.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>());
    for (name, bytes) in files {
        let mut reading = reading.clone();
        let mut scan = || {
            let Content::One(bytes) = container::unpack(&bytes, limits, &mut reading)? else {
                bail!(InvalidData, "it is an archive of several files too; unpack it")
            };
            unpacked += bytes.len();
            limits.check_bytes(unpacked)?;
            let asset = if are_named_by_folder { folder(&name) } else { container::stem(&name) };
            joined.add(Some(asset), |options| scan_one(&bytes, Some(asset), options, reading.clone()))
        };
        scan().map_err(|error| error.at(quote(name.rsplit('/').next().unwrap_or_default())))?;
    }
    joined.finish()
}

fn folder(path: &str) -> &str {
    path.rsplit(['/', '\\']).nth(1).unwrap_or_default()
}

/// As `KO/daily.csv` and `PEP/daily.csv` are, and `2023/KO.csv` and `2024/KO.csv` are not.
fn are_named_by_folder(paths: &[&str]) -> bool {
    let is_period = |name: &str| {
        name.chars().filter(char::is_ascii_digit).count() >= 4
            && stamp::Stamp::parse(name.trim_start_matches("year=")).is_some()
    };
    paths.iter().all(|path| {
        container::stem(path) == container::stem(paths[0]) && !folder(path).is_empty() && !is_period(folder(path))
    }) && paths.iter().any(|path| folder(path) != folder(paths[0]) || fields::is_field(container::stem(path)))
}

/// `asset` is what the file is called, if it is one of several.
fn scan_one(bytes: &[u8], asset: Option<&str>, options: &ReadOptions, mut reading: Reading) -> Result<Scan> {
    let dialect = &options.dialect;
    let mut sheets = if let Some(sheets) = workbook::sheets(bytes, dialect.limits)? {
        sheets
    } else if let Some(sheet) = columnar::sheet(bytes, dialect)? {
        vec![sheet]
    } else {
        let text = container::decode(bytes, dialect, &mut reading)?;
        match json::find(&text) {
            Some(json) => json::sheets(json, dialect.limits)?,
            None => vec![Sheet::of_text(text, dialect)?],
        }
    };
    sheets.iter_mut().for_each(|sheet| sheet.asset = sheet.asset.take().or(asset.map(String::from)));
    let mut first_error = None;
    let mut keep_error = |error: Error| {
        first_error.get_or_insert(error);
    };
    let mut reshaped = Vec::new();
    for sheet in sheets {
        match reshape(sheet, dialect) {
            Ok(own) => reshaped.push(own),
            // An option that names a column or a row may fit only the sheet that is wanted.
            Err(error) if dialect.table.is_some() || dialect.date_column.is_some() => keep_error(error),
            Err(error) => return Err(error),
        }
    }
    let mut tables = Vec::new();
    for own in &reshaped {
        find_tables(own).map_or_else(&mut keep_error, |found| tables.extend(found));
    }
    if tables.is_empty() {
        return Err(
            first_error.unwrap_or(Error::new(Code::InvalidData, "the file has no data; send a header and some rows"))
        );
    }
    if dialect.table.is_none() && dialect.asset.is_none() && is_a_sheet_for_each_asset(&tables) {
        let read: HashSet<&str> = tables.iter().map(|table| table.blocks[0].sheet.name.as_str()).collect();
        let sheets = reshaped.iter().flat_map(|own| &own.parts).filter(|sheet| sheet.format == "json");
        let lacking = list(sheets.filter(|sheet| !read.contains(sheet.name.as_str())).map(|sheet| quote(&sheet.name)));
        reading.notices.extend((!lacking.is_empty()).then(|| Finding::MembersLeftOut { members: lacking }.into()));
        let mut joined = Joined::new(options);
        for block in tables.iter().map(|table| &table.blocks[0]) {
            let name = &block.sheet.name;
            joined
                .add(Some(name), |options| read_as(block, name, options, reading.clone()))
                .map_err(|error| error.at(quote(name)))?;
        }
        return joined.finish();
    }
    let chosen = choose(&tables, dialect.table.as_deref(), &mut reading)?;
    let mut scan = match &chosen.blocks[..] {
        [only] => values::read(only, options, reading)?,
        blocks => join::side_by_side(blocks, options, reading)?,
    };
    scan.reading.layout = chosen.layout.unwrap_or(scan.reading.layout);
    Ok(scan)
}

fn find_tables<'a>(reshaped: &'a Reshaped<'a>) -> Result<Vec<Found<'a>>> {
    let Reshaped { parts, layout, header } = reshaped;
    let mut blocks = Vec::new();
    for part in parts {
        let own = tables::find(part, *header)?;
        ensure!(
            parts.len() == 1 || own.len() <= 1,
            InvalidData,
            "tables stand both side by side and under each other; send one row of them"
        );
        blocks.extend(own);
    }
    Ok(match parts.len() {
        1 => blocks.into_iter().map(|block| Found { blocks: vec![block], layout: *layout }).collect(),
        _ => Vec::from_iter((!blocks.is_empty()).then_some(Found { blocks, layout: *layout })),
    })
}

/// Whether each has a sheet to itself, and the same header, which names only fields.
fn is_a_sheet_for_each_asset(tables: &[Found]) -> bool {
    let header = |table: &Found| -> Vec<String> {
        let block = &table.blocks[0];
        block.above.last().into_iter().flat_map(|record| block.sheet.cells(record)).map(fields::key).collect()
    };
    let first = header(&tables[0]);
    let are_apart = tables.windows(2).all(|pair| pair[0].blocks[0].sheet.name != pair[1].blocks[0].sheet.name);
    let is_json = tables[0].blocks[0].sheet.format == "json";
    let names_fields = first.iter().any(|label| fields::is_field(label))
        && !first.iter().any(|label| fields::owner_rank(label).is_some());
    // In JSON, only an asset's own table has a name, and an asset may have several pages.
    (is_json && !tables[0].blocks[0].sheet.name.is_empty())
        || (tables.len() > 1
            && are_apart
            && names_fields
            && tables.iter().all(|table| table.blocks.len() == 1 && header(table) == first))
}

fn read_as(block: &Block, asset: &str, options: &ReadOptions, reading: Reading) -> Result<Scan> {
    let mut options = options.clone();
    options.dialect.asset = Some(asset.into());
    values::read(block, &options, reading)
}

fn choose<'a>(tables: &'a [Found<'a>], wanted: Option<&str>, reading: &mut Reading) -> Result<&'a Found<'a>> {
    let title = |table: &Found| table.blocks[0].title.clone();
    let titles = || list(tables.iter().zip(1..).map(|(table, k)| format!("{k} ({})", quote(&title(table)))));
    let Some(wanted) = wanted else {
        // A workbook may open with a list of its funds.
        let is_workbook = !tables[0].blocks[0].sheet.name.is_empty();
        let first = tables.iter().position(|table| is_workbook && table.blocks[0].is_history()).unwrap_or(0);
        let which = if first == 0 { "the first".into() } else { format!("number {}", first + 1) };
        let several = || Finding::TableChosen { count: tables.len(), chosen: which, titles: titles() }.into();
        reading.notices.extend((tables.len() > 1).then(several));
        return Ok(&tables[first]);
    };
    let numbered = wanted.parse::<usize>().ok().and_then(|k| tables.get(k.checked_sub(1)?));
    let lower = wanted.to_lowercase();
    let titled = |is: &dyn Fn(&str) -> bool| tables.iter().find(|table| is(&title(table).to_lowercase()));
    match numbered.or(titled(&|title| title == lower)).or(titled(&|title| title.contains(&lower))) {
        Some(table) => Ok(table),
        None => bail!(InvalidData, "the file has no table {}; give table as one of {}", quote(wanted), titles()),
    }
}

impl Scan {
    /// The day that each row belongs to.
    pub fn trading_days(&mut self) -> Vec<NaiveDate> {
        dates::trading_days(&self.moments, &mut self.reading.notices)
    }
}
