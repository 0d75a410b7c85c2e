//! Tables in which an asset has several fields, and which of them to read.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::super::fields::{self, field_rank, is_field};

use super::column::{Column, Holds};
use super::{Table, bars};
use crate::error::{Result, bail, ensure, list};
use crate::ingest::Values;
use crate::ingest::options::Shape;
use crate::ingest::read::cell::{self, Cell};
use crate::ingest::read::rows::Rows;
use crate::ingest::reading::{ColumnReading, Layout, Role};
use crate::notice::{Finding, Notice};

/// By asset: its columns, each with its field. A lone asset's name may be empty.
type Fields<'a> = IndexMap<&'a str, Vec<(&'a Column<'a>, &'a str)>>;

/// Each asset's best field with numbers, and any better one without, unless the table is wide.
pub fn read(table: &Table, notices: &mut Vec<Notice>) -> Result<Option<Vec<ColumnReading>>> {
    let is_long = table.owner.is_some();
    let dialect = &table.options.dialect;
    if !is_long && (dialect.whole || table.is_wide) {
        return Ok(None);
    }
    let lone = || Fields::from([("", table.columns.iter().map(|column| (column, column.label())).collect())]);
    let is_asked = is_long || dialect.layout == Some(Shape::Fields);
    let by_name = if is_long { None } else { by_name(table) };
    // A choice of several columns, or of one with a name of its own, takes them as assets.
    let could_be_bars = table.wanted.is_empty() && by_name.is_none();
    let bars = if could_be_bars { bars::find(table, is_long)? } else { None };
    let Some(assets) = by_name.or_else(|| (is_asked || bars.is_some()).then(lone)) else { return Ok(None) };

    let is_wanted = |name: &str| {
        crate::ingest::options::items(&dialect.columns).iter().any(|wanted| wanted.eq_ignore_ascii_case(name))
    };
    let some = assets.keys().any(|asset| is_wanted(asset));
    let mut read = Vec::new();
    for (asset, own) in assets.iter().filter(|(asset, _)| !some || is_wanted(asset)) {
        let choices = || {
            let mut counts = HashMap::<&str, usize>::new();
            own.iter().for_each(|(_, field)| *counts.entry(field).or_default() += 1);
            list(own.iter().map(|(column, field)| match counts[field] == 1 && !field.is_empty() {
                true => field.to_string(),
                false => (column.index + 1).to_string(),
            }))
        };
        let is_chosen = |column: &Column, field: &str| is_wanted(field) || is_wanted(&(column.index + 1).to_string());
        let rank = |&(column, field): &(&Column, &str)| match is_chosen(column, field) || own.len() == 1 {
            true => Some((false, 0)),
            false => rank_for_purpose(table, field).map(|rank| (column.holds() == Holds::Nothing, rank + 1)),
        };
        let best = own.iter().filter_map(rank).min();
        let mut equals = own.iter().filter(|own| best.is_some() && rank(own) == best);
        let (column, field) = match (equals.next(), equals.next(), &bars) {
            (Some(&only), None, _) => only,
            (None, _, Some(bars))
                if let Some(close) = own.iter().find(|(column, _)| Some(column.index) == bars.close) =>
            {
                notices.push(Finding::CloseGuessed { column: close.0.index + 1 }.into());
                *close
            }
            (.., Some(_)) => bail!(
                InvalidData,
                "the columns behave as one asset's open, high, low and close, but which is the close is not clear; send columns= with one of {}",
                choices()
            ),
            _ => bail!(InvalidData, "it is not clear which column to read; send columns= with one of {}", choices()),
        };
        if table.options.values == Values::Prices && table.wanted.is_empty() && assets.len() == 1 {
            notices.extend(
                adjusted_twin(table, column, own)
                    .map(|twin| Finding::AdjustedCloseUnread { column: twin.index + 1 }.into()),
            );
        }
        let is_other = |(other, label): &(&Column, &str)| {
            other.index != column.index && other.holds() == Holds::Numbers && (dialect.whole || !is_field(label))
        };
        if !is_chosen(column, field) && rank_for_purpose(table, field) >= Some(fields::WRONG_KIND) {
            let has_others = own.iter().any(is_other);
            ensure!(
                !would_pass_for_weights(table, field, has_others),
                InvalidData,
                "no column is named for weights or for the table; add one, or send columns= with one of {}",
                choices()
            );
            notices.extend(has_others.then(|| Finding::FieldInDoubt { field: field.into(), others: choices() }.into()));
        }
        // With this role, a better field is looked at again in each later upload, and read once it has numbers.
        let is_better =
            |other: &&(&Column, &str)| rank(other).zip(best).is_some_and(|((_, rank), (_, best))| rank < best);
        for (empty, name) in own.iter().filter(is_better) {
            notices.push(Finding::FieldEmpty { empty: name.to_string(), field: field.into() }.into());
            read.push(empty.with_role(Role::Empty));
        }
        let label = if field.is_empty() { column.name_or_number() } else { field.into() };
        let asset = (!asset.is_empty()).then(|| cell::name(asset));
        let value = ColumnReading { asset, ..ColumnReading::new(column.index, &label, Role::Value) };
        if dialect.bars == Some(true) {
            let bar = super::bar_fields::roles(own, &value);
            read.retain(|empty| bar.iter().all(|field| field.column != empty.column));
            read.extend(bar);
        }
        read.push(value);
    }
    Ok(Some(read))
}

/// Whether a side table must not be read from this field of prices or returns, unless it is asked for.
fn would_pass_for_weights(table: &Table, field: &str, has_others: bool) -> bool {
    let Some(name) = &table.options.dialect.side_table else { return false };
    match table.block.arranged.layout {
        Layout::List(_) => has_others || fields::is_price(field),
        _ => has_others && fields::is_table_of_weights(name),
    }
}

/// Lower is better. A side table is read from prices or returns only if it has nothing else.
fn rank_for_purpose(table: &Table, field: &str) -> Option<usize> {
    let rank = field_rank(field, table.options.values);
    match &table.options.dialect.side_table {
        Some(name) => fields::side_rank(field, name).or(rank.map(|rank| rank + fields::WRONG_KIND)),
        None => rank,
    }
}

/// A column that is the chosen one times a factor of at most 1, which changes now and then; or, as an index of total
/// returns is, times one that only grows.
fn adjusted_twin<'a>(table: &Table, chosen: &Column, others: &[(&'a Column<'a>, &str)]) -> Option<&'a Column<'a>> {
    const ROUNDING: f64 = 5e-4;
    const MOST_FIELDS: usize = 200;
    let Rows { sheet, records, stamps, .. } = &**table.block;
    let is_newest_first = stamps.first().map(|stamp| stamp.key()) > stamps.last().map(|stamp| stamp.key());
    let is_twin = |column: &Column| {
        let mut last = HashMap::new();
        let mut factors = Vec::new();
        let mut steps = Vec::new();
        for row in records {
            let Some((own, price)) = sheet.cell(row, column.index).value().zip(sheet.cell(row, chosen.index).value())
            else {
                continue;
            };
            let factor = own / price;
            let before = last.insert(table.owner.map(|owner| sheet.cell(row, owner)), factor);
            factors.push(factor);
            steps.extend(before.map(|before| if is_newest_first { before / factor } else { factor / before } - 1.0));
        }
        let changes = steps.iter().filter(|step| step.abs() > ROUNDING).count();
        let is_adjusted = changes > 0 && factors.iter().all(|factor| (1e-3..1.001).contains(factor));
        let is_index = steps.iter().all(|step| *step > -ROUNDING) && steps.iter().sum::<f64>() > 4.0 * ROUNDING;
        changes <= (factors.len() + 5) / 10 && (is_adjusted || is_index)
    };
    others
        .iter()
        .take(MOST_FIELDS)
        .find(|(column, field)| !is_field(field) && is_twin(column))
        .map(|(column, _)| *column)
}

