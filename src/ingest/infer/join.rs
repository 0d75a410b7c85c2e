//! Collects a file's tables, and names their assets by what the tables are called.

use std::collections::HashSet;

use indexmap::IndexSet;

use super::fields;
use super::kept::Kept;
use super::table::{self, Part};
use super::tables::Block;
use crate::error::{Result, bail, ensure, list};
use crate::ingest::ReadOptions;
use crate::ingest::options::items;
use crate::ingest::read::dates::Moment;
use crate::ingest::read::{self, Scan, cell};
use crate::ingest::reading::{Layout, Reading};
use crate::notice::Notice;

const MAX_NOTICES: usize = 20;

pub struct Joined<'a> {
    pub options: &'a ReadOptions,
    pub kept: Option<&'a Kept<'a>>,
    pub notices: Vec<Notice>,
    /// Each with what it is called.
    parts: Vec<(Option<String>, Part)>,
    values: usize,
    /// Whether it is a file's only table, which has seen to `columns=` itself.
    is_alone: bool,
}

impl Part {
    fn rename(&mut self, name: &str) {
        self.scan.assets = vec![name.into()];
        self.reading.asset = Some(name.into());
    }
}

impl<'a> Joined<'a> {
    pub fn new(options: &'a ReadOptions, kept: Option<&'a Kept<'a>>) -> Self {
        Self { options, kept, notices: Vec::new(), parts: Vec::new(), values: 0, is_alone: false }
    }

    pub fn count(&self) -> usize {
        self.parts.len()
    }

    pub fn add_alone(&mut self, block: &Block) -> Result<()> {
        self.is_alone = true;
        self.parts.push((None, table::read(block, self.options, self.kept)?));
        Ok(())
    }

    pub fn add(&mut self, block: &Block, name: Option<&str>) -> Result<()> {
        self.add_under(self.options.clone(), block, name)
    }

    /// A table of one asset.
    pub fn add_as(&mut self, block: &Block, asset: &str) -> Result<()> {
        let mut options = self.options.clone();
        options.dialect.asset = Some(asset.into());
        self.add_under(options, block, Some(asset))
    }

    /// `columns=` may name a field, which every table has, or assets, which only some have. So a table that lacks
    /// such a name is read without it.
    fn add_under(&mut self, mut options: ReadOptions, block: &Block, name: Option<&str>) -> Result<()> {
        let stated = &self.options.dialect.columns;
        let part = table::read(block, &options, self.kept).or_else(|error| {
            let fields: Vec<&str> = items(stated).into_iter().filter(|name| could_be_a_field(name)).collect();
            options.dialect.columns = Some(fields.join(",")).filter(|names| !names.is_empty());
            if options.dialect.columns == *stated { Err(error) } else { table::read(block, &options, self.kept) }
        })?;
        self.values += part.scan.values.len();
        self.options.dialect.limits.check_values(self.values)?;
        self.parts.push((name.map(cell::name), part));
        Ok(())
    }

    pub fn add_side_by_side(&mut self, blocks: &[Block]) -> Result<()> {
        let count = blocks.len();
        ensure!(
            self.options.dialect.asset.is_none(),
            InvalidData,
            "the file has {count} tables side by side, each with its own dates; leave asset out"
        );
        let first = self.parts.len();
        for (block, number) in blocks.iter().zip(1..) {
            let added = self.add(block, block.arranged.asset.as_deref());
            added.map_err(|error| error.at(format_args!("table {number} from the left")))?;
        }
        self.rename_by_table(first);
        let mut seen = HashSet::new();
        if let Some(name) =
            self.parts[first..].iter().flat_map(|(_, part)| &part.scan.assets).find(|asset| !seen.insert(*asset))
        {
            bail!(
                InvalidData,
                "two tables side by side are both headed {name}; write each asset's name above its table"
            );
        }
        Ok(())
    }

