//! The columns that name each row's asset, if the table is long. A name in the header makes a column likely,
//! and its cells must bear that out: no asset twice at one time, and no two firms under one name.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;

use super::super::fields::{self, field_rank, is_field};
use super::super::layout::column_named;
use super::super::tables::Block;
use super::column::{Column, Holds};
use crate::error::{Result, bail, ensure, list};
use crate::ingest::options::{Shape, items};
use crate::ingest::read::cell::Cell;
use crate::ingest::read::stamp::Stamp;
use crate::ingest::reading::Layout;
use crate::ingest::{ReadOptions, Values};
use crate::notice::{Finding, Notice, about};

/// The most columns without a telling name that are tried.
const MOST_TRIED: usize = 12;

/// A column as an identifier.
struct Trial<'a> {
    column: &'a Column<'a>,
    names: IndexSet<Cell<'a>>,
    /// Each row's place among them.
    owners: Vec<usize>,
}

impl<'a> Trial<'a> {
    fn new(column: &'a Column<'a>, block: &Block<'a>) -> Self {
        let mut names = IndexSet::new();
        let owners = block.records.iter().map(|row| names.insert_full(block.sheet.cell(row, column.index)).0).collect();
        Self { column, names, owners }
    }

    fn is_complete(&self) -> bool {
        !self.names.contains(&Cell::default())
    }

    /// Some name of this that goes with two of the other's.
    fn splits(&self, other: &Self) -> Option<String> {
        let mut first = HashMap::new();
        let differs = |&(&own, &theirs): &(&usize, &usize)| *first.entry(own).or_insert(theirs) != theirs;
        self.owners.iter().zip(&other.owners).find(differs).map(|(&own, _)| self.names[own].name())
    }
}

/// What the cells of a table show.
struct Evidence<'a> {
    block: &'a Block<'a>,
    /// Each row's place among the table's times.
    moments: Vec<usize>,
    /// The column of prices, if they are prices and it is clear which.
    prices: Option<usize>,
    is_intraday: bool,
}

impl Evidence<'_> {
    /// The rows that repeat an asset's time. Within a day that is no fault.
    fn clashes(&self, owners: &[usize]) -> usize {
        let distinct = owners.iter().zip(&self.moments).collect::<HashSet<_>>().len();
        if self.is_intraday { 0 } else { owners.len() - distinct }
    }

    /// The summed squares of the steps in each asset's log price. Prices jump where two assets pass for one.
    fn roughness(&self, owners: &[usize]) -> f64 {
        let Some(column) = self.prices else { return 0.0 };
        let mut last = HashMap::new();
        let step = |(row, owner)| {
            let price = self.block.sheet.cell(row, column).value().filter(|price| *price > 0.0)?;
            Some((last.insert(owner, price)? / price).ln().powi(2))
        };
        self.block.records.iter().zip(owners).filter_map(step).sum()
    }
}

pub fn find(
    block: &Block,
    columns: &[Column],
    time: Option<usize>,
    options: &ReadOptions,
    notices: &mut Vec<Notice>,
) -> Result<Vec<usize>> {
    let dialect = &options.dialect;
    let found = match (&dialect.identifier, dialect.layout) {
        // There the identifier has become the header.
        _ if block.sheet.noun == "column" => Vec::new(),
        (Some(_), _) => {
            let given =
                items(&dialect.identifier).into_iter().map(|name| column_named(block.sheet, "identifier", name));
            given.collect::<Result<_>>()?
        }
        (None, Some(Shape::Wide | Shape::Fields)) => Vec::new(),
        (None, _) => infer(block, columns, time, options, notices)?,
    };
    ensure!(!found.contains(&block.date_column), InvalidData, "identifier names the column of the dates; give another");
    ensure!(
        !found.is_empty() || dialect.layout != Some(Shape::Long),
        InvalidData,
        "no column plainly names the assets; send identifier= with one of {}",
        list(columns.iter().map(Column::name_or_number))
    );
    Ok(found)
}

