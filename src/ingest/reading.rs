//! All that must be known to read a file. `infer` makes it, `read` follows it, and users see it as JSON.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Values;
use super::options::{DateOrder, Mark};

/// How to read a file. Sent back as `reading`, it is followed and nothing is guessed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(as = FileReading)]
pub struct Reading {
    /// What the file was packed in, from the outside in. This is only a record, as a file's first bytes tell.
    pub containers: Vec<String>,
    /// What the numbers are, which decided the field that is read.
    pub values: Values,
    /// The options that it was inferred under, as a query.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub options: String,
    /// Together they make one history.
    pub tables: Vec<TableReading>,
    /// The only assets to take from the tables, unless it is empty.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub only_assets: Vec<String>,
    /// The dataset's name for an asset that the file spells otherwise.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub renamed: BTreeMap<String, String>,
    /// Whether times in UTC are midnights further east, and so stand for the next date.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_day: Option<bool>,
}

/// Where one table is, and what its cells mean. Its lines and columns are those that `layout` gives.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
// A default for the whole would put objects in the spec as defaults, which not every client generator reads.
#[serde(deny_unknown_fields)]
pub struct TableReading {
    /// Its path in an archive.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// A space stands for any run of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delimiter: Option<char>,
    /// Its sheet in a workbook.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub json: Option<JsonTable>,
    #[serde(default)]
    pub layout: Layout,
    /// The lines of the header, from the top down.
    #[serde(default)]
    pub header: Vec<u32>,
    /// A digest of those lines. A file with another header is refused, unless this is left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header_digest: Option<String>,
    /// Rows begin here.
    #[serde(default)]
    pub first_line: u32,
    /// They end here, if another table follows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_line: Option<u32>,
    #[serde(default)]
    pub columns: Vec<ColumnReading>,
    #[serde(default)]
    pub other_columns: OtherColumns,
    /// By default a row is as long as the header's last line.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub width: Option<Width>,
    #[serde(default)]
    pub dates: DateForm,
    /// It is left out until a number shows it, and a point is then taken.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<Mark>,
    /// Marks of a missing value, beyond the usual ones.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    #[serde(default)]
    pub profiles: Vec<Profile>,
    /// Whether the numbers are weights in percent, and are divided by 100.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub percent: bool,
    /// The name of its only asset.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asset: Option<String>,
    /// Only the rows that have this in the column of role `field` are read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub field: Option<String>,
    /// Only the rows of these assets are read, unless it is empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub only_rows: Vec<String>,
    /// The rows with these names are cash, futures or totals, and are not read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub skipped_rows: Vec<String>,
}

impl TableReading {
    pub fn with_role(&self, role: Role) -> impl Iterator<Item = &ColumnReading> {
        self.columns.iter().filter(move |column| column.role == role)
    }

    /// The index of the first column with the role.
    pub fn index_of(&self, role: Role) -> Option<usize> {
        self.with_role(role).next().map(|column| column.column.0)
    }
}

/// A column's number, from 1.
// In memory it is the index, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "u32", into = "u32")]
#[schema(as = ColumnNumber)]
pub struct Index(pub usize);

impl TryFrom<u32> for Index {
    type Error = &'static str;

    fn try_from(number: u32) -> Result<Self, Self::Error> {
        (1..=1_000_000).contains(&number).then(|| Self(number as usize - 1)).ok_or("columns count from 1 to a million")
    }
}

impl From<Index> for u32 {
    fn from(Index(index): Index) -> Self {
        index as u32 + 1
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ColumnReading {
    pub column: Index,
    /// What the header calls it, for messages.
    #[serde(default)]
    pub label: String,
    pub role: Role,
    /// Whose values it holds, unless an identifier or the table's `asset` says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub asset: Option<String>,
}

impl ColumnReading {
    pub fn new(index: usize, label: &str, role: Role) -> Self {
        Self { column: Index(index), label: label.into(), role, asset: None }
    }
}

/// What a column is. An `asset` has a column to itself, and a `value` is one of an asset's fields. A `divisor` or a
/// `multiplier` adjusts a price. `open` to `volume` make up its bar, whose close is the price unless one is given. From `unused` on, the columns are not read.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = ColumnRole)]
pub enum Role {
    Date,
    Time,
    Identifier,
    Field,
    Asset,
    Value,
    DelistingReturn,
    Divisor,
    Multiplier,
    Open,
    High,
    Low,
    Close,
    Volume,
    Unused,
    Notes,
    Empty,
    RowNumbers,
    DatePart,
    OtherTimes,
    OtherDates,
    Words,
}

impl Role {
    /// `None` for a column that is read.
    pub fn why_skipped(self) -> Option<&'static str> {
        Some(match self {
            Self::Unused => "not chosen",
            Self::Notes => "notes",
            Self::Empty => "empty",
            Self::RowNumbers => "row numbers",
            Self::DatePart => "part of the date",
            Self::OtherTimes => "times",
            Self::OtherDates => "other dates",
            Self::Words => "not numbers",
            _ => return None,
        })
    }
}

/// The columns that are not listed are `unread`, or `assets` that the header's last line names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum OtherColumns {
    #[default]
    Unread,
    Assets,
}

