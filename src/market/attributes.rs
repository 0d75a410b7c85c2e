//! What is known of each asset beside its numbers: labels such as its sector, its currency and its ISIN.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::currency::Currency;
use super::{NewNames, inert};
use crate::error::{Code, Error, Result, list};

/// The asset whose labels serve for any that lacks its own.
pub const OTHERS: &str = "*";
pub const CURRENCY: &str = "currency";
/// The attributes whose labels are understood as an asset's name.
pub const IDENTIFIERS: [&str; 5] = ["isin", "cusip", "sedol", "figi", "ric"];

/// By attribute, a label.
pub type Labels = BTreeMap<String, String>;

/// By asset. They hold on every date.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Attributes(pub BTreeMap<String, Labels>);

impl Attributes {
    pub fn names(&self) -> BTreeSet<&String> {
        self.0.values().flat_map(Labels::keys).collect()
    }

    pub fn label(&self, asset: &str, attribute: &str) -> Option<&String> {
        [asset, OTHERS].into_iter().find_map(|asset| self.0.get(asset)?.get(attribute))
    }

    /// The label by which an asset is grouped. Pence are pounds.
    pub fn group(&self, asset: &str, attribute: &str) -> Option<String> {
        let label = self.label(asset, attribute)?;
        let currency = Currency::parse(label).ok().filter(|_| attribute == CURRENCY);
        Some(currency.map_or_else(|| label.clone(), |currency| currency.major().0.to_string()))
    }

    /// The labels that differ from another of their attribute only in case.
    pub fn alike_labels(&self) -> Vec<&String> {
        let mut spellings: BTreeMap<(&String, String), BTreeSet<&String>> = BTreeMap::new();
        for (attribute, label) in self.0.values().flatten().filter(|(attribute, _)| *attribute != CURRENCY) {
            spellings.entry((attribute, label.to_lowercase())).or_default().insert(label);
        }
        spellings.into_values().filter(|spellings| spellings.len() > 1).flatten().collect()
    }

    /// The error for assets that lack an attribute which is needed.
    pub fn lacking<T: std::fmt::Display>(
        &self,
        attribute: &str,
        assets: impl IntoIterator<Item = T>,
        remedy: &str,
    ) -> Error {
        let names = self.names();
        let detail = match names.iter().any(|name| *name == attribute) {
            true => format!("there is no {attribute} for {}; add it to the attributes, {remedy}", list(assets)),
            false => format!(
                "the assets have no attribute {attribute} (they have {}); PUT a file with it to the dataset's …/assets, or give --assets FILE",
                if names.is_empty() { "none".into() } else { list(names) }
            ),
        };
        Error::new(Code::InvalidStrategy, detail)
    }

    /// That of each of these assets.
    pub fn currencies<'a>(&self, assets: impl Iterator<Item = &'a String> + Clone) -> Result<Vec<Currency>> {
        let labels: Option<Vec<&String>> = assets.clone().map(|asset| self.label(asset, CURRENCY)).collect();
        let without = assets.filter(|asset| self.label(asset, CURRENCY).is_none());
        let labels = labels.ok_or_else(|| self.lacking(CURRENCY, without, "or a row named * for all the others"))?;
        labels.into_iter().map(|label| Currency::parse(label)).collect()
    }

    /// The currencies of these assets, if they have more than one.
    pub fn mixed_currencies<'a>(&self, assets: impl Iterator<Item = &'a String>) -> Option<String> {
        let currencies: BTreeSet<&String> = assets.filter_map(|asset| self.label(asset, CURRENCY)).collect();
        (currencies.len() > 1).then(|| list(currencies))
    }

    /// By identifier, the one of these assets that has it. One that two share, or that is an asset's name, tells nothing.
    pub fn identifiers(&self, assets: &[String]) -> NewNames {
        let mut owners: HashMap<&String, Option<&String>> = assets.iter().map(|asset| (asset, None)).collect();
        for (asset, labels) in assets.iter().filter_map(|asset| Some((asset, self.0.get(asset)?))) {
            for identifier in IDENTIFIERS.iter().filter_map(|attribute| labels.get(*attribute)) {
                owners
                    .entry(identifier)
                    .and_modify(|owner| *owner = owner.filter(|other| *other == asset))
                    .or_insert(Some(asset));
            }
        }
        owners.into_iter().filter_map(|(identifier, owner)| Some((identifier.clone(), owner?.clone()))).collect()
    }

    /// With a row for each asset.
    pub fn to_csv(&self) -> csv::Result<Vec<u8>> {
        let names = self.names();
        let mut bytes = Vec::new();
        let mut file = csv::Writer::from_writer(&mut bytes);
        file.write_record(std::iter::once("asset".into()).chain(names.iter().map(|name| inert(name))))?;
        for (asset, labels) in &self.0 {
            let cells = names.iter().map(|name| labels.get(*name).map(|label| inert(label)).unwrap_or_default());
            file.write_record(std::iter::once(inert(asset)).chain(cells))?;
        }
        file.flush()?;
        drop(file);
        Ok(bytes)
    }

    /// Where two assets come to share a name, the labels that stood under the new one win.
    pub fn rename(&mut self, new_names: &NewNames) {
        let renamed: Vec<_> = self.0.extract_if(.., |asset, _| new_names.contains_key(asset)).collect();
        for (old, labels) in renamed {
            let kept = self.0.entry(new_names[&old].clone()).or_default();
            *kept = labels.into_iter().chain(std::mem::take(kept)).collect();
        }
    }
}