fn infer(
    block: &Block,
    columns: &[Column],
    time: Option<usize>,
    options: &ReadOptions,
    notices: &mut Vec<Notice>,
) -> Result<Vec<usize>> {
    let mut times = IndexSet::new();
    let moment =
        |(row, stamp): (_, &Stamp)| times.insert_full((stamp.key(), time.map(|time| block.sheet.cell(row, time)))).0;
    let moments: Vec<usize> = block.records.iter().zip(&block.stamps).map(moment).collect();
    let repeats = times.len() < moments.len();
    let numbers: Vec<&Column> =
        columns.iter().filter(|column| column.holds() == Holds::Numbers && !column.counts()).collect();
    let has_one_value = numbers.len() == 1 || numbers.iter().any(|column| is_field(column.label()));
    let price =
        numbers.iter().filter_map(|column| Some((field_rank(column.label(), Values::Prices)?, column.index))).min();
    let prices =
        price.map(|(_, index)| index).or(numbers.iter().find(|column| !column.could_name()).map(|column| column.index));
    let is_intraday = options.dialect.intraday;
    let evidence =
        Evidence { block, moments, prices: prices.filter(|_| options.values == Values::Prices), is_intraday };

    // A wide table may have a column of words too, but then several of numbers that are not fields.
    let is_likely = |column: &&Column| {
        // SYM is a ticker too, and its prices may be whole numbers.
        let could_be_an_asset =
            fields::could_be_a_ticker(column.label()) && column.holds() == Holds::Numbers && price.is_none();
        let is_sure = fields::is_owner_for_sure(column.label()) && !could_be_an_asset;
        let has_role = is_sure || repeats || (has_one_value && column.holds() == Holds::Words);
        fields::owner_rank(column.label()).is_some() && column.could_name() && has_role
    };
    let named: Vec<Trial> =
        columns.iter().filter(is_likely).take(MOST_TRIED).map(|column| Trial::new(column, block)).collect();
    // A side table is of the dataset's assets, and its cash has no ticker.
    let is_side_table = options.dialect.side_table.is_some();
    let known: HashSet<&String> = options.dialect.known_assets.iter().filter(|_| is_side_table).collect();
    let count_known =
        |trial: &Trial| trial.names.iter().filter(|cell| !known.is_empty() && known.contains(&cell.name())).count();
    if let Some(best) = named.iter().rev().max_by_key(|trial| count_known(trial)).filter(|best| count_known(best) > 0) {
        return Ok(std::iter::once(best.column.index).chain(suffix(best, columns, block)).collect());
    }
    let best = named.iter().min_by_key(|trial| {
        let is_ticker = is_side_table && fields::owner_rank(trial.column.label()) <= fields::owner_rank("tckrsymb");
        (!is_ticker, !trial.is_complete(), evidence.clashes(&trial.owners), fields::owner_rank(trial.column.label()))
    });
    let best = best.filter(|best| {
        2 * evidence.clashes(&best.owners) < block.records.len()
            || !columns.iter().any(|column| is_other(column, block))
    });
    if let Some(best) = best {
        let chosen = permanent(best, &named, &evidence, notices);
        return Ok(std::iter::once(chosen.column.index).chain(suffix(chosen, columns, block)).collect());
    }
    if options.dialect.asset.is_some() && (is_intraday || !repeats) {
        return Ok(Vec::new());
    }

    let is_candidate = |column: &&Column| {
        is_other(column, block) && (column.holds() == Holds::Words || (repeats && numbers.len() > 1))
    };
    let tried = columns.iter().filter(|_| repeats || has_one_value).filter(is_candidate).take(MOST_TRIED);
    let mut unnamed: Vec<Trial> = tried.map(|column| Trial::new(column, block)).collect();
    unnamed.retain(|trial| trial.column.holds() == Holds::Words || 2 * trial.names.len() <= block.records.len());
    let scored =
        unnamed.iter().map(|trial| (trial, evidence.clashes(&trial.owners), evidence.roughness(&trial.owners)));
    let order = |(trial, clashes, _): &(&Trial, usize, f64)| {
        (!trial.is_complete(), *clashes, trial.column.holds() != Holds::Words)
    };
    let Some((best, clashes, roughness)) = scored.min_by(|a, b| order(a).cmp(&order(b)).then(a.2.total_cmp(&b.2)))
    else {
        return Ok(named.first().map(|trial| trial.column.index).into_iter().collect());
    };
    let alone = vec![0; block.records.len()];
    let tells_rows_apart = 2 * clashes < evidence.clashes(&alone);
    let is_smoother = 2.0 * roughness < evidence.roughness(&alone) && 2 * best.names.len() <= block.records.len();
    if tells_rows_apart
        || matches!(block.arranged.layout, Layout::List(_))
        || is_smoother
        || (is_intraday && !block.is_in_order())
        || block.records.len() <= 2
    {
        return Ok(vec![best.column.index]);
    }
    if best.column.holds() == Holds::Words && has_one_value && options.dialect.layout.is_none() {
        let name = best.column.name_or_number();
        bail!(
            InvalidData,
            "column {name} ({}) may name the assets, but the rows do not bear that out; if it does, send identifier={name}, \
             and if they are of one asset, send asset=NAME",
            list(best.names.iter().take(3).map(|name| name.quoted()))
        );
    }
    Ok(Vec::new())
}

