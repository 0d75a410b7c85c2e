//! Makes one history of several tables: the files of an archive, the sheets of a workbook, or tables side by side.

use std::collections::HashSet;

use indexmap::IndexSet;

use super::tables::Block;
use super::{Moment, Reading, Scan, fields, values};
use crate::error::{Code, Error, Result, ensure, list};
use crate::ingest::ReadOptions;
use crate::ingest::options::items;

const MAX_NOTICES: usize = 20;

pub struct Joined<'a> {
    options: &'a ReadOptions,
    /// Each with what it is called.
    parts: Vec<(Option<String>, Scan)>,
    values: usize,
}

impl<'a> Joined<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        Self { options, parts: Vec::new(), values: 0 }
    }

    /// `columns=` may name a field, which every table has, or assets, which only some have. So a table that lacks
    /// such a name is read without it.
    pub fn add(&mut self, name: Option<&str>, scan: impl Fn(&ReadOptions) -> Result<Scan>) -> Result<()> {
        let mut options = self.options.clone();
        let wanted = items(&self.options.dialect.columns);
        let fields: Vec<&str> =
            wanted.into_iter().filter(|name| fields::is_field(name) || name.parse::<u8>().is_ok()).collect();
        let scan = scan(self.options).or_else(|error| {
            options.dialect.columns = Some(fields.join(",")).filter(|names| !names.is_empty());
            if options.dialect.columns == self.options.dialect.columns { Err(error) } else { scan(&options) }
        })?;
        self.values += scan.values.len();
        self.options.dialect.limits.check_values(self.values)?;
        self.parts.push((name.map(fields::name), scan));
        Ok(())
    }

    /// Where every table has one column of the same name on the same dates, that is a field, and the tables' names are the assets'.
    fn rename_by_table(&mut self) {
        let Some((_, first)) = self.parts.first().filter(|_| self.options.dialect.asset.is_none()) else { return };
        let is_alike = |(name, scan): &(Option<String>, Scan)| {
            name.is_some() && scan.owners.is_empty() && scan.assets.len() == 1 && scan.assets == first.assets
        };
        let moments: HashSet<_> =
            self.parts.iter().flat_map(|(_, scan)| &scan.moments).map(|moment| moment.local).collect();
        // Files of successive years may share a row at each end.
        let overlap = self.values - moments.len().min(self.values);
        if self.parts.iter().all(is_alike) && overlap >= self.parts.len() {
            self.parts.iter_mut().for_each(|(name, scan)| scan.assets = name.clone().into_iter().collect());
        }
    }

    /// `KO_2023` is a part of KO's history, if that is the period of its rows. A future is named for a later one.
    fn rename_periods(&mut self) {
        for (name, scan) in &mut self.parts {
            let Some(name) = name.as_ref().filter(|&name| scan.assets == std::slice::from_ref(name)) else { continue };
            let is_period_of_rows = |period: &str| {
                let digits = period.replace(['_', '-', ' ', '.'], "");
                let is_outside = |moment: &&Moment| !moment.local.format("%Y%m%d").to_string().starts_with(&digits);
                // It may begin with the last price of the period before.
                let may_lack = usize::from(scan.moments.len() > 1);
                matches!(digits.len(), 4 | 6 | 8) && scan.moments.iter().filter(is_outside).nth(may_lack).is_none()
            };
            let mut cuts = name.match_indices(['_', '-', ' ']).map(|(at, _)| at);
            if let Some(at) = cuts.find(|&at| at > 0 && is_period_of_rows(&name[at + 1..])) {
                scan.assets = vec![name[..at].into()];
            }
        }
    }

    pub fn finish(mut self) -> Result<Scan> {
        self.rename_by_table();
        self.rename_periods();
        let wanted = items(&self.options.dialect.columns);
        let is_named = |asset: &String| wanted.iter().any(|name| name.eq_ignore_ascii_case(asset));
        let chooses_assets = self.parts.iter().any(|(_, scan)| scan.assets.iter().any(is_named));
        let is_met = |name: &&&str| {
            let has = |scan: &Scan| {
                scan.assets.iter().chain(&scan.reading.value_column).any(|own| own.eq_ignore_ascii_case(name))
            };
            name.parse::<u8>().is_ok() || fields::is_field(name) || self.parts.iter().any(|(_, scan)| has(scan))
        };
        let unknown = list(wanted.iter().filter(|name| !is_met(name)));
        ensure!(
            unknown.is_empty(),
            InvalidData,
            "no table has a column {unknown}; name assets, or a field, in columns="
        );

        let nothing = || Error::new(Code::InvalidData, "the tables have no values; check them");
        let first = &self.parts.first().ok_or_else(nothing)?.1;
        let reading = Reading { rows: 0, missing_values: 0, notices: Vec::new(), table: None, ..first.reading.clone() };
        let mut whole = Scan {
            assets: Vec::new(),
            moments: Vec::new(),
            lines: Vec::new(),
            noun: first.noun,
            values: Vec::new(),
            owners: Vec::new(),
            reading,
        };
        let mut assets = IndexSet::new();
        let mut notices = IndexSet::new();
        for (_, scan) in &self.parts {
            let place = |asset: &String| {
                (!chooses_assets || is_named(asset)).then(|| assets.insert_full(asset.clone()).0 as u32)
            };
            let places: Vec<Option<u32>> = scan.assets.iter().map(place).collect();
            self.options.dialect.limits.check_shape(0, assets.len())?;
            let width = scan.values.len() / scan.moments.len();
            for (cell, &value) in scan.values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                let row = cell / width;
                let Some(owner) = places[scan.owners.get(row).map_or(cell % width, |&owner| owner as usize)] else {
                    continue;
                };
                whole.owners.push(owner);
                whole.moments.push(scan.moments[row]);
                whole.lines.push(scan.lines[row]);
                whole.values.push(value);
            }
            whole.reading.rows += scan.reading.rows;
            whole.reading.missing_values += scan.reading.missing_values;
            notices.extend(scan.reading.notices.iter().cloned());
        }
        if whole.values.is_empty() {
            return Err(nothing());
        }
        whole.assets = assets.into_iter().collect();
        whole.reading.notices = notices.into_iter().take(MAX_NOTICES).collect();
        Ok(whole)
    }
}

pub fn side_by_side(blocks: &[Block], options: &ReadOptions, reading: Reading) -> Result<Scan> {
    let count = blocks.len();
    ensure!(
        options.dialect.asset.is_none(),
        InvalidData,
        "the file has {count} tables side by side, each with its own dates; leave asset out"
    );
    let mut joined = Joined::new(options);
    for (block, number) in blocks.iter().zip(1..) {
        let read = |options: &ReadOptions| values::read(block, options, reading.clone());
        joined
            .add(block.sheet.asset.as_deref(), read)
            .map_err(|error| error.at(format_args!("table {number} from the left")))?;
    }
    joined.rename_by_table();
    let mut seen = HashSet::new();
    let repeated = joined.parts.iter().flat_map(|(_, scan)| &scan.assets).find(|asset| !seen.insert(*asset));
    if let Some(name) = repeated {
        return Err(Error::new(
            Code::InvalidData,
            format!("two tables side by side are both headed {name}; write each asset's name above its table"),
        ));
    }
    joined.finish()
}
