//! Finds the layout that gives a sheet a single column of whole dates.

mod across;
mod date_parts;
mod lists;
mod side_by_side;

use super::Source;
use super::kept::Kept;
use crate::error::{Result, bail, ensure, list, quote};
use crate::ingest::Dialect;
use crate::ingest::options::{Shape, items};
use crate::ingest::read::sheet::{Record, Sheet};
use crate::ingest::read::{cell, layouts};
use crate::ingest::reading::{Layout, Role};

/// A sheet in that form.
pub struct Arranged<'a> {
    pub source: &'a Source<'a>,
    pub layout: Layout,
    /// Unless the source's own will do.
    rearranged: Option<Sheet<'static>>,
    /// The column of the dates, if that is settled.
    pub date_column: Option<usize>,
    /// The line of the header, if that is settled. With 0 and a sheet that has no such line, there is none.
    pub header: Option<u32>,
    /// What its only asset is called, if the header gives only fields.
    pub asset: Option<String>,
}

impl<'a> Arranged<'a> {
    /// `given` is a column of dates that is known without the layout.
    fn new(source: &'a Source<'a>, layout: Layout, given: Option<usize>, dialect: &Dialect) -> Result<Self> {
        let rearranged = layouts::rearrange(&source.sheet, &layout, dialect.limits)?;
        let (date_column, header) = match &layout {
            Layout::DatesDown if source.is_own_form => (Some(0), Some(0)),
            Layout::DatesDown => (given, dialect.header),
            Layout::DateParts(parts) => (Some(parts.date[0].0), dialect.header),
            Layout::Paired { .. } => (Some(0), dialect.header),
            Layout::Transposed(_) => (Some(0), None),
            Layout::ByMonth(_) | Layout::Spells(_) => (Some(0), Some(0)),
            Layout::List(list) => (Some(list.date_column(&source.sheet)), Some(list.line.unwrap_or(0))),
        };
        Ok(Self { source, layout, rearranged, date_column, header, asset: source.asset.clone() })
    }

    pub fn sheet(&self) -> &Sheet<'a> {
        self.rearranged.as_ref().unwrap_or(&self.source.sheet)
    }

    /// Whether every column but that of the dates is an asset, whatever it is called.
    pub fn is_plain_table(&self) -> bool {
        self.source.is_own_form || matches!(self.layout, Layout::Spells(_))
    }
}

pub fn cut_above_header(sheet: &mut Sheet, dialect: &Dialect) -> Result<()> {
    let Some(line) = dialect.header.filter(|line| *line > 0) else { return Ok(()) };
    sheet.records.retain(|record| record.line >= line);
    ensure!(
        sheet.records.first().is_some_and(|record| record.line == line) || !sheet.name.is_empty(),
        InvalidData,
        "{} {line} is empty; give header as the one with the names of the columns",
        sheet.noun
    );
    Ok(())
}

/// There are several parts where tables stand side by side.
pub fn arrange<'a>(source: &'a Source<'a>, dialect: &Dialect, kept: Option<&Kept>) -> Result<Vec<Arranged<'a>>> {
    let sheet = &source.sheet;
    let one = |layout: Layout, given: Option<usize>| Ok(vec![Arranged::new(source, layout, given, dialect)?]);
    if source.is_own_form {
        return one(Layout::DatesDown, None);
    }
    let kept = kept.filter(|kept| kept.settles_roles).map(Kept::first);
    let shape = match kept.map(|table| (&table.layout, table.index_of(Role::Date))) {
        Some((layout @ (Layout::DatesDown | Layout::DateParts(_)), date_column)) => {
            return one(layout.clone(), date_column);
        }
        Some((Layout::Transposed(_), _)) => Some(Shape::Transposed),
        Some((Layout::Paired { .. }, _)) => Some(Shape::Paired),
        _ => dialect.layout,
    };
    let given = items(&dialect.date_column).into_iter().map(|name| column_named(sheet, "date_column", name));
    let given: Vec<usize> = given.collect::<Result<_>>()?;
    let may_be = |wanted: Shape| shape.map_or(given.is_empty(), |shape| shape == wanted);
    if may_be(Shape::Transposed)
        && let Some(layout) = across::find(source, shape.is_some(), dialect)?
    {
        return one(layout, None);
    }
    if given.is_empty()
        && let Some(layout) = lists::find(source, dialect, kept)?
    {
        return one(layout, None);
    }
    if may_be(Shape::Paired)
        && let Some(tables) = side_by_side::find(sheet, shape.is_some(), dialect.limits)?
    {
        let part = |(layout, asset)| Ok(Arranged { asset, ..Arranged::new(source, layout, None, dialect)? });
        return tables.into_iter().map(part).collect();
    }
    one(date_parts::find(sheet, &given, dialect)?.map_or(Layout::DatesDown, Layout::DateParts), given.first().copied())
}

/// The column that an option names, by a cell of the head or by its number from 1.
pub fn column_named(sheet: &Sheet, option: &str, wanted: &str) -> Result<usize> {
    let named = |record: &Record| {
        sheet.cells(record).position(|label| cell::name(&label.written()).eq_ignore_ascii_case(wanted))
    };
    let width = sheet.head().iter().map(|record| sheet.cells(record).count()).max().unwrap_or(0);
    let numbered = wanted.parse::<usize>().ok().filter(|number| (1..=width).contains(number));
    if let Some(column) = numbered.map(|number| number - 1).or_else(|| sheet.head().iter().find_map(named)) {
        return Ok(column);
    }
    let fullest = sheet.head().iter().find(|record| sheet.cells(record).count() == width);
    let names = list(fullest.into_iter().flat_map(|record| sheet.cells(record)).map(cell::Cell::quoted));
    bail!(
        InvalidData,
        "there is no column {}; give {option} as a number up to {width}, or as one of {names}",
        quote(wanted)
    )
}
