//! What each column of a table is.
//!
//! A wide table has a column for each asset. A long one names the asset in a column. One of fields
//! has several columns for each asset, such as open, close and volume, of which one is read.

use indexmap::IndexMap;

use super::Reading;
use super::fields::{self, field_rank, is_field};
use super::numbers::{is_missing, is_number};
use super::sheet::Record;
use super::stamp::{Stamp, parse_time};
use super::tables::Block;
use crate::error::{Result, bail, ensure, list, quote};
use crate::ingest::ReadOptions;

/// The rows that show what a column holds.
const PROBED_ROWS: usize = 30;
const MAX_HEADER_ROWS: usize = 4;
/// The most columns for each asset that may be stored. Realized covariances need this many for 250 assets.
const COLUMNS_PER_ASSET: usize = 8;

pub struct Layout {
    /// The columns to read, and their names.
    pub columns: Vec<(usize, String)>,
    /// The column that names the asset.
    pub owner: Option<usize>,
    /// The column with the time of day.
    pub time: Option<usize>,
    /// The fewest cells that a row may have, and the most that it may fill.
    pub width: (usize, usize),
    slots: Vec<Option<usize>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Nothing,
    Numbers,
    Times,
    Words,
}

struct Column<'a> {
    index: usize,
    /// Its cell in each row of the header, from the last up.
    labels: Vec<&'a str>,
    probes: Vec<&'a str>,
}

impl Column<'_> {
    fn label(&self) -> &str {
        self.labels.first().copied().unwrap_or_default()
    }

    fn holds(&self) -> Holds {
        let mut filled = self.probes.iter().filter(|cell| !is_missing(cell));
        // A mistyped number is no word, so it is refused and not skipped.
        let numeric = |cell: &&str| {
            is_number(cell) || (cell.starts_with(|c: char| c.is_ascii_digit()) && Stamp::parse(cell).is_none())
        };
        match filled.clone().next() {
            None => Holds::Nothing,
            Some(_) if filled.clone().all(|cell| parse_time(cell).is_some()) => Holds::Times,
            Some(_) if filled.any(numeric) => Holds::Numbers,
            Some(_) => Holds::Words,
        }
    }
}

/// The rows of the header, from the last up, less those that only give units or name the dates.
fn header<'a>(block: &Block<'a>, width: usize) -> Vec<Vec<&'a str>> {
    let cells = |record: &Record| -> Vec<&str> { block.sheet.cells(record).take(width + 1).collect() };
    let mut rows: Vec<Vec<&str>> = block.above.iter().rev().take(MAX_HEADER_ROWS).map(cells).collect();
    // R leaves out the header's first cell.
    if let Some(last) = rows.first_mut().filter(|last| block.sheet.format == "csv" && last.len() + 1 == width) {
        let full = block.sheet.sample(&block.rows, PROBED_ROWS).all(|row| !block.sheet.cell(row, width - 1).is_empty());
        if full && !last.iter().any(|cell| fields::is_date_name(cell)) && !last.contains(&"") && block.date_column == 0
        {
            last.insert(0, "");
        }
    }
    let values = |row: &Vec<&'a str>| {
        row.clone().into_iter().enumerate().filter(|(i, _)| *i != block.date_column).map(|(_, cell)| cell)
    };
    let wide = |row: &Vec<&str>| block.sheet.format != "csv" || row.len() >= width.min(3);
    rows.truncate(1 + rows.iter().skip(1).take_while(|row| wide(row)).count());
    let names_dates = |row: &Vec<&str>| row.get(block.date_column).is_some_and(|cell| fields::is_date_name(cell));
    while rows.len() > 1
        && values(&rows[0]).all(fields::is_unit)
        && (!names_dates(&rows[0]) || values(&rows[0]).all(str::is_empty))
    {
        rows.remove(0);
    }
    rows
}

impl Layout {
    pub fn slot(&self, column: usize) -> Option<usize> {
        self.slots.get(column).copied().flatten()
    }