/// The fewest cells that a row may have, and the most that it may fill.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RowWidth)]
pub struct Width {
    pub fewest: usize,
    pub most: usize,
}

/// A vendor's rules. `french` takes −99.99 and −999 for missing. `crsp` does so with its codes, takes negative prices for
/// midpoints, and brings in delisting returns and split factors. `compustat` and `adj-factor` bring in their factors.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = VendorProfile)]
pub enum Profile {
    French,
    Crsp,
    Compustat,
    AdjFactor,
}

/// How the cells become a table with one column of whole dates.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "kebab-case")]
// Client generators cannot read a choice whose members refer to other schemas and add a tag.
#[schema(as = TableLayout)]
pub enum Layout {
    /// They are one already.
    #[default]
    DatesDown,
    /// The parts are joined in the column of the first.
    DateParts(#[schema(inline)] DateParts),
    /// The table is turned, and its `names` become the header.
    Transposed(#[schema(inline)] Transposed),
    /// It becomes a table of date, value and asset.
    ByMonth(#[schema(inline)] ByMonth),
    /// These columns are one of several tables side by side. The last table runs to the end of each line.
    Paired { first: Index, last: Option<Index> },
    /// A column with the date is added after the others.
    List(#[schema(inline)] List),
    /// It becomes a table with 1 for a member and 0 for the others.
    Spells(#[schema(inline)] Spells),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct DateParts {
    /// A whole date; or the year, the month or quarter, and perhaps the day.
    pub date: Vec<Index>,
    /// The hour, the minute and perhaps the second; or one column with a whole time.
    pub time: Vec<Index>,
    pub quarter: bool,
    pub digits: Option<TimeDigits>,
}

/// A time of day as one number.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum TimeDigits {
    Hhmm,
    Hhmmss,
    WithMilliseconds,
    Hours,
    SecondsSinceMidnight,
}

/// A row for each asset, under a `line` with dates from the column `first` on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Transposed {
    pub line: u32,
    pub first: Index,
    /// The columns that name the assets, the best first.
    pub names: Vec<Index>,
    /// The words around each date, such as `Monthly Return`.
    pub caption: Option<String>,
}

/// A row for each year, under a `line` with the months.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ByMonth {
    pub line: u32,
    pub year: Index,
    pub january: Index,
    pub asset: Option<Index>,
}

/// Rows that all have one date, under a header on `line`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = UndatedList)]
pub struct List {
    pub line: Option<u32>,
    pub date: NaiveDate,
    /// Whether a last column of ones is added too, as the list has only names.
    pub members: bool,
}

impl List {
    /// The date of a list that has none, so that it holds always.
    pub const ALWAYS: NaiveDate = crate::market::calendar::ALWAYS;
}

/// A row for each time that an asset was a member, with its first and last days, under a header on `line`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Spells {
    pub line: Option<u32>,
    pub asset: Index,
    pub start: Index,
    pub end: Index,
    pub dates: DateForm,
}

/// What the dates leave open.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DateForm {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(inline)]
    pub order: Option<DateOrder>,
    /// Whether uploads have differed in their order, so that this one settles no later one.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub order_varies: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub numbers: Option<NumberForm>,
    /// Day 0 of `serial` numbers; by default Excel's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub epoch: Option<NaiveDate>,
    /// The zone into which times with an offset are moved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timezone: Option<String>,
}

/// What dates that are plain numbers stand for: 1990.01, 1990, 19901, 32874, 199001, 19900101, 19900101093000, or a Unix time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = NumberedDates)]
pub enum NumberForm {
    DecimalMonth,
    Year,
    Quarter,
    Serial,
    YearAndMonth,
    Compact,
    CompactWithTime,
    UnixSeconds,
    UnixMilliseconds,
    UnixMicroseconds,
    UnixNanoseconds,
}

/// The keys and indexes that lead to a part of a JSON document.
pub type Path = Vec<String>;

/// Where a table is in JSON. Each place is the keys and indexes that lead to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "kebab-case", deny_unknown_fields)]
pub enum JsonTable {
    /// An array of rows, or an object of them by date. The columns' names and the rows' labels may stand apart.
    Rows { at: Vec<String>, names: Option<Vec<String>>, labels: Option<Vec<String>> },
    /// One row.
    Record { at: Vec<String> },
    /// An object of columns.
    Columns { at: Vec<String> },
    /// Columns in several places.
    Arrays { arrays: Vec<JsonArray> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JsonArray {
    pub name: String,
    pub at: Vec<String>,
}
