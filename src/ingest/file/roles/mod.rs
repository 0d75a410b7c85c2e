//! What each column of a table is: the dates, a time, the [`identifier`], a field, a value or a note.
//!
//! A wide table has a column for each asset. A long one names the asset in a column. One of fields
//! has several columns for each asset, such as open, close and volume, of which one is read. The user's
//! word comes first, then the names in the header, and then how the cells behave.

mod bars;
mod by_field;
mod column;
mod conventions;
mod identifier;
pub mod rows;

use std::collections::HashSet;

use self::column::{Column, Holds, PROBED_ROWS, Skipped, header, skip_reasons};
pub use self::conventions::Conventions;
use super::stamp::Stamp;
use super::tables::Block;
use super::{Reading, fields};
use crate::error::{Result, bail, ensure, list, quote};
use crate::ingest::ReadOptions;
use crate::ingest::options::{Shape, items};

/// The most columns for each asset that may be stored. Realized covariances need this many for 250 assets.
const COLUMNS_PER_ASSET: usize = 8;

pub struct Roles {
    /// The columns to read, and their names. Those that the conventions need come last.
    pub columns: Vec<(usize, String)>,
    pub conventions: Conventions,
    /// The columns that name the asset.
    pub owner: Vec<usize>,
    /// In a long table, the only assets that are wanted, if the user named any.
    pub assets: Vec<String>,
    /// The column with the time of day.
    pub time: Option<usize>,
    /// The fewest cells that a row may have, and the most that it may fill.
    pub width: (usize, usize),
    slots: Vec<Option<usize>>,
}

/// A table whose columns are being given their roles.
struct Table<'a> {
    block: &'a Block<'a>,
    options: &'a ReadOptions,
    /// Whether it has a header.
    is_named: bool,
    /// The first column that names the asset, if it is long.
    owner: Option<usize>,
    /// The columns that hold values.
    columns: Vec<Column<'a>>,
    /// Those of them that the user asked for, by their index.
    wanted: Vec<usize>,
}

impl Roles {
    pub fn slot(&self, column: usize) -> Option<usize> {
        self.slots.get(column).copied().flatten()
    }

    pub fn assign(block: &Block, options: &ReadOptions, reading: &mut Reading) -> Result<Self> {
        let sheet = block.sheet;
        let most = COLUMNS_PER_ASSET * options.dialect.limits.assets;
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
        let mut all: Vec<Column> = (0..span).filter(|&index| index != block.date_column).map(column).collect();
        let time = all.iter().find(|column| column.holds() == Holds::Times).map(|column| column.index);
        let owner = identifier::find(block, &all, time, options, reading)?;
        let (wanted, assets) = wanted(&all, options, !owner.is_empty())?;

        let mut table = Table {
            block,
            options,
            is_named: !header.is_empty(),
            owner: owner.first().copied(),
            columns: Vec::new(),
            wanted,
        };
        let mut other_dates = Vec::new();
        let mut skipped = Vec::new();
        all.retain(|column| !owner.contains(&column.index) && Some(column.index) != time);
        for (reason, column) in skip_reasons(&all, block).into_iter().zip(all) {
            let Some(reason) = reason else {
                table.columns.push(column);
                continue;
            };
            skipped.push(format!("column {} ({}): {}", column.index + 1, quote(column.label()), reason.name()));
            other_dates.extend((column.holds() == Holds::Dates || reason == Skipped::DatePart).then_some(column.index));
        }
        reading.skipped.extend(skipped.into_iter().take(20));
        ensure!(
            !table.columns.is_empty(),
            InvalidData,
            "the table has no column of numbers; add one, and check the separators"
        );
        let mut read = match by_field::read(&table, reading)? {
            Some(read) => read,
            None => {
                other_dates.into_iter().try_for_each(|column| table.refuse_other_dates(column))?;
                reading.layout = "wide";
                table.wide()?
            }
        };
        ensure!(!read.is_empty(), InvalidData, "the columns that were asked for hold no numbers; choose others");
        let conventions = Conventions::of(&table.columns, &mut read, options, reading);

        let mut slots = vec![None; span];
        read.iter().enumerate().for_each(|(slot, (index, _))| slots[*index] = Some(slot));
        let last_named = header.first().and_then(|row| row.iter().rposition(|cell| !cell.is_empty()));
        let fewest = last_named.filter(|_| !sheet.is_ragged).map_or(1, |last| last + 1);
        Ok(Self { columns: read, conventions, owner, assets, time, width: (fewest, span), slots })
    }
}