    /// Where every table from the `first` has one column of the same name on the same dates, that is a field, and the
    /// tables' names are the assets'.
    fn rename_by_table(&mut self, first: usize) {
        let parts = &mut self.parts[first..];
        let Some((_, Part { scan: first, .. })) = parts.first().filter(|_| self.options.dialect.asset.is_none()) else {
            return;
        };
        let is_alike = |(name, Part { scan, .. }): &(Option<String>, Part)| {
            name.is_some() && scan.owners.is_empty() && scan.assets.len() == 1 && scan.assets == first.assets
        };
        if !parts.iter().all(is_alike) {
            return;
        }
        let moments: Vec<_> =
            parts.iter().flat_map(|(_, part)| &part.scan.moments).map(|moment| moment.local).collect();
        // Files of successive years may share a row at each end, and so there must be more overlap than that.
        let overlap = moments.len() - moments.iter().collect::<HashSet<_>>().len();
        if overlap >= parts.len() || overlap == moments.len() - first.moments.len() && parts.len() > 1 {
            parts.iter_mut().for_each(|(name, part)| part.rename(name.as_deref().unwrap_or_default()));
        }
    }

    /// `KO_2023` is a part of KO's history, if that is the period of its rows. A future is named for a later one.
    fn rename_periods(&mut self) {
        for (name, part) in &mut self.parts {
            let Some(name) = name.as_ref().filter(|&name| part.scan.assets == std::slice::from_ref(name)) else {
                continue;
            };
            let moments = &part.scan.moments;
            let is_period_of_rows = |period: &str| {
                let digits = period.replace(['_', '-', ' ', '.'], "");
                let is_outside = |moment: &&Moment| !moment.local.format("%Y%m%d").to_string().starts_with(&digits);
                // It may begin with the last price of the period before.
                let may_lack = usize::from(moments.len() > 1);
                matches!(digits.len(), 4 | 6 | 8) && moments.iter().filter(is_outside).nth(may_lack).is_none()
            };
            let mut cuts = name.match_indices(['_', '-', ' ']).map(|(at, _)| at);
            if let Some(at) = cuts.find(|&at| at > 0 && is_period_of_rows(&name[at + 1..])) {
                part.rename(&name[..at]);
            }
        }
    }

    /// The assets that `columns=` names, among those of all the tables.
    fn only_assets(&self) -> Result<Vec<String>> {
        let scans = || self.parts.iter().map(|(_, part)| &part.scan);
        let wanted = if self.is_alone { Vec::new() } else { items(&self.options.dialect.columns) };
        let is_met = |name: &str| {
            let mut labels = scans().flat_map(|scan| scan.assets.iter().chain(&scan.summary.value_column));
            could_be_a_field(name) || labels.any(|label| label.eq_ignore_ascii_case(name))
        };
        let unknown = list(wanted.iter().filter(|name| !is_met(name)));
        ensure!(
            unknown.is_empty(),
            InvalidData,
            "no table has a column {unknown}; name assets, or a field, in columns="
        );
        let is_named = |asset: &&String| wanted.iter().any(|name| name.eq_ignore_ascii_case(asset));
        Ok(scans()
            .flat_map(|scan| &scan.assets)
            .filter(is_named)
            .cloned()
            .collect::<IndexSet<_>>()
            .into_iter()
            .collect())
    }

    pub fn finish(mut self) -> Result<(Scan, Reading)> {
        let dialect = &self.options.dialect;
        self.rename_by_table(0);
        self.rename_periods();
        let only_assets = self.only_assets()?;
        let (tables, mut scans): (Vec<_>, Vec<_>) =
            self.parts.into_iter().map(|(_, part)| (part.reading, part.scan)).unzip();
        let of_tables = scans.iter_mut().flat_map(|scan| std::mem::take(&mut scan.summary.notices));
        let notices: IndexSet<Notice> = self.notices.into_iter().chain(of_tables).collect();
        let mut scan = read::join(scans, &only_assets, dialect.limits)?;
        scan.summary.notices = notices.into_iter().take(MAX_NOTICES).collect();
        ensure!(
            dialect.date.is_none() || tables.iter().all(|table| matches!(table.layout, Layout::List(_))),
            InvalidData,
            "date is for a list of assets without dates, and this table has its own; leave it out"
        );
        Ok((scan, Reading { tables, only_assets, ..Reading::default() }))
    }
}

fn could_be_a_field(name: &str) -> bool {
    fields::is_field(name) || name.parse::<u8>().is_ok()
}
