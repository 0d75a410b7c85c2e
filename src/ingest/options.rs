//! What a user can say about a file.

use std::sync::Arc;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Session;
use super::periods::Coarser;
use super::reading::Reading;
use crate::error::{Result, ensure};

/// What the numbers in a file are. It is never guessed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = KindOfValues)]
#[non_exhaustive]
pub enum Values {
    /// Simple returns.
    #[default]
    Returns,
    /// Natural logarithms of gross returns.
    LogReturns,
    /// Prices, adjusted for splits and dividends.
    Prices,
    /// Prices within days, of which each day's realized covariance and open-to-close returns are kept.
    Intraday,
    /// A matrix for each date.
    RealizedCovariances,
}

/// The unit of the returns in a file. It is never guessed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Unit {
    /// 0.01 is one percent.
    #[default]
    Decimal,
    /// 1 is one percent.
    Percent,
}

/// How to read a file. It parses from the service's query, such as `values=prices&asset=KO`.
#[derive(Clone, Debug, Default, Deserialize, utoipa::IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What the numbers are; by default simple returns.
    #[param(inline)]
    pub values: Values,
    /// The unit of returns; by default decimal.
    #[param(inline)]
    pub unit: Unit,
    /// Compounds finer rows into weeks or months. A last one that is not over is left out, unless `complete` is true.
    #[param(inline)]
    pub(crate) frequency: Option<Coarser>,
    /// Says that the last row lacks nothing that will come, as when a market was closed. It is then not awaited.
    #[param(required = false)]
    pub(crate) complete: bool,
    #[serde(flatten)]
    #[param(ignore)]
    pub(crate) dialect: Dialect,
    #[serde(flatten)]
    #[param(ignore)]
    pub(crate) session: Session,
}

impl std::str::FromStr for ReadOptions {
    type Err = crate::Error;

    fn from_str(query: &str) -> Result<Self> {
        let known = [
            <Dialect as utoipa::IntoParams>::into_params(|| None),
            <Session as utoipa::IntoParams>::into_params(|| None),
        ]
        .concat();
        let invalid =
            |error: serde_urlencoded::de::Error| crate::Error::new(crate::Code::InvalidRequest, error.to_string());
        for (name, _) in form_urlencoded::parse(query.as_bytes()) {
            let is_known = ["values", "unit", "frequency", "complete"].contains(&&*name)
                || known.iter().any(|known| known.name == *name);
            ensure!(is_known, InvalidRequest, "there is no option {}", crate::error::quote(&name));
        }
        serde_urlencoded::from_str(query).map(Self::with_implied_values).map_err(invalid)
    }
}

impl ReadOptions {
    /// Bars are prices.
    pub(crate) fn with_implied_values(self) -> Self {
        let are_prices = self.dialect.bars == Some(true) && self.values == Values::Returns;
        Self { values: if are_prices { Values::Prices } else { self.values }, ..self }
    }
}

/// What settles a file that could be read in two ways. Most files need none of it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Dialect {
    /// The name of a file's only asset, as in an open-high-low-close file.
    pub asset: Option<String>,
    /// The only columns to read, separated by commas: some assets, or a field such as `Close`. A number counts from 1.
    pub columns: Option<String>,
    /// The column of the dates, by name or number; or those of their parts, from the year down, such as `1,2,3`.
    pub date_column: Option<String>,
    /// The column that names each row's asset, by name or number; or several, whose cells are joined by a point.
    pub identifier: Option<String>,
    /// The line or row with the names of the columns, from 1; or 0 if there is none.
    #[serde(default, deserialize_with = "parsed")]
    #[param(maximum = 1000000)]
    pub header: Option<u32>,
    /// How the table is laid out.
    #[param(inline)]
    pub layout: Option<Shape>,
    /// Further marks of a missing value, separated by commas, such as `-1,NR`.
    pub missing: Option<String>,
    /// For dates that are counts of days, the date of 0: 1899-12-30 for Excel, 1960-01-01 for Stata and SAS, 1970-01-01 for R.
    pub epoch: Option<NaiveDate>,
    /// One of several stacked tables or sheets, by its number or part of its title; by default the first.
    pub table: Option<String>,
    /// For dates such as 01/02/2024.
    #[param(inline)]
    pub date_order: Option<DateOrder>,
    /// The decimal mark, for numbers such as 1,234.
    #[param(inline)]
    pub decimal: Option<Mark>,
    /// A code page such as `windows-1251`, for text that is not Unicode.
    pub encoding: Option<String>,
    /// The market's zone, such as `Asia/Tokyo`. Timestamps with an offset or in UTC are moved into it.
    pub timezone: Option<String>,
    /// The vendors' rules that may apply, separated by commas: `french`, `crsp`, `compustat`, `adj-factor`; or `none`. By default all.
    pub profiles: Option<String>,
    /// For a side table that is one list without dates, the date from which it holds.
    pub date: Option<NaiveDate>,
    /// For a side table, what to do with assets that the dataset lacks. By default a list or spells are refused, and a dated table keeps them.
    #[param(inline)]
    pub unknown_assets: Option<UnknownAssets>,
    /// Also keeps each price's open, high, low and volume. It implies `values=prices`.
    #[serde(default, deserialize_with = "parsed")]
    pub bars: Option<bool>,
    /// The `reading` of an earlier answer, as JSON, which is followed without guessing. A long one goes in a form, as a part
    /// named `reading`. With `new`, the dataset's last reading is not used.
    pub reading: Option<String>,
    /// The last reading of the dataset or side table.
    #[serde(skip)]
    #[param(ignore)]
    pub kept: Option<Arc<Reading>>,
    /// The dataset's assets.
    #[serde(skip)]
    #[param(ignore)]
    pub known_assets: Arc<[String]>,
    /// What else they may be called: their names before a rename, and their identifiers.
    #[serde(skip)]
    #[param(ignore)]
    pub aliases: Arc<[String]>,
    /// The name of the side table that it is read as.
    #[serde(skip)]
    #[param(ignore)]
    pub side_table: Option<String>,
    #[serde(skip)]
    #[param(ignore)]
    pub limits: Limits,
    /// For a later piece of a file: the line on which its rows begin, and the lines of data before it.
    #[serde(skip)]
    #[param(ignore)]
    pub piece: (u32, u32),
    /// Whether each column is a series of its own, even if it is named like an asset's field.
    #[serde(skip)]
    #[param(ignore)]
    pub whole: bool,
    /// Whether a day has many rows for each asset.
    #[serde(skip)]
    #[param(ignore)]
    pub intraday: bool,
}