/// The columns that `columns=` names, and the other names, which in a long table are assets'. A column's name may be
/// an asset's or a field's, in any row of the header or as a part of one.
fn wanted(columns: &[Column], options: &ReadOptions, is_long: bool) -> Result<(Vec<usize>, Vec<String>)> {
    let mut wanted = Vec::new();
    let mut assets = Vec::new();
    for name in items(&options.dialect.columns) {
        let is_it = |text: &str| fields::name(text).eq_ignore_ascii_case(name);
        let is_part = |label: &str| fields::split(label).is_some_and(|(asset, field)| is_it(asset) || is_it(field));
        let with_label = |is: &dyn Fn(&str) -> bool| -> Vec<usize> {
            columns
                .iter()
                .filter(|column| column.labels.iter().any(|label| is(label)))
                .map(|column| column.index)
                .collect()
        };
        let mut own = with_label(&is_it);
        if own.is_empty() {
            own.extend(columns.iter().map(|column| column.index).find(|index| name.parse() == Ok(index + 1)));
        }
        if own.is_empty() && !is_long && columns.iter().all(|column| fields::split(column.label()).is_some()) {
            own = with_label(&is_part);
        }
        ensure!(
            !own.is_empty() || (is_long && !fields::is_field_for_sure(name)),
            InvalidData,
            "there is no column {}; the file has {}",
            quote(name),
            list(columns.iter().map(Column::name_or_number))
        );
        assets.extend(own.is_empty().then(|| name.into()));
        wanted.extend(own);
    }
    Ok((wanted, assets))
}

impl Table<'_> {
    /// The name of the only asset, if the user or something beside the table gives one.
    fn lone_asset(&self) -> Option<&String> {
        self.options.dialect.asset.as_ref().or(self.block.sheet.asset.as_ref())
    }

    /// Each column is an asset. The lowest row of the header that tells them apart names them.
    fn wide(&self) -> Result<Vec<(usize, String)>> {
        let chosen: Vec<&Column> = self
            .columns
            .iter()
            .filter(|column| self.wanted.is_empty() || self.wanted.contains(&column.index))
            .collect();
        if let ([only], Some(asset)) = (&chosen[..], self.lone_asset())
            && (only.label().is_empty() || fields::is_field(only.label()))
        {
            return Ok(vec![(only.index, asset.clone())]);
        }
        ensure!(
            self.is_named,
            InvalidData,
            "the table has no header; add a line of names or, for one asset, send {}",
            match (self.lone_asset(), chosen.len()) {
                (None, 1) => "asset=NAME",
                (None, _) => "asset=NAME, and columns= with the number of its column",
                (Some(_), _) => "columns= with the number of its column",
            }
        );
        let tells_apart = |&row: &usize| {
            let names: HashSet<&str> = self.columns.iter().map(|column| column.labels[row]).collect();
            names.len() == self.columns.len() && !names.contains("")
        };
        let row = (0..self.columns[0].labels.len()).find(tells_apart).unwrap_or(0);
        Ok(chosen.into_iter().map(|column| (column.index, fields::name(column.labels[row]))).collect())
    }

    /// Values that lie between two columns of different dates could belong to either.
    fn refuse_other_dates(&self, other: usize) -> Result<()> {
        let Block { sheet, date_column, rows, stamps, .. } = self.block;
        let is_settled = self.options.dialect.date_column.is_some() || self.options.dialect.layout == Some(Shape::Wide);
        let is_between = |column: &Column| (other.min(*date_column)..other.max(*date_column)).contains(&column.index);
        if is_settled || self.columns.len() < 2 || !self.columns.iter().any(is_between) {
            return Ok(());
        }
        let pairs: Vec<_> = rows
            .iter()
            .zip(stamps)
            .filter_map(|(row, own)| Some((row, own.key().0, Stamp::parse(sheet.cell(row, other))?.key().0)))
            .collect();
        let is_clock = 2 * pairs.iter().map(|(_, _, day)| day).collect::<HashSet<_>>().len() > pairs.len().max(2);
        let Some((row, ..)) = pairs.iter().find(|(_, own, day)| is_clock && own != day) else { return Ok(()) };
        bail!(
            InvalidData,
            "columns {} and {} both hold dates, and they differ on {}; if each dates the columns to its right, send layout=paired, \
             and if one dates them all, send date_column=",
            date_column + 1,
            other + 1,
            sheet.place(row)
        )
    }
}
