//! Numbers by date and name.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use chrono::NaiveDate;
use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::Attributes;
use super::field::{Field, Fields};
use super::realized::{entries, position};
use crate::error::{Result, bail, ensure};

/// Numbers by date and column: returns, prices or weights. Dates ascend, names are unique, and
/// NaN stands for a missing value. It serialises as `{"dates", "assets", "values"}`.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(crate) dates: Vec<NaiveDate>,
    pub(crate) assets: Vec<String>,
    /// Row after row.
    pub(crate) values: Vec<f64>,
    pub(crate) fields: Fields,
    /// Other values by date and asset, by the table's name. A row of one holds until the next.
    pub(crate) sides: BTreeMap<String, Arc<Table>>,
    pub(crate) attributes: Arc<Attributes>,
    /// Exchange rates, with a column for each pair.
    pub(crate) rates: Option<Arc<Table>>,
    /// The last date whose row was said to lack nothing.
    pub(crate) complete_through: Option<NaiveDate>,
}

impl Table {
    pub(crate) fn new(dates: Vec<NaiveDate>, assets: Vec<String>, values: Vec<f64>) -> Self {
        Self { dates, assets, values, ..Self::default() }
    }

    pub(crate) fn without_rows(&self) -> Self {
        Self {
            assets: self.assets.clone(),
            sides: self.sides.clone(),
            attributes: self.attributes.clone(),
            rates: self.rates.clone(),
            complete_through: self.complete_through,
            ..Self::default()
        }
    }

