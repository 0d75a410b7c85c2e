//! A file with a row for each asset and columns of labels: which column names the asset, and which are attributes.

use std::collections::{BTreeMap, HashSet};

use indexmap::{IndexMap, IndexSet};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::fields::{self, key};
use super::{names, text};
use crate::error::{Code, Error, Result, bail, ensure, list, quote};
use crate::ingest::Dialect;
use crate::ingest::options::items;
use crate::ingest::read::cell::{self, Cell, MAX_NAME_CHARS};
use crate::ingest::read::container::{self, Content};
use crate::json;
use crate::market::attributes::{CURRENCY, IDENTIFIERS, Labels, OTHERS};
use crate::market::{Attributes, Currency};
use crate::notice::{Finding, Notice, about};

const MAX_ATTRIBUTES: usize = 64;
const MAX_COLUMNS: usize = 1000;
/// A fund's list gives the fund's own currency as `Currency`, and the asset's under one of these.
const OWN_CURRENCY: [&str; 5] =
    ["market_currency", "local_currency", "trading_currency", "quote_currency", "price_currency"];
/// Attributes whose labels may be numbers.
const CODED: [&str; 7] = ["sector", "industry", "gics", "sic", "naics", "code", "group"];

/// How a file of attributes was read.
#[derive(Serialize, ToSchema)]
pub struct LabelReading {
    /// The column that names the assets.
    identifier: String,
    /// By attribute, its column.
    columns: IndexMap<String, String>,
    /// The columns and the rows that were not read.
    skipped: Vec<String>,
}

/// A row's cells as text, with its place for a message.
struct Row {
    place: String,
    cells: Vec<String>,
}

impl Row {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell.trim())
    }

    fn filled(&self) -> usize {
        (0..self.cells.len()).filter(|&column| !self.cell(column).is_empty()).count()
    }
}

pub fn read(file: &[u8], dialect: &Dialect, notices: &mut Vec<Notice>) -> Result<(Attributes, LabelReading)> {
    let rows = rows(file, dialect, notices)?;
    let (header, rows) = split_at_header(&rows, dialect)?;
    let identifier = identifier(header, rows, dialect)?;
    let mut skipped = Vec::new();
    let is_known =
        |row: &Row| dialect.known_assets.iter().chain(dialect.aliases.iter()).any(|name| name == row.cell(identifier));
    let is_an_asset = |row: &&Row| {
        let is_named = !matches!(row.cell(identifier), "" | "-" | "--") && row.cells != header.cells;
        let is_security = || row.filled() > 1 && !row.cells.iter().any(|cell| fields::is_no_security(cell));
        is_named && (is_security() || is_known(row))
    };
    let (rows, others): (Vec<&Row>, Vec<&Row>) = rows.iter().filter(|row| row.filled() > 0).partition(is_an_asset);
    skipped.extend(others.iter().take(40).map(|row| format!("{}: no asset", row.place)));
    dialect.limits.check_shape(0, rows.len())?;
    let columns = attribute_columns(header, &rows, identifier, dialect, &mut skipped)?;

    let sent: Vec<String> =
        rows.iter().map(|row| cell::name(row.cell(identifier))).collect::<IndexSet<_>>().into_iter().collect();
    cell::check_names(&sent)?;
    let respelt = names::evident_matches(&sent, dialect, notices);
    let mut attributes = Attributes::default();
    for row in rows {
        let name = cell::name(row.cell(identifier));
        let asset = respelt.get(&name).unwrap_or(&name);
        let labels = attributes.0.entry(asset.clone()).or_default();
        add_labels(labels, row, &columns).map_err(|error| error.at(format_args!("{}, asset {asset}", row.place)))?;
    }
    attributes.0.retain(|_, labels| !labels.is_empty());
    let known: HashSet<&String> = dialect.known_assets.iter().chain(dialect.aliases.iter()).collect();
    let unknown = attributes.0.keys().filter(|asset| !known.contains(asset) && *asset != OTHERS);
    notices.extend(about(unknown, |assets| Finding::AssetsWithoutReturns { assets }));
    let columns = columns.into_iter().map(|(attribute, column)| (attribute, header.cell(column).into())).collect();
    Ok((attributes, LabelReading { identifier: header.cell(identifier).into(), columns, skipped }))
}

fn add_labels(labels: &mut Labels, row: &Row, columns: &IndexMap<String, usize>) -> Result<()> {
    for (attribute, &column) in columns {
        let text = row.cell(column);
        // NA is North America, and Namibia.
        if text != "NA" && (Cell::Text(text).is_missing() || text == "-") {
            continue;
        }
        let is_plain = text.chars().count() <= MAX_NAME_CHARS && !text.contains('\0');
        ensure!(
            is_plain,
            InvalidData,
            "its {attribute} is over {MAX_NAME_CHARS} characters, or has a NUL; correct it, or leave it out with columns="
        );
        let label = if attribute == CURRENCY { Currency::parse(text)?.to_string() } else { text.into() };
        if let Some(other) = labels.insert(attribute.clone(), label.clone()).filter(|other| *other != label) {
            bail!(
                InvalidData,
                "its {attribute} is {}, and {} on an earlier row; keep one",
                quote(&label),
                quote(&other)
            );
        }
    }
    Ok(())
}