/// From a row of the header whose every name ends in a field's code.
fn by_code<'a>(columns: &'a [Column<'a>]) -> Option<Fields<'a>> {
    (0..columns[0].labels.len()).find_map(|row| {
        let mut all = Fields::new();
        for column in columns.iter().filter(|column| !column.labels[row].is_empty()) {
            let label = column.labels[row];
            // Datastream heads a price with the firm's bare name.
            let is_bare = || {
                columns
                    .iter()
                    .any(|other| other.labels[row].strip_prefix(label).is_some_and(|rest| rest.starts_with(" - ")))
            };
            let (asset, field) = fields::split_coded(label).or_else(|| is_bare().then_some((label, "price")))?;
            all.entry(asset).or_default().push((column, field));
        }
        all.values().any(|own| own.len() > 1).then_some(all)
    })
}

/// From the header alone.
fn by_name<'a>(table: &'a Table<'a>) -> Option<Fields<'a>> {
    let columns = &table.columns;
    if let Some(coded) = by_code(columns) {
        return Some(coded);
    }
    // A merged cell has its text in the first of its columns.
    let filled = |row: usize| -> Vec<&str> {
        let carry = |last: &mut &'a str, column: &Column<'a>| {
            *last = Some(column.labels[row]).filter(|label| !label.is_empty()).unwrap_or(last);
            Some(*last)
        };
        columns.iter().scan("", carry).collect()
    };
    let rows: Vec<Vec<&str>> = (0..columns[0].labels.len()).map(filled).collect();
    let last = rows.first()?;
    let are_fields = |row: &Vec<&str>| {
        let is_price = |cell: &&str| field_rank(cell, Values::Prices).is_some();
        let sure = || row.iter().filter(|cell| fields::is_field_for_sure(cell));
        let are_most = 2 * row.iter().filter(|cell| is_field(cell)).count() > row.len();
        row.iter().any(is_price)
            && (are_most || sure().count() > 1 || sure().any(is_price) || table.options.dialect.asset.is_some())
    };
    let is_complete = |row: &&Vec<&str>| row.iter().all(|cell| !cell.is_empty() && !Cell::Text(cell).is_plain_date());
    let split: Option<Vec<(&str, &str)>> =
        last.iter().map(|cell| fields::split(cell).filter(|_| !is_field(cell))).collect();
    let (assets, fields) = if are_fields(last) {
        let names_assets =
            |row: &&Vec<&str>| !are_fields(row) && row.iter().zip(last).collect::<HashSet<_>>().len() == row.len();
        // A row that is as varied as the fields of one asset only describes them.
        let describes = |row: &&Vec<&str>| {
            last.len() > 1 && [row, last].iter().all(|row| row.iter().collect::<HashSet<_>>().len() == row.len())
        };
        match rows[1..].iter().filter(is_complete).filter(|row| !describes(row)).find(names_assets) {
            Some(assets) => (assets.clone(), last.clone()),
            None if last.len() > 1 => (vec![""; columns.len()], last.clone()),
            None => return None,
        }
    } else if let Some(above) = rows.get(1).filter(is_complete).filter(|row| are_fields(row)) {
        (last.clone(), above.clone())
    } else {
        split.filter(|parts| parts.iter().any(|part| part.1 != parts[0].1))?.into_iter().unzip()
    };
    let mut all = Fields::new();
    for ((column, asset), field) in columns.iter().zip(assets).zip(fields) {
        all.entry(asset).or_default().push((column, field));
    }
    Some(all)
}