/// Whether a column could name the assets, though its header does not say so.
fn is_other(column: &Column, block: &Block) -> bool {
    let label = column.label();
    let varies = || block.records.iter().any(|row| block.sheet.cell(row, column.index) != column.probes[0]);
    let has_role = fields::owner_rank(label).is_some()
        || fields::is_note(label)
        || is_field(label)
        || fields::hints_at_dates(label);
    !has_role && column.could_name() && varies()
}

/// The permanent identifier, if the best-named one does not follow it one to one.
fn permanent<'a>(
    best: &'a Trial<'a>,
    named: &'a [Trial<'a>],
    evidence: &Evidence,
    notices: &mut Vec<Notice>,
) -> &'a Trial<'a> {
    let identifies =
        |trial: &&Trial| trial.is_complete() && evidence.clashes(&trial.owners) <= evidence.clashes(&best.owners);
    let lasting =
        named.iter().filter(identifies).filter_map(|trial| Some((fields::permanence(trial.column.label())?, trial)));
    let own = best.column.label();
    if let Some((_, lasting)) = lasting.min_by_key(|(rank, _)| *rank) {
        let other = lasting.column.label();
        let shared = best.splits(lasting).map(|name| format!("{own} {name} belongs to more than one {other}"));
        let Some(fault) = shared.or(lasting.splits(best).map(|name| format!("{other} {name} has more than one {own}")))
        else {
            return best;
        };
        notices.push(Finding::IdentifierChanged { fault, identifier: other.into() }.into());
        return lasting;
    }
    let is_code = |trial: &&Trial| ["isin", "cusip", "sedol"].contains(&fields::key(trial.column.label()).as_str());
    for code in named.iter().filter(identifies).filter(is_code) {
        let other = code.column.label();
        let shared = |assets| Finding::IdentifierShared { identifier: own.into(), assets, other: other.into() };
        notices.extend(about(best.splits(code), shared));
    }
    best
}

/// The column of share classes, if it has any for TAQ's tickers, or tells apart those of one firm.
fn suffix(chosen: &Trial, columns: &[Column], block: &Block) -> Option<usize> {
    let suffix = Trial::new(columns.iter().find(|column| fields::is_suffix(column.label()))?, block);
    (fields::key(suffix.column.label()) == "symsuffix" || chosen.splits(&suffix).is_some())
        .then_some(suffix.column.index)
}