/// Those of the sheet that is asked for, or else of the first that has any.
fn rows(file: &[u8], dialect: &Dialect, notices: &mut Vec<Notice>) -> Result<Vec<Row>> {
    let Content::One(bytes) = container::unpack(file, dialect.limits, &mut Vec::new())? else {
        bail!(InvalidData, "the archive has several files; send one")
    };
    let start = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&bytes).trim_ascii_start();
    if matches!(start.first(), Some(b'{' | b'[')) {
        json::check_size(start, 8, dialect.limits.assets * (MAX_ATTRIBUTES + 5))?;
        return rows_of_json(json::parse(&[b"{\"file\":", start, b"}"].concat())?);
    }
    let sources = text::sources(&bytes, dialect, None, notices)?;
    let is_wanted = |(number, name): (usize, &str)| {
        dialect.table.as_ref().is_none_or(|wanted| *wanted == number.to_string() || name.eq_ignore_ascii_case(wanted))
    };
    let mut sheets = sources.iter().map(|source| &source.sheet).zip(1..);
    let found = sheets.find(|(sheet, number)| is_wanted((*number, &sheet.name)) && sheet.records.len() > 1);
    let Some((sheet, _)) = found else {
        bail!(InvalidData, "the file has no such table with rows; send a header, and a row for each asset")
    };
    // Titles and footers are a few lines.
    dialect.limits.check_shape(0, sheet.records.len() / 2)?;
    let below_header = sheet.records.iter().filter(|record| dialect.header.is_none_or(|line| record.line >= line));
    let row = |record| Row {
        place: sheet.place(record),
        cells: sheet.cells(record).take(MAX_COLUMNS).map(|cell| cell.written().into()).collect(),
    };
    Ok(below_header.map(row).collect())
}

/// An object of labels by asset, perhaps as the service gives it, or a list of records.
fn rows_of_json(mut document: Map<String, Value>) -> Result<Vec<Row>> {
    let wrong = || {
        Error::new(
            Code::InvalidData,
            "give labels by asset, such as {\"KO\": {\"sector\": \"Staples\"}}, or a list of records",
        )
    };
    let mut file = document.remove("file").unwrap_or_default();
    if file["assets"].is_array()
        || file["assets"].as_object().is_some_and(|assets| assets.values().all(Value::is_object))
    {
        file = file["assets"].take();
    }
    let records: Vec<Value> = match file {
        Value::Array(records) => records,
        Value::Object(assets) => {
            let record = |(asset, mut labels): (String, Value)| {
                labels.as_object_mut().ok_or_else(wrong)?.shift_insert(0, "asset".into(), asset.into());
                Ok(labels)
            };
            assets.into_iter().map(record).collect::<Result<_>>()?
        }
        _ => return Err(wrong()),
    };
    let records: Vec<&Map<String, Value>> =
        records.iter().map(|record| record.as_object().ok_or_else(wrong)).collect::<Result<_>>()?;
    let keys: IndexSet<&String> = records.iter().flat_map(|record| record.keys()).collect();
    ensure!(keys.len() <= MAX_COLUMNS, TooLarge, "the records have over {MAX_COLUMNS} fields; send only the labels");
    let text = |value: Option<&Value>| match value {
        Some(Value::String(text)) => text.clone(),
        None | Some(Value::Null) => String::new(),
        Some(other) => other.to_string(),
    };
    let row = |(record, number): (&Map<_, _>, usize)| Row {
        place: format!("record {number}"),
        cells: keys.iter().map(|key| text(record.get(*key))).collect(),
    };
    let header = Row { place: String::new(), cells: keys.iter().map(|key| key.to_string()).collect() };
    Ok(std::iter::once(header).chain(records.iter().copied().zip(1..).map(row)).collect())
}

/// A title's lines are shorter than the table's, so the header is the first that is about as full as the fullest.
fn split_at_header<'a>(rows: &'a [Row], dialect: &Dialect) -> Result<(&'a Row, &'a [Row])> {
    let fullest = rows.iter().map(Row::filled).max().unwrap_or(0);
    // pandas leaves the cell above its index empty.
    let is_header = |row: &Row| row.filled() + usize::from(row.cell(0).is_empty()) >= (3 * fullest).div_ceil(4).max(2);
    let first = if dialect.header.is_some() { Some(0) } else { rows.iter().position(is_header) };
    let found = first.filter(|&first| first + 1 < rows.len() && dialect.header != Some(0));
    let Some(first) = found.filter(|&first| !rows[first].cells.iter().any(|cell| dialect.known_assets.contains(cell)))
    else {
        bail!(
            InvalidData,
            "the file needs a header, such as asset,sector,currency, and a row for each asset; add them, or send header= with its line"
        )
    };
    Ok((&rows[first], &rows[first + 1..]))
}

