//! Ready-made realized covariances, and how any such matrices join a dataset.

use std::collections::HashMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::merge::{Merged, OnConflict};
use super::read::container::{self, Content};
use super::read::{Summary, cell};
use super::{ReadOptions, Unit, Upload};
use crate::error::{Result, bail, ensure, list, quote};
use crate::json;
use crate::market::realized::{entries, is_semidefinite, is_singular, measured, packed_len, position, unpack};
use crate::market::{Field, Table};
use crate::notice::Finding;
use crate::numeric::quantile;

/// Entries this close, relative to their assets' volatilities, are the same.
const SAME_ENTRY: f64 = 1e-9;
/// How far from symmetric rounding can leave a matrix.
const SYMMETRY: f64 = 1e-6;

/// A matrix of decimal returns' covariances for each date, with `null` for missing.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"dates": ["2024-01-02"], "assets": ["A", "B"], "values": [[[1e-4, 4e-5], [4e-5, 2e-4]]]}))]
pub struct Covariances {
    dates: Vec<NaiveDate>,
    assets: Vec<String>,
    /// Each whole, or as its lower triangle.
    values: Vec<Vec<Vec<Option<f64>>>>,
}

fn pair_names(assets: &[String], pairs: impl Iterator<Item = (usize, usize)>) -> Vec<String> {
    pairs.map(|(i, j)| format!("{}:{}", assets[i], assets[j])).collect()
}

impl Covariances {
    pub fn of(table: &Table) -> Self {
        let (n, rows) = (table.assets.len(), table.realized_rows());
        let whole = |packed: &[f64]| {
            (0..n).map(|i| (0..n).map(|j| Some(packed[position(i, j)]).filter(|x| !x.is_nan())).collect()).collect()
        };
        let (dates, values) = rows.map(|(date, packed)| (date, whole(packed))).unzip();
        Self { dates, assets: table.assets.clone(), values }
    }

    /// With a `ROW:COL` column for each entry of the lower triangle.
    pub fn flat(table: &Table) -> Table {
        let (dates, rows): (_, Vec<&[f64]>) = table.realized_rows().unzip();
        Table::new(dates, pair_names(&table.assets, entries(table.assets.len())), rows.concat())
    }

    fn flattened(self) -> Result<Table> {
        let (n, count) = (self.assets.len(), self.values.len());
        ensure!(
            count == self.dates.len(),
            InvalidData,
            "there are {count} matrices for {} dates; give one for each",
            self.dates.len()
        );
        let mut days: Vec<_> = self.dates.into_iter().zip(self.values).collect();
        days.sort_by_key(|day| day.0);
        let mut table =
            Table::new(Vec::new(), pair_names(&self.assets, (0..n * n).map(|k| (k / n, k % n))), Vec::new());
        for (date, rows) in days {
            let shaped =
                rows.len() == n && rows.iter().enumerate().all(|(i, row)| row.len() == n || row.len() == i + 1);
            ensure!(
                shaped,
                InvalidData,
                "the matrix of {date} is not {n} by {n}; give a row and a column for each asset"
            );
            ensure!(table.dates.last() != Some(&date), InvalidData, "{date} has two matrices; remove one");
            table.dates.push(date);
            table
                .values
                .extend(rows.iter().flat_map(|row| (0..n).map(|j| row.get(j).copied().flatten().unwrap_or(f64::NAN))));
        }
        Ok(table)
    }
}

/// A table with a column for each pair, from any form.
fn read_pairs(file: &[u8], options: &ReadOptions) -> Result<(Table, Summary)> {
    let (mut summary, limits) = (Summary { layout: "matrices", ..Summary::default() }, options.dialect.limits);
    let Content::One(bytes) = container::unpack(file, limits, &mut summary.format)? else {
        return Upload::read(file, options).map(|(upload, summary)| (upload.table, summary));
    };
    let marks = bytes.iter().filter(|byte| !byte.is_ascii_whitespace());
    let nested = || marks.fold(0, |run, &byte| if run == 3 { 3 } else { (run + 1) * u8::from(byte == b'[') }) == 3;
    if !bytes.trim_ascii_start().starts_with(b"{") || !nested() {
        return Upload::read(file, options).map(|(upload, summary)| (upload.table, summary));
    }
    limits
        .check_values(2 * memchr::memchr_iter(b',', &bytes).count() + 8 * memchr::memchr_iter(b'[', &bytes).count())?;
    let cube: Covariances = json::parse(&bytes)?;
    limits.check_realized(2 * cube.dates.len().max(8), cube.assets.len())?;
    cell::check_names(&cube.assets)?;
    ensure!(!cube.dates.is_empty() && !cube.assets.is_empty(), InvalidData, "the file has no data; send some matrices");
    (summary.rows, summary.date_form) = (cube.dates.len(), "iso");
    summary.format.push("json");
    Ok((cube.flattened()?, summary))
}