    pub fn of(block: &Block, options: &ReadOptions, reading: &mut Reading) -> Result<Self> {
        let (sheet, dialect) = (block.sheet, &options.dialect);
        let most = COLUMNS_PER_ASSET * dialect.limits.assets;
        let probes: Vec<Vec<&str>> =
            sheet.sample(&block.rows, PROBED_ROWS).map(|row| sheet.cells(row).take(most + 1).collect()).collect();
        let longest = probes.iter().map(Vec::len).max().unwrap_or(0);
        let named = block.above.last().map_or(0, |record| sheet.cells(record).take(most + 1).count());
        ensure!(longest.max(named) <= most, TooLarge, "the table has over {most} columns (max_assets); split it");
        let header = header(block, longest.max(named));
        let span = header.iter().map(Vec::len).max().unwrap_or(longest);
        let column = |index: usize| Column {
            index,
            labels: header.iter().map(|row| row.get(index).copied().unwrap_or_default()).collect(),
            probes: probes.iter().filter_map(|row| row.get(index).copied()).collect(),
        };
        reading.date_column = column(block.date_column).label().into();
        let mut columns: Vec<Column> = (0..span).filter(|&index| index != block.date_column).map(column).collect();
        let fewest =
            header.first().and_then(|row| row.iter().rposition(|cell| !cell.is_empty())).map_or(1, |last| last + 1);

        let repeats = block
            .rows
            .windows(2)
            .take(50)
            .any(|pair| sheet.cell(&pair[0], block.date_column) == sheet.cell(&pair[1], block.date_column));
        let owner = owner(&columns, repeats);
        let time = columns.iter().find(|column| column.holds() == Holds::Times).map(|column| column.index);
        let wanted: Vec<&str> = dialect.columns.iter().flat_map(|names| names.split(',')).map(str::trim).collect();
        let is_wanted = |column: &Column, name: &str| {
            column.labels.iter().any(|label| fields::name(label).eq_ignore_ascii_case(name))
        };
        if let Some(name) = wanted.iter().find(|name| !columns.iter().any(|column| is_wanted(column, name))) {
            bail!(
                InvalidData,
                "there is no column {}; the file has {}",
                quote(name),
                list(columns.iter().map(Column::label))
            );
        }
        let mut skipped = Vec::new();
        columns.retain(|column| {
            let why = skip_reason(column, block);
            let own = [owner, time].contains(&Some(column.index));
            skipped.extend(
                why.filter(|_| !own)
                    .map(|why| format!("column {} ({}): {why}", column.index + 1, quote(column.label()))),
            );
            !own && why.is_none()
        });
        reading.skipped.extend(skipped.into_iter().take(20));
        ensure!(
            !columns.is_empty(),
            InvalidData,
            "the table has no column of numbers; add one, and check the separators"
        );
        let nameless = header.is_empty() && (columns.len() > 1 || (dialect.asset.is_none() && owner.is_none()));
        ensure!(
            !nameless,
            InvalidData,
            "the table has no header; add a line of names or, for one asset, send asset=NAME"
        );

        let chosen = |column: &Column| wanted.iter().any(|name| is_wanted(column, name));
        let read: Vec<(usize, String)> =
            match by_field(&columns, owner.is_some()).filter(|_| owner.is_some() || !dialect.whole) {
                Some(assets) => {
                    reading.layout = if owner.is_some() { "long" } else { "fields" };
                    pick_fields(&assets, &wanted, options, owner.is_some(), reading)?
                }
                None => {
                    reading.layout = "wide";
                    let all = columns.iter().filter(|column| wanted.is_empty() || chosen(column));
                    all.map(|column| (column.index, fields::name(column.label()))).collect()
                }
            };
        ensure!(!read.is_empty(), InvalidData, "the columns that were asked for hold no numbers; choose others");
        let mut slots = vec![None; span];
        read.iter().enumerate().for_each(|(slot, (index, _))| slots[*index] = Some(slot));
        // Typed formats leave out the empty cells at a row's end.
        let fewest = if sheet.format == "xlsx" { 1 } else { fewest };
        Ok(Self { columns: read, owner, time, width: (fewest, span), slots })
    }
}

/// The column that names each row's asset, if the table is long.
fn owner(columns: &[Column], repeats: bool) -> Option<usize> {
    let named = columns.iter().filter_map(|column| Some((fields::owner_rank(column.label())?, column)));
    let identifies = |column: &Column| {
        column.holds() == Holds::Words
            || (column.holds() == Holds::Numbers
                && (repeats || fields::is_owner_for_sure(column.label()))
                && !counts(column))
    };
    let by_name =
        named.filter(|(_, column)| identifies(column)).min_by_key(|(rank, _)| *rank).map(|(_, column)| column);
    let numbers: Vec<&Column> =
        columns.iter().filter(|column| column.holds() == Holds::Numbers && !counts(column)).collect();
    let one_value = numbers.len() == 1 || numbers.iter().any(|column| is_field(column.label()));
    let varies = |column: &&Column| column.probes.iter().any(|cell| *cell != column.probes[0]);
    let words =
        columns.iter().filter(|column| column.holds() == Holds::Words && !fields::is_note(column.label())).find(varies);
    // A wide table may have a column of words too, but then several of numbers that are not fields.
    let sure = |column: &&Column| one_value || repeats || fields::is_owner_for_sure(column.label());
    by_name.filter(sure).or(words.filter(|_| one_value || repeats)).map(|column| column.index)
}

/// Whether a column only numbers the rows.
fn counts(column: &Column) -> bool {
    let numbers: Option<Vec<u32>> = column.probes.iter().map(|cell| cell.parse().ok()).collect();
    let distinct = |numbers: &[u32]| numbers.iter().collect::<std::collections::HashSet<_>>().len() == numbers.len();
    numbers.is_some_and(|numbers| {
        let from_start = numbers.first().is_some_and(|first| *first <= 1) && numbers.is_sorted();
        match column.label() {
            "" => !numbers.is_empty(),
            label => {
                fields::is_counter(label) && distinct(&numbers) && (from_start || fields::key(label) == "unnamed0")
            }
        }
    })
}