fn column_named(header: &Row, wanted: &str) -> Result<usize> {
    let by_name = (0..header.cells.len()).find(|&column| header.cell(column).eq_ignore_ascii_case(wanted));
    let by_number = || wanted.parse::<usize>().ok()?.checked_sub(1).filter(|column| *column < header.cells.len());
    let unknown = || {
        Error::new(
            Code::InvalidData,
            format!("there is no column {}; the file has {}", quote(wanted), list(&header.cells)),
        )
    };
    by_name.or_else(by_number).ok_or_else(unknown)
}

/// The column that has the most of the dataset's assets.
fn identifier(header: &Row, rows: &[Row], dialect: &Dialect) -> Result<usize> {
    if let Some(wanted) = &dialect.identifier {
        return column_named(header, wanted);
    }
    let known: HashSet<String> =
        dialect.known_assets.iter().chain(dialect.aliases.iter()).map(|asset| key(asset)).collect();
    let matches = |column: usize| {
        let names: HashSet<&str> = rows.iter().map(|row| row.cell(column)).collect();
        names.into_iter().filter(|name| *name == OTHERS || (!name.is_empty() && known.contains(&key(name)))).count()
    };
    let best =
        (0..header.cells.len()).map(|column| (matches(column), column)).rev().max_by_key(|(matches, _)| *matches);
    match best {
        Some((1.., column)) => Ok(column),
        _ => bail!(
            InvalidData,
            "no column has any of the dataset's assets, which are {}; name them as it does",
            list(dialect.known_assets.iter())
        ),
    }
}

/// In small letters with underscores, so that `GICS Sub-Industry` is `sub_industry`.
fn attribute_name(label: &str) -> String {
    let lower = label.to_lowercase();
    let words: Vec<&str> = lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    match &words[..] {
        ["ccy" | "crncy" | "cur"] | ["currency", "code"] => CURRENCY.into(),
        ["gics", rest @ .., "name"] | ["gics", rest @ ..] if !rest.is_empty() => rest.join("_"),
        _ => words.join("_"),
    }
}

/// By attribute, its column. Unless they are asked for, columns of amounts and of dates are no labels.
fn attribute_columns(
    header: &Row,
    rows: &[&Row],
    identifier: usize,
    dialect: &Dialect,
    skipped: &mut Vec<String>,
) -> Result<IndexMap<String, usize>> {
    let asked: Vec<usize> =
        items(&dialect.columns).into_iter().map(|wanted| column_named(header, wanted)).collect::<Result<_>>()?;
    let mut names = BTreeMap::new();
    for column in (0..header.cells.len()).filter(|&column| column != identifier) {
        let name = attribute_name(header.cell(column));
        let cells = || {
            rows.iter().map(|row| Cell::Text(row.cell(column))).filter(|cell| !cell.is_missing() && cell.text() != "-")
        };
        let is_coded = name.split('_').any(|word| CODED.contains(&word) || IDENTIFIERS.contains(&word));
        let is_figure = |cell: &Cell| cell.is_number() || cell.is_plain_date();
        let why_not = match () {
            () if name.is_empty() => Some("no name"),
            () if !asked.is_empty() => (!asked.contains(&column)).then_some("not chosen"),
            () if rows.iter().all(|row| row.cell(column).is_empty()) => Some("empty"),
            () => (!is_coded && 2 * cells().filter(is_figure).count() > cells().count()).then_some("numbers or dates"),
        };
        match why_not {
            Some(reason) => skipped.push(format!("column {} {}: {reason}", column + 1, quote(header.cell(column)))),
            None => drop(names.insert(column, name)),
        }
    }
    if let Some(own) = names.iter().find(|(_, name)| OWN_CURRENCY.contains(&name.as_str())).map(|(&column, _)| column) {
        names.values_mut().filter(|name| *name == CURRENCY).for_each(|name| *name = "reporting_currency".into());
        names.insert(own, CURRENCY.into());
    }
    let mut columns = IndexMap::new();
    for (column, name) in names {
        cell::check_names(std::slice::from_ref(&name))?;
        if let Some(other) = columns.insert(name.clone(), column) {
            bail!(
                InvalidData,
                "columns {} and {} would both be the attribute {name}; send columns= with those to read",
                other + 1,
                column + 1
            );
        }
    }
    ensure!(
        !columns.is_empty(),
        InvalidData,
        "no column has labels; add one such as sector, or send columns= for one of numbers"
    );
    ensure!(
        columns.len() <= MAX_ATTRIBUTES,
        TooLarge,
        "there are over {MAX_ATTRIBUTES} attributes; send columns= with those to read"
    );
    Ok(columns)
}