pub fn read(file: &[u8], options: &ReadOptions) -> Result<(Table, Summary)> {
    let (sent, summary) = read_pairs(file, options)?;
    let halves = |name: &'_ String| {
        name.match_indices(':')
            .map(|(at, _)| (name[..at].trim().to_string(), name[at + 1..].trim().to_string()))
            .collect::<Vec<_>>()
    };
    let assets: Vec<String> =
        sent.assets.iter().flat_map(halves).filter(|(row, column)| row == column).map(|half| half.0).collect();
    cell::check_names(&assets)?;
    let (n, numbers) = (assets.len(), assets.iter().zip(0..).collect::<HashMap<&String, usize>>());
    let mut pairs = Vec::new();
    for name in &sent.assets {
        let Some(pair) =
            halves(name).iter().find_map(|(row, column)| numbers.get(row).copied().zip(numbers.get(column).copied()))
        else {
            bail!(
                InvalidData,
                "column {} is no pair of assets that have variances; name the columns like A:A, B:A and B:B",
                quote(name)
            );
        };
        pairs.push(pair);
    }
    options.dialect.limits.check_realized(sent.dates.len(), n)?;

    let (scale, mut realized) = (if options.unit == Unit::Percent { 1e-4 } else { 1.0 }, Vec::new());
    for (row, date) in sent.dates.iter().enumerate() {
        let mut packed = vec![f64::NAN; packed_len(n)];
        let given = || pairs.iter().zip(sent.row(row)).filter(|(_, value)| !value.is_nan());
        given().for_each(|(&(i, j), value)| packed[position(i, j)] = scale * value);
        let differs = |&(&(i, j), value): &(&(usize, usize), &f64)| !agree(&packed, (i, j), scale * value, SYMMETRY);
        if let Some((&(i, j), _)) = given().find(differs) {
            bail!(
                InvalidData,
                "the matrix of {date} is not symmetric in {} and {}; correct it, or send one triangle",
                assets[i],
                assets[j]
            );
        }
        let holed = |&(i, j): &(usize, usize)| {
            packed[position(i, j)].is_nan() != (packed[position(i, i)] + packed[position(j, j)]).is_nan()
        };
        if let Some((i, j)) = entries(n).find(holed) {
            bail!(
                InvalidData,
                "the matrix of {date} is incomplete at {}:{}; give all of an asset's entries, or none",
                assets[i],
                assets[j]
            );
        }
        realized.extend(packed);
    }
    let variances = realized.chunks(packed_len(n)).flat_map(|packed| (0..n).map(|i| packed[position(i, i)]));
    let typical = quantile(&mut variances.filter(|x| *x > 0.0).collect::<Vec<_>>(), 0.5).map_or(0.01, f64::sqrt);
    let (ceiling, shown) = (0.12 * (252.0 / sent.frequency().periods_per_year()).sqrt(), 100.0 * typical);
    ensure!(
        typical < ceiling,
        ImplausibleData,
        "the median volatility would be {shown:.0}% a row; send unit=percent for returns in percent, and do not annualise"
    );
    ensure!(
        typical > 3e-4 || scale == 1.0,
        ImplausibleData,
        "the median volatility would be {shown:.4}% a row; send unit=decimal"
    );
    let table = Table::new(sent.dates.clone(), assets, vec![f64::NAN; sent.dates.len() * n]);
    Ok((table.with_cells(Field::Realized, realized), summary))
}

fn agree(packed: &[f64], (i, j): (usize, usize), value: f64, tolerance: f64) -> bool {
    let size = (packed[position(i, i)] * packed[position(j, j)]).abs().sqrt();
    value == packed[position(i, j)] || (value - packed[position(i, j)]).abs() <= tolerance * size
}

impl Merged {
    /// Carries the stored matrices into the merged table, and lays the sent ones over them.
    pub(super) fn add_matrices(&mut self, stored: &Table, sent: &Table, on_conflict: OnConflict) -> Result<()> {
        let table = &mut self.dataset.returns;
        let (n, length) = (table.assets.len(), packed_len(table.assets.len()));
        let mut realized = vec![f64::NAN; table.dates.len() * length];
        let row_of = |date: NaiveDate| table.dates.partition_point(|other| *other < date);
        stored
            .realized_rows()
            .for_each(|(date, old)| realized[row_of(date) * length..][..old.len()].copy_from_slice(old));

        let numbers: HashMap<&String, usize> = table.assets.iter().zip(0..).collect();
        let (columns, mut singular): (Vec<usize>, _) =
            (sent.assets.iter().map(|name| numbers[name]).collect(), Vec::new());
        for (date, new) in sent.realized_rows() {
            let packed = &mut realized[row_of(date) * length..][..length];
            let old = packed.to_vec();
            for ((i, j), &value) in entries(columns.len()).map(|(i, j)| (columns[i], columns[j])).zip(new) {
                let (before, (a, b)) = (old[position(i, j)], (&table.assets[i], &table.assets[j]));
                if value.is_nan() || agree(&old, (i, j), value, SAME_ENTRY) {
                    continue;
                }
                ensure!(
                    before.is_nan() || on_conflict == OnConflict::Replace,
                    DataConflict,
                    "{a}:{b} on {date}: the upload gives {value:e}, and {before:e} is stored; send on_conflict=replace to \
                     store the new values as a new version"
                );
                self.replaced += usize::from(!before.is_nan());
                packed[position(i, j)] = value;
                self.changed.extend((self.changed.last() != Some(&row_of(date))).then(|| row_of(date)));
            }
            let matrix = unpack(packed, &measured(packed, 0..n));
            let bounded = |(i, j): (usize, usize)| {
                let (own, other, shared) = (packed[position(i, i)], packed[position(j, j)], packed[position(i, j)]);
                shared.is_nan() || ((0.0..1e6).contains(&own) && shared * shared <= 1.001 * own * other)
            };
            ensure!(
                entries(n).all(bounded) && is_semidefinite(&matrix),
                InvalidData,
                "the matrix of {date} is not positive semi-definite; check the order of its entries, and send more digits"
            );
            singular.extend(is_singular(&matrix).then_some(date));
        }
        if !singular.is_empty() {
            self.notices
                .push(Finding::SingularMatrices { which: format!("the matrices of {}", list(singular)) }.into());
        }
        *table.cells_mut(Field::Realized) = realized;
        self.changed.sort_unstable();
        self.changed.dedup();
        Ok(())
    }
}