impl Dialect {
    /// The options that were sent, but for `reading`, as a query.
    pub fn stated(&self) -> String {
        serde_urlencoded::to_string(Self { reading: None, ..self.clone() }).unwrap_or_default()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum UnknownAssets {
    Keep,
    Reject,
}

/// A column for each asset; a row for each date and asset; several fields of each asset; dates across the top; or
/// a column of dates for each asset.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    Wide,
    Long,
    Fields,
    Transposed,
    Paired,
}

/// The items of an option that separates them by commas.
pub fn items(option: &Option<String>) -> Vec<&str> {
    option.iter().flat_map(|all| all.split(',')).map(str::trim).collect()
}

/// A flattened query hands every value over as text.
pub fn parsed<'de, D: serde::Deserializer<'de>, T: std::str::FromStr<Err: std::fmt::Display>>(
    reader: D,
) -> Result<Option<T>, D::Error> {
    let text = String::deserialize(reader)?;
    text.parse().map(Some).map_err(|error| serde::de::Error::custom(format!("{}: {error}", crate::error::quote(&text))))
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[expect(clippy::enum_variant_names, reason = "they are the option's values")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
    YearFirst,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = DecimalMark)]
pub enum Mark {
    #[default]
    Point,
    Comma,
}

/// The most that a file or a dataset may hold. Each is checked before the memory is taken.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// After decompression.
    pub mib: usize,
    pub assets: usize,
    pub rows: usize,
    pub values: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { mib: 256, assets: 5000, rows: 100_000, values: 40_000_000 }
    }
}

impl Limits {
    pub fn bytes(self) -> usize {
        self.mib.min(4000) << 20
    }

    /// The most lines, and the most cells on one line.
    pub fn lines(self) -> usize {
        self.bytes() / 24
    }

    pub fn check_bytes(self, bytes: usize) -> Result<()> {
        let mib = self.mib;
        ensure!(
            bytes <= self.bytes(),
            TooLarge,
            "the file, unpacked, is over {mib} MiB (max_body_mib); send it in parts"
        );
        Ok(())
    }

    pub fn check_values(self, values: usize) -> Result<()> {
        let most = self.values;
        ensure!(
            values <= most,
            TooLarge,
            "there would be {values} values, over {most} (max_values); split the dataset"
        );
        Ok(())
    }

    pub fn check_realized(self, rows: usize, assets: usize) -> Result<()> {
        self.check_shape(rows, assets)?;
        self.check_values(rows * crate::market::realized::packed_len(assets))
    }

    pub fn check_shape(self, rows: usize, assets: usize) -> Result<()> {
        let Self { assets: widest, rows: longest, .. } = self;
        ensure!(
            assets <= widest,
            TooLarge,
            "there would be {assets} assets, over {widest} (max_assets); split the dataset"
        );
        ensure!(
            rows <= longest,
            TooLarge,
            "there would be {rows} rows, over {longest} (max_rows); leave out the oldest"
        );
        self.check_values(rows * assets)
    }
}
