//! Works out a file's reading. All the guessing is here. Where two readings would give different tables, the file
//! is refused, and the error names the option that settles it.
//!
//! [`archive`] chooses among several files, and [`text`] and [`json`] find the sheets in one. [`layout`] finds how to
//! give a sheet one column of dates, and [`tables`] the dated rows in it. [`table`] says what their columns are, and
//! has `read` read them. [`join`] and [`names`] then name the assets. What an earlier upload settled is [`kept`].

mod archive;
mod dates;
mod decimal;
mod fields;
mod holdings;
mod join;
mod json;
mod kept;
pub mod labels;
mod layout;
mod names;
mod roles;
mod table;
mod tables;
mod text;

use std::collections::HashSet;

pub use self::dates::next_day;
use self::join::Joined;
use self::kept::Kept;
use self::layout::Arranged;
pub use self::names::nearest_names;
use self::tables::Block;
use super::ReadOptions;
use super::read::Scan;
use super::read::container::{self, Content};
use super::read::sheet::Sheet;
use super::reading::TableReading;
use crate::error::{Error, Result, bail, ensure, list, quote};
use crate::notice::{Finding, Notice};

/// A sheet, and what is known of it before its cells are looked at.
pub struct Source<'a> {
    sheet: Sheet<'a>,
    /// The part of its tables' readings that says where it is.
    origin: TableReading,
    /// What its only asset is called, if the header gives only fields: a file's name, or an envelope's.
    asset: Option<String>,
    /// The date that its folder gives its rows.
    date: Option<chrono::NaiveDate>,
    /// Whether it has the service's own form, which leaves nothing to guess.
    is_own_form: bool,
}

/// What may be chosen with `table=`. It is several blocks where tables stand side by side.
type Found<'a> = Vec<Block<'a>>;

/// Infers a reading, and follows it. The dataset's last reading is tried first.
pub fn file(bytes: &[u8], options: &ReadOptions) -> Result<Scan> {
    if let Some(kept) = Kept::new(options) {
        let scan = under(bytes, &kept.options, Some(&kept));
        if kept.fits() {
            return scan;
        }
    }
    let mut scan = under(bytes, options, None)?;
    match kept::for_new_header(options, &mut scan) {
        Some(options) => under(bytes, &options, None),
        None => Ok(scan),
    }
}

fn under(bytes: &[u8], options: &ReadOptions, kept: Option<&Kept>) -> Result<Scan> {
    let dialect = &options.dialect;
    let mut layers = Vec::new();
    let mut joined = Joined::new(options, kept);
    match container::unpack(bytes, dialect.limits, &mut layers)? {
        Content::One(bytes) => add_file(&bytes, &archive::Place::default(), &mut joined)?,
        Content::Several(members) => archive::add(&members, &mut joined)?,
    }
    let (mut scan, mut reading) = joined.finish()?;
    reading.containers = layers.iter().map(|layer| layer.to_string()).collect();
    reading.values = options.values;
    reading.options = dialect.stated();
    let notices = &mut scan.summary.notices;
    if !dialect.intraday {
        reading.next_day = next_day(&scan.moments, kept.and_then(|kept| kept.next_day(&reading)), notices);
    }
    if dialect.side_table.is_some() {
        reading.renamed = names::matches(&scan.assets, &reading, dialect, notices)?;
    } else {
        notices.extend(names::spelt_twice(&scan.assets, &dialect.known_assets));
    }
    notices.extend(kept.and_then(Kept::notice));
    scan.finish(reading, &layers)
}