fn skip_reason(column: &Column, block: &Block) -> Option<&'static str> {
    let unnamed = column.labels.iter().all(|label| label.is_empty());
    let anywhere = |is: fn(&str) -> bool| block.rows.iter().any(|row| is(block.sheet.cell(row, column.index)));
    match column.holds() {
        _ if fields::is_note(column.label()) && !column.probes.iter().any(|cell| is_number(cell)) => Some("notes"),
        Holds::Nothing if unnamed && !anywhere(|cell| !is_missing(cell)) => Some("empty"),
        Holds::Numbers if counts(column) && (column.index < block.date_column || !column.label().is_empty()) => {
            Some("row numbers")
        }
        Holds::Numbers
            if fields::is_date_name(column.label()) && column.probes.iter().all(|cell| cell.parse::<u32>().is_ok()) =>
        {
            Some("part of the date")
        }
        Holds::Times => Some("times"),
        // In one or two rows, a word may as well be a slip.
        Holds::Words if block.rows.len() > 2 && !anywhere(is_number) => Some("not numbers"),
        _ => None,
    }
}

/// Each asset's columns with their fields, unless the table is wide. A lone asset's name may be empty.
fn by_field<'a>(columns: &'a [Column<'a>], long: bool) -> Option<Fields<'a>> {
    // A merged cell has its text in the first of its columns.
    let filled = |row: usize| -> Vec<&str> {
        let carry = |last: &mut &'a str, column: &Column<'a>| {
            *last = column.labels.get(row).copied().filter(|label| !label.is_empty()).unwrap_or(last);
            Some(*last)
        };
        columns.iter().scan("", carry).collect()
    };
    let are_fields = |row: &Vec<&str>| {
        let priced = row.iter().any(|cell| field_rank(cell, crate::ingest::Values::Prices).is_some());
        priced && 2 * row.iter().filter(|cell| is_field(cell)).count() > row.len()
    };
    let (last, above) = (filled(0), filled(1));
    let unnamed = vec![""; columns.len()];
    let complete = |row: &Vec<&str>| row.iter().all(|cell| !cell.is_empty());
    let split: Option<Vec<(&str, &str)>> =
        last.iter().map(|cell| fields::split(cell).filter(|_| !is_field(cell))).collect();
    let (assets, fields) = match split {
        _ if long => (unnamed, last),
        _ if are_fields(&last) && complete(&above) && !are_fields(&above) => (above, last),
        _ if are_fields(&last) && last.len() > 1 => (unnamed, last),
        _ if are_fields(&above) && complete(&above) => (last, above),
        Some(parts) if parts.iter().any(|part| part.1 != parts[0].1) => parts.into_iter().unzip(),
        _ => return None,
    };
    let mut all = IndexMap::<_, Vec<_>>::new();
    columns
        .iter()
        .zip(assets)
        .zip(fields)
        .for_each(|((column, asset), field)| all.entry(asset).or_default().push((column, field)));
    Some(all)
}

/// By asset: its columns, each with its field.
type Fields<'a> = IndexMap<&'a str, Vec<(&'a Column<'a>, &'a str)>>;

/// Each asset's best field. `wanted` may name a field, assets or both.
fn pick_fields(
    assets: &Fields,
    wanted: &[&str],
    options: &ReadOptions,
    long: bool,
    reading: &mut Reading,
) -> Result<Vec<(usize, String)>> {
    let is_wanted = |name: &str| wanted.iter().any(|wanted| wanted.eq_ignore_ascii_case(name));
    let some = assets.keys().any(|asset| is_wanted(asset));
    let mut read = Vec::new();
    for (asset, own) in assets.iter().filter(|(asset, _)| !some || is_wanted(asset)) {
        let rank = |&(column, field): &(&Column, &str)| match is_wanted(field) || own.len() == 1 {
            true => Some((false, 0)),
            false => field_rank(field, options.values).map(|rank| (column.holds() == Holds::Nothing, rank + 1)),
        };
        let (names, best) = (list(own.iter().map(|own| own.1)), own.iter().filter_map(rank).min());
        let mut equals = own.iter().filter(|own| best.is_some() && rank(own) == best);
        let (Some((column, field)), None) = (equals.next(), equals.next()) else {
            bail!(
                InvalidData,
                "it is not clear which column to read; name each once, or send columns= with one of {names}"
            );
        };
        let named = !asset.is_empty() || long || options.dialect.asset.is_some();
        ensure!(named, InvalidData, "the file has one asset's fields ({names}) but not its name; send asset=NAME");
        reading.value_column = Some((*field).into());
        read.push((column.index, fields::name(if asset.is_empty() { field } else { asset })));
    }
    Ok(read)
}
