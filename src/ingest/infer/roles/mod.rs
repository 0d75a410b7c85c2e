//! What each column of a table is: the dates, a time, the [`identifier`], a field, a value or a note.
//!
//! A wide table has a column for each asset. A long one names the asset in a column. One of fields
//! has several columns for each asset, such as open, close and volume, of which one is read. The user's
//! word comes first, then the names in the header, and then how the cells behave.

mod bar_fields;
mod bars;
mod by_field;
mod column;
mod identifier;
mod profiles;
mod rows;

use std::collections::HashSet;

use self::column::{Column, HeaderRow, Holds, PROBED_ROWS, clear_disproved, header, skip_reasons};
use super::fields;
use super::tables::{Block, two_columns_of_dates};
use crate::error::{Result, bail, ensure, list, quote};
use crate::ingest::options::{Shape, items};
use crate::ingest::read::cell::{self, Cell};
use crate::ingest::read::rows::Rows;
use crate::ingest::read::sheet::sample;
use crate::ingest::read::stamp::Stamp;
use crate::ingest::reading::{ColumnReading, OtherColumns, Role, TableReading, Width};
use crate::ingest::{Dialect, ReadOptions};
use crate::notice::Notice;

/// The most columns for each asset that may be stored. Realized covariances need this many for 250 assets.
const COLUMNS_PER_ASSET: usize = 8;

/// A table whose columns are being given their roles.
struct Table<'a> {
    block: &'a Block<'a>,
    options: &'a ReadOptions,
    /// Whether it has a header.
    is_named: bool,
    /// Whether each column is known to be an asset.
    is_wide: bool,
    /// The first column that names the asset, if it is long.
    owner: Option<usize>,
    /// The columns that hold values.
    columns: Vec<Column<'a>>,
    /// Those of them that the user asked for, by their index.
    wanted: Vec<usize>,
}

/// Fills in the reading's header, columns and choice of rows. `kept` is the last reading of a table with this header.
pub fn assign(
    block: &Block,
    options: &ReadOptions,
    kept: Option<&TableReading>,
    reading: &mut TableReading,
    notices: &mut Vec<Notice>,
) -> Result<()> {
    let field = match kept {
        Some(kept) => kept.index_of(Role::Field).zip(kept.field.clone()),
        None => rows::field(block, options)?,
    };
    let of_field =
        field.as_ref().map(|(column, name)| block.filter(|row| block.sheet.cell(row, *column).text() == name));
    let block = of_field.as_ref().filter(|rows| !rows.records.is_empty()).unwrap_or(block);
    let sheet = block.sheet;
    let most = COLUMNS_PER_ASSET * options.dialect.limits.assets;
    let probes: Vec<Vec<Cell>> =
        sample(&block.records, PROBED_ROWS).map(|row| sheet.cells(row).take(most + 1).collect()).collect();
    let longest = probes.iter().map(Vec::len).max().unwrap_or(0);
    let named = block.above.last().map_or(0, |record| sheet.cells(record).take(most + 1).count());
    ensure!(longest.max(named) <= most, TooLarge, "the table has over {most} columns (max_assets); split it");
    let header = header(block, longest.max(named));
    let span = header.iter().map(|row| row.labels.len()).max().unwrap_or(longest);
    let column = |index: usize| Column {
        index,
        labels: header.iter().map(|row| row.labels.get(index).map_or("", |label| label)).collect(),
        probes: probes.iter().filter_map(|row| row.get(index).copied()).collect(),
    };
    let all: Vec<Column> = (0..span.max(block.date_column + 1)).map(column).collect();
    let last_named = header.first().and_then(|row| row.labels.iter().rposition(|label| !label.is_empty()));
    reading.width =
        Some(Width { fewest: last_named.filter(|_| !sheet.is_ragged).map_or(1, |last| last + 1), most: span });
    reading.field = field.as_ref().map(|(_, name)| name.clone());

    match kept.and_then(|kept| Some((kept, kept_columns(kept, &all, block)?))) {
        Some((kept, columns)) => {
            reading.columns = columns;
            reading.profiles.clone_from(&kept.profiles);
            reading.only_rows.clone_from(&kept.only_rows);
        }
        None => infer(block, all, field.map(|(column, _)| column), options, reading, notices)?,
    }
    reading.header = header_lines(&header, reading);
    let is_nameless = |column: &ColumnReading| column.role == Role::Value && column.asset.is_none();
    reading.asset = options.dialect.asset.clone();
    if reading.index_of(Role::Identifier).is_none() && reading.columns.iter().any(is_nameless) {
        let Some(name) = lone_asset(block, &options.dialect) else {
            let labels = list(
                reading
                    .columns
                    .iter()
                    .filter(|column| matches!(column.role, Role::Value | Role::Unused))
                    .map(|column| &column.label),
            );
            bail!(
                InvalidData,
                "the file has one asset's fields ({labels}) but not its name; send asset=NAME or, if each column is an asset, layout=wide"
            )
        };
        reading.asset = Some(name.clone());
    }
    Ok(())
}