/// Adds the tables of one file, if it has any.
fn add_file(bytes: &[u8], place: &archive::Place, joined: &mut Joined) -> Result<()> {
    let (options, kept) = (joined.options, joined.kept);
    let dialect = &options.dialect;
    let mut sources = text::sources(bytes, dialect, kept, &mut joined.notices)?;
    for source in &mut sources {
        source.origin.file.clone_from(&place.path);
        source.asset = source.asset.take().or(place.asset.clone());
        source.date = place.date;
        layout::cut_above_header(&mut source.sheet, dialect)?;
    }
    let mut first_error: Option<Error> = None;
    let mut arranged = Vec::new();
    for source in &sources {
        match layout::arrange(source, dialect, kept) {
            Ok(parts) => arranged.push(parts),
            // An option that names a column or a row may fit only the sheet that is wanted.
            Err(error)
                if sources.len() > 1
                    && (dialect.table.is_some() || dialect.date_column.is_some() || kept.is_some()) =>
            {
                first_error.get_or_insert(error);
            }
            Err(error) => return Err(error),
        }
    }
    let mut tables = Vec::new();
    for parts in &arranged {
        match find_tables(parts) {
            Ok(found) => tables.extend(found),
            Err(error) => _ = first_error.get_or_insert(error),
        }
    }
    if tables.is_empty() {
        return first_error.map_or(Ok(()), Err);
    }
    if dialect.table.is_none() && dialect.asset.is_none() && is_a_sheet_for_each_asset(&tables) {
        let read: HashSet<&str> = tables.iter().map(|table| table[0].sheet.name.as_str()).collect();
        let sheets = sources.iter().map(|source| &source.sheet).filter(|sheet| sheet.format == "json");
        let lacking = list(sheets.filter(|sheet| !read.contains(sheet.name.as_str())).map(|sheet| quote(&sheet.name)));
        joined.notices.extend((!lacking.is_empty()).then(|| Finding::MembersLeftOut { members: lacking }.into()));
        return tables.iter().try_for_each(|table| {
            let name = &table[0].sheet.name;
            joined.add_as(&table[0], name).map_err(|error| error.at(quote(name)))
        });
    }
    match &choose(&tables, dialect.table.as_deref(), &mut joined.notices)?[..] {
        [only] if place.path.is_none() => joined.add_alone(only),
        [only] => joined.add(only, place.asset.as_deref()),
        blocks => joined.add_side_by_side(blocks),
    }
}

fn find_tables<'a>(parts: &'a [Arranged<'a>]) -> Result<Vec<Found<'a>>> {
    let mut blocks = Vec::new();
    for part in parts {
        let stacked = tables::find(part)?;
        ensure!(
            parts.len() == 1 || stacked.len() <= 1,
            InvalidData,
            "tables stand both side by side and under each other; send one row of them"
        );
        blocks.extend(stacked);
    }
    Ok(match parts.len() {
        1 => blocks.into_iter().map(|block| vec![block]).collect(),
        _ => Vec::from_iter((!blocks.is_empty()).then_some(blocks)),
    })
}

/// Whether each has a sheet to itself, and the same header, which names only fields.
fn is_a_sheet_for_each_asset(tables: &[Found]) -> bool {
    let header = |table: &Found| -> Vec<String> {
        let cells = table[0].above.last().into_iter().flat_map(|record| table[0].sheet.cells(record));
        cells.map(|cell| fields::key(&cell.written())).collect()
    };
    let first = header(&tables[0]);
    let are_apart = tables.windows(2).all(|pair| pair[0][0].sheet.name != pair[1][0].sheet.name);
    let Sheet { format, name, .. } = tables[0][0].sheet;
    let names_fields = first.iter().any(|label| fields::is_field(label))
        && !first.iter().any(|label| fields::owner_rank(label).is_some());
    // In JSON, only an asset's own table has a name, and an asset may have several pages.
    (*format == "json" && !name.is_empty())
        || (tables.len() > 1
            && are_apart
            && names_fields
            && tables.iter().all(|table| table.len() == 1 && header(table) == first))
}

fn choose<'a>(tables: &'a [Found<'a>], wanted: Option<&str>, notices: &mut Vec<Notice>) -> Result<&'a Found<'a>> {
    let title = |table: &Found| table[0].title.clone();
    let titles = || list(tables.iter().zip(1..).map(|(table, k)| format!("{k} ({})", quote(&title(table)))));
    let Some(wanted) = wanted else {
        // A workbook may open with a list of its funds.
        let is_workbook = !tables[0][0].sheet.name.is_empty();
        let first = tables.iter().position(|table| is_workbook && table[0].is_history()).unwrap_or(0);
        let which = if first == 0 { "the first".into() } else { format!("number {}", first + 1) };
        let several = || Finding::TableChosen { count: tables.len(), chosen: which, titles: titles() }.into();
        notices.extend((tables.len() > 1).then(several));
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