    /// Adds a side table, such as sizes or signals, which a strategy can then name. See [`crate::read_table`].
    ///
    /// # Example
    /// ```
    /// # let file = std::fs::read("examples/prices.csv")?;
    /// # let (returns, _) = weightcast::read_returns(&file, &"values=prices".parse()?)?;
    /// let index = weightcast::read_table(b"date,KO,PEP\n2013-01-02,1,1\n")?;
    /// let strategy = r#"{"universe": {"members": "index"}}"#.parse()?;
    /// let forecast = weightcast::forecast(&returns.with_table("index", index), &strategy, &Default::default())?;
    /// assert!(forecast.weights.keys().eq(["KO", "PEP"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn with_table(mut self, name: &str, table: Table) -> Self {
        self.sides.insert(name.into(), table.into());
        self
    }

    /// Whether it is a single series, such as a yield, that is none of these assets.
    pub(crate) fn is_series_beside(&self, assets: &[String]) -> bool {
        matches!(&self.assets[..], [name] if !assets.contains(name))
    }

    /// The same values under these names, with NaN for a name that it lacks.
    pub(crate) fn reindexed(&self, assets: &[String]) -> Self {
        let columns: BTreeMap<&String, usize> = self.assets.iter().zip(0..).collect();
        let columns: Vec<Option<&usize>> = assets.iter().map(|asset| columns.get(asset)).collect();
        let row =
            |row: usize| columns.iter().map(move |column| column.map_or(f64::NAN, |&column| self.row(row)[column]));
        Self::new(self.dates.clone(), assets.into(), (0..self.dates.len()).flat_map(row).collect())
    }

    /// A table of decimal simple returns, from values given row after row.
    ///
    /// # Errors
    /// [`InvalidData`](crate::Code::InvalidData) unless the dates ascend, each name comes once, and there is a return of −1 or more,
    /// or NaN, for each date and asset.
    ///
    /// # Example
    /// ```
    /// let dates = vec!["2024-01-02".parse()?, "2024-01-03".parse()?];
    /// let returns = weightcast::Table::of_returns(dates, vec!["KO".into(), "PEP".into()], vec![0.01, f64::NAN, -0.02, 0.03])?;
    /// assert_eq!(returns.row(1), [-0.02, 0.03]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of_returns(dates: Vec<NaiveDate>, assets: Vec<String>, values: Vec<f64>) -> Result<Self> {
        ensure!(values.len() == dates.len() * assets.len(), InvalidData, "give one value for each date and asset");
        ensure!(dates.is_sorted_by(|a, b| a < b), InvalidData, "the dates must ascend, with no repeats");
        let names: std::collections::HashSet<_> = assets.iter().collect();
        ensure!(!assets.is_empty() && names.len() == assets.len(), InvalidData, "name each asset once");
        if let Some(cell) = values.iter().position(|&value| value < -1.0 || value == f64::INFINITY) {
            let (asset, date) = (&assets[cell % assets.len()], dates[cell / assets.len()]);
            bail!(InvalidData, "{asset} on {date}: {} is not a return; correct it, or give NaN", values[cell]);
        }
        Ok(Self::new(dates, assets, values))
    }

    /// Adds a realized covariance for each row, from the entry that `of(row, asset, other)` gives; NaN is missing.
    /// The matrices are not checked, so this is no part of the public interface.
    #[doc(hidden)]
    pub fn with_realized(self, of: impl Fn(usize, usize, usize) -> f64) -> Self {
        let cells = (0..self.dates.len()).flat_map(|row| entries(self.assets.len()).map(move |(i, j)| (row, i, j)));
        let cells = cells.map(|(row, i, j)| of(row, i, j)).collect();
        self.with_cells(Field::Realized, cells)
    }

    /// The date of each row.
    ///
    /// # Example
    /// ```
    /// let file = b"date,KO,PEP\n2024-01-02,0.01,\n2024-01-03,-0.02,0.03\n";
    /// let (returns, _) = weightcast::read_returns(file, &Default::default())?;
    /// assert_eq!(returns.dates()[1].to_string(), "2024-01-03");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn dates(&self) -> &[NaiveDate] {
        &self.dates
    }

    /// The name of each column.
    ///
    /// # Example
    /// ```
    /// let file = b"date,KO,PEP\n2024-01-02,0.01,\n2024-01-03,-0.02,0.03\n";
    /// let (returns, _) = weightcast::read_returns(file, &Default::default())?;
    /// assert_eq!(returns.assets(), ["KO", "PEP"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn assets(&self) -> &[String] {
        &self.assets
    }

    /// One row's values, in the order of [`assets`](Self::assets).
    ///
    /// # Panics
    /// If there is no such row.
    ///
    /// # Example
    /// ```
    /// let file = b"date,KO,PEP\n2024-01-02,0.01,\n2024-01-03,-0.02,0.03\n";
    /// let (returns, _) = weightcast::read_returns(file, &Default::default())?;
    /// assert!(returns.row(0)[1].is_nan());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.assets.len()..][..self.assets.len()]
    }

    /// The realized covariance of two assets on a row; NaN if there is none.
    ///
    /// # Example
    /// ```
    /// let file = b"date,KO:KO,PEP:KO,PEP:PEP\n2024-01-02,0.0002,0.0001,0.0003\n";
    /// let (table, _) = weightcast::read_returns(file, &"values=realized-covariances".parse()?)?;
    /// assert_eq!(table.realized_covariance(0, 0, 1), 0.0001);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn realized_covariance(&self, row: usize, asset: usize, other: usize) -> f64 {
        self.matrix(row).get(position(asset, other)).copied().unwrap_or(f64::NAN)
    }

    /// A row's realized covariance; empty if the table has none.
    pub(crate) fn matrix(&self, row: usize) -> &[f64] {
        self.row_of(Field::Realized, row)
    }

    /// The rows that have a realized covariance.
    pub(crate) fn realized_rows(&self) -> impl Iterator<Item = (NaiveDate, &[f64])> {
        let all = self.dates.iter().enumerate().map(|(row, date)| (*date, self.matrix(row)));
        all.filter(|(_, packed)| packed.iter().any(|value| !value.is_nan()))
    }

    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().skip(column).step_by(self.assets.len()).copied()
    }

    /// The rows dated from `from` to `to`, both included.
    pub(crate) fn between(&self, from: Option<NaiveDate>, to: Option<NaiveDate>) -> Self {
        self.rows(self.span(from, to))
    }

    pub(crate) fn span(&self, from: Option<NaiveDate>, to: Option<NaiveDate>) -> Range<usize> {
        let start = from.map_or(0, |from| self.dates.partition_point(|&date| date < from));
        let end = to.map_or(self.dates.len(), |to| self.dates.partition_point(|&date| date <= to));
        start..end.max(start)
    }

    /// The values of these rows and columns, row after row.
    pub(crate) fn gather(&self, rows: impl ExactSizeIterator<Item = usize>, columns: &[usize]) -> Vec<f64> {
        let neighbours = Neighbours::new(columns);
        let mut values = Vec::with_capacity(rows.len() * columns.len());
        for row in rows {
            neighbours.of(self.row(row)).for_each(|run| values.extend_from_slice(run));
        }
        values
    }
}

/// Some columns as runs of neighbours, since a run is copied far faster than its cells are.
pub(crate) struct Neighbours(Vec<Range<usize>>);

impl Neighbours {
    pub fn new(columns: &[usize]) -> Self {
        Self(columns.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect())
    }

    #[inline(always)]
    pub fn of<'a>(&self, row: &'a [f64]) -> impl Iterator<Item = &'a [f64]> {
        self.0.iter().map(|run| &row[run.clone()])
    }
}

impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let rows: Vec<_> = (0..self.dates.len()).map(|row| self.row(row)).collect();
        let mut table = serializer.serialize_struct("Table", 3)?;
        table.serialize_field("dates", &self.dates)?;
        table.serialize_field("assets", &self.assets)?;
        table.serialize_field("values", &rows)?;
        table.end()
    }
}