/// The name of the only asset, if the user or something beside the table gives one.
fn lone_asset<'a>(block: &'a Block, dialect: &'a Dialect) -> Option<&'a String> {
    dialect.asset.as_ref().or(block.arranged.asset.as_ref())
}

/// From the top down. A title's date changes from one file to the next, so its line is left out, unless it names an asset.
fn header_lines(header: &[HeaderRow], reading: &TableReading) -> Vec<u32> {
    let names_asset = |label: &str| reading.columns.iter().any(|column| column.asset == Some(cell::name(label)));
    let is_dated_title = |row: &HeaderRow| {
        let filled = || row.labels.iter().filter(|label| !label.is_empty());
        filled().count() <= 3
            && filled().any(|label| Stamp::among_words(label).is_some())
            && !filled().any(|label| names_asset(label))
    };
    let mut lines: Vec<u32> = header
        .iter()
        .enumerate()
        .rev()
        .filter(|(k, row)| *k == 0 || !is_dated_title(row))
        .map(|(_, row)| row.line)
        .collect();
    lines.dedup();
    lines
}

/// The roles that the columns had, unless one that was skipped now holds what could be data.
fn kept_columns(kept: &TableReading, all: &[Column], block: &Block) -> Option<Vec<ColumnReading>> {
    let mut roles: Vec<Option<Role>> = vec![None; all.len()];
    for column in &kept.columns {
        *roles.get_mut(column.column.0)? = Some(column.role);
    }
    let unlisted = all.iter().filter(|column| roles[column.index].is_none());
    let named =
        |column: &Column| ColumnReading { asset: Some(cell::name(column.label())), ..column.with_role(Role::Asset) };
    let mut columns = kept.columns.clone();
    columns.extend(unlisted.filter(|_| kept.other_columns == OtherColumns::Assets).map(named));
    let listed = roles.iter().flatten().count();
    clear_disproved(roles.iter_mut().enumerate(), block);
    let still_holds = |column: &Column| match roles[column.index] {
        Some(Role::DatePart) => column::skip_reason(column, block).is_some(),
        Some(Role::RowNumbers) => column.whole_numbers().is_some(),
        Some(Role::Notes | Role::OtherDates | Role::OtherTimes) => column.holds() != Holds::Numbers,
        _ => true,
    };
    (roles.iter().flatten().count() == listed && all.iter().all(still_holds)).then_some(columns)
}

