//! Sets a file of labels against the stored ones.

use serde::Deserialize;
use utoipa::IntoParams;

use super::Dialect;
use super::infer::labels;
pub use super::infer::labels::LabelReading;
use super::options::parsed;
use crate::error::{Code, Error, Result, list};
use crate::market::{Attributes, NewNames, Table};
use crate::notice::{Finding, Notice, about};

/// What settles a file of attributes. Most need none of it.
#[derive(Clone, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct LabelOptions {
    /// The column that names the assets, by name or number; by default the one with the most of the dataset's.
    identifier: Option<String>,
    /// The only columns to read, separated by commas; by default all but those of numbers and dates.
    columns: Option<String>,
    /// The line or row with the names of the columns, from 1.
    #[serde(default, deserialize_with = "parsed")]
    #[param(minimum = 1, maximum = 1000000)]
    header: Option<u32>,
    /// A workbook's sheet, by its number or name; by default the first.
    table: Option<String>,
    /// A code page such as `windows-1251`, for text that is not Unicode.
    encoding: Option<String>,
    /// Keeps the stored labels that the file does not give. By default the file replaces them all.
    #[serde(default, deserialize_with = "parsed")]
    merge: Option<bool>,
    /// Gives the answer, and stores nothing.
    #[serde(default, deserialize_with = "parsed")]
    pub dry_run: Option<bool>,
}

pub struct Labelled {
    pub attributes: Attributes,
    pub reading: LabelReading,
    pub notices: Vec<Notice>,
}

impl LabelOptions {
    /// `dialect` has the dataset's assets and limits.
    pub fn read(self, file: &[u8], stored: &Attributes, aliases: &NewNames, dialect: Dialect) -> Result<Labelled> {
        let Self { identifier, columns, header, table, encoding, merge, .. } = self;
        let side_table = Some("assets".into());
        let dialect = Dialect {
            identifier,
            columns,
            header,
            table,
            encoding,
            side_table,
            aliases: aliases.keys().cloned().collect(),
            ..dialect
        };
        let mut notices = Vec::new();
        let (mut attributes, reading) = labels::read(file, &dialect, &mut notices)?;
        attributes.rename(aliases);
        let names: Vec<String> = attributes.names().into_iter().cloned().collect();
        if merge == Some(true) {
            let sent = std::mem::replace(&mut attributes, stored.clone());
            sent.0.into_iter().for_each(|(asset, labels)| attributes.0.entry(asset).or_default().extend(labels));
            dialect.limits.check_shape(0, attributes.0.len())?;
        }
        let is_bare = |asset: &&String| names.iter().all(|name| attributes.label(asset, name).is_none());
        notices
            .extend(about(dialect.known_assets.iter().filter(is_bare), |assets| Finding::AssetsUnlabelled { assets }));
        let labels = list(attributes.alike_labels());
        notices.extend((!labels.is_empty()).then(|| Finding::LabelsAlike { labels }.into()));
        Ok(Labelled { attributes, reading, notices })
    }
}

/// Adds a file's labels to a market that is in memory. `query` has the route's options.
pub fn add(mut market: Table, file: &[u8], query: &str) -> Result<(Table, Vec<Notice>)> {
    let options =
        serde_urlencoded::from_str(query).map_err(|error| Error::new(Code::InvalidRequest, error.to_string()))?;
    let dialect = Dialect { known_assets: market.assets().into(), ..Dialect::default() };
    let aliases = market.attributes.identifiers(&market.assets);
    let labelled = LabelOptions { merge: Some(true), ..options }.read(file, &market.attributes, &aliases, dialect)?;
    market.attributes = labelled.attributes.into();
    Ok((market, labelled.notices))
}