/// `field` is the column that names each row's field.
fn infer(
    block: &Block,
    mut all: Vec<Column>,
    field: Option<usize>,
    options: &ReadOptions,
    reading: &mut TableReading,
    notices: &mut Vec<Notice>,
) -> Result<()> {
    let mut options = options.clone();
    let dialect = &mut options.dialect;
    let mut stated = items(&dialect.columns);
    stated.retain(|name| reading.field.as_ref().is_none_or(|field| !field.eq_ignore_ascii_case(name)));
    dialect.columns = (!stated.is_empty()).then(|| stated.join(","));
    let options = &options;
    let dialect = &options.dialect;

    let is_named = !all[0].labels.is_empty();
    let mut given = vec![all.remove(block.date_column).with_role(Role::Date)];
    given.extend(all.extract_if(.., |column| Some(column.index) == field).map(|column| column.with_role(Role::Field)));
    let known: HashSet<&str> = dialect.known_assets.iter().map(String::as_str).collect();
    let is_known =
        |column: &Column| known.contains(column.label()) && matches!(column.holds(), Holds::Numbers | Holds::Nothing);
    let is_stated = dialect.layout.is_some() || dialect.identifier.is_some() || dialect.asset.is_some();
    let are_known = !is_stated && 2 * all.iter().filter(|column| is_known(column)).count() > all.len();
    let is_plain =
        block.arranged.is_plain_table() && dialect.identifier.is_none() && dialect.layout != Some(Shape::Fields);
    let is_wide = is_plain || are_known || dialect.layout == Some(Shape::Wide);
    let time = all.iter().find(|column| column.holds() == Holds::Times && !is_plain).map(|column| column.index);
    let owner = if is_wide && dialect.identifier.is_none() {
        Vec::new()
    } else {
        identifier::find(block, &all, time, options, notices)?
    };
    let (wanted, assets) = wanted(&all, options, !owner.is_empty())?;
    let label =
        |index: usize| all.iter().find(|column| column.index == index).map(Column::name_or_number).unwrap_or_default();
    given.extend(owner.iter().map(|&index| ColumnReading::new(index, &label(index), Role::Identifier)));
    given.extend(
        time.filter(|time| !owner.contains(time)).map(|index| ColumnReading::new(index, &label(index), Role::Time)),
    );
    all.retain(|column| !owner.contains(&column.index) && Some(column.index) != time);

    let mut table =
        Table { block, options, is_named, is_wide, owner: owner.first().copied(), columns: Vec::new(), wanted };
    let mut other_dates = Vec::new();
    for (reason, column) in skip_reasons(&all, block).into_iter().zip(all) {
        let is_final = is_plain || table.wanted.contains(&column.index) || (is_wide && is_known(&column));
        match reason.filter(|_| !is_final) {
            Some(role) => {
                other_dates.extend((column.holds() == Holds::Dates || role == Role::DatePart).then_some(column.index));
                given.push(column.with_role(role));
            }
            None => table.columns.push(column),
        }
    }
    ensure!(
        !table.columns.is_empty(),
        InvalidData,
        "the table has no column of numbers; add one, and check the separators"
    );
    let read = match by_field::read(&table, notices)? {
        Some(read) => read,
        None => {
            other_dates.into_iter().try_for_each(|column| table.refuse_other_dates(column))?;
            table.wide()?
        }
    };
    ensure!(!read.is_empty(), InvalidData, "the columns that were asked for hold no numbers; choose others");
    let chose = read.iter().any(|column| table.wanted.contains(&column.column.0));
    let taken: HashSet<usize> = read.iter().map(|column| column.column.0).collect();
    let unused = table
        .columns
        .iter()
        .filter(|column| !taken.contains(&column.index))
        .map(|column| column.with_role(Role::Unused));
    reading.columns = given.into_iter().chain(read).chain(unused).collect();
    reading.only_rows = assets;
    profiles::choose(reading, chose, options, notices)
}

/// The columns that `columns=` names, and the other names, which in a long table are assets'. A column's name may be
/// an asset's or a field's, in any row of the header or as a part of one.
fn wanted(columns: &[Column], options: &ReadOptions, is_long: bool) -> Result<(Vec<usize>, Vec<String>)> {
    let mut wanted = Vec::new();
    let mut assets = Vec::new();
    for name in items(&options.dialect.columns) {
        let is_it = |text: &str| cell::name(text).eq_ignore_ascii_case(name);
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
    fn lone_asset(&self) -> Option<&String> {
        lone_asset(self.block, &self.options.dialect)
    }

    /// Each column is an asset. The lowest row of the header that tells them apart names them.
    fn wide(&self) -> Result<Vec<ColumnReading>> {
        let chosen: Vec<&Column> = self
            .columns
            .iter()
            .filter(|column| self.wanted.is_empty() || self.wanted.contains(&column.index))
            .collect();
        if let ([only], Some(_)) = (&chosen[..], self.lone_asset())
            && (only.label().is_empty() || fields::is_field(only.label()))
        {
            return Ok(vec![ColumnReading::new(only.index, &only.name_or_number(), Role::Value)]);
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
        let named = |column: &Column| ColumnReading {
            asset: Some(cell::name(column.labels[row])),
            ..column.with_role(Role::Asset)
        };
        Ok(chosen.into_iter().map(named).collect())
    }

    /// Values that lie between two columns of different dates could belong to either.
    fn refuse_other_dates(&self, other: usize) -> Result<()> {
        let Rows { sheet, date_column, records, stamps, .. } = &**self.block;
        let is_settled = self.options.dialect.date_column.is_some() || self.options.dialect.layout == Some(Shape::Wide);
        let is_between = |column: &Column| (other.min(*date_column)..other.max(*date_column)).contains(&column.index);
        if is_settled || self.columns.len() < 2 || !self.columns.iter().any(is_between) {
            return Ok(());
        }
        let pairs: Vec<_> = records
            .iter()
            .zip(stamps)
            .filter_map(|(row, own)| Some((row, own.key().0, sheet.cell(row, other).stamp()?.key().0)))
            .collect();
        let is_clock = 2 * pairs.iter().map(|(_, _, day)| day).collect::<HashSet<_>>().len() > pairs.len().max(2);
        let Some((row, ..)) = pairs.iter().find(|(_, own, day)| is_clock && own != day) else { return Ok(()) };
        two_columns_of_dates(sheet, row, [*date_column, other])
    }
}
