//! Follows a change of assets' names through whatever names them.

use std::collections::{BTreeMap, BTreeSet};

/// By an asset's old name, its new one.
pub type NewNames = BTreeMap<String, String>;

/// A visitor of assets' names, which replaces those that have changed.
pub struct Renaming<'a> {
    new_names: &'a NewNames,
    /// Every name that it has met, as it now is.
    pub met: BTreeSet<String>,
    /// The names that two different numbers have come to share. The one that stood under the new name is kept.
    pub clashes: BTreeSet<String>,
    pub has_changed: bool,
}

impl<'a> Renaming<'a> {
    pub fn new(new_names: &'a NewNames) -> Self {
        Self { new_names, met: BTreeSet::new(), clashes: BTreeSet::new(), has_changed: false }
    }

    pub fn name(&mut self, name: &mut String) {
        if let Some(new) = self.new_names.get(name) {
            name.clone_from(new);
            self.has_changed = true;
        }
        self.met.insert(name.clone());
    }

    /// For numbers of which an asset has one, such as bounds or prices.
    pub fn keys(&mut self, numbers: &mut BTreeMap<String, f64>) {
        self.met.extend(numbers.keys().filter(|name| !self.new_names.contains_key(*name)).cloned());
        for (name, number) in self.take_renamed(numbers) {
            if *numbers.entry(name.clone()).or_insert(number) != number {
                self.clashes.insert(name);
            }
        }
    }

    /// For amounts that add up, such as positions.
    pub fn amounts(&mut self, amounts: &mut BTreeMap<String, f64>) {
        for (name, amount) in self.take_renamed(amounts) {
            *amounts.entry(name).or_insert(0.0) += amount;
        }
    }

    /// All go out before any comes back, since two assets may swap their names.
    fn take_renamed(&mut self, numbers: &mut BTreeMap<String, f64>) -> Vec<(String, f64)> {
        let mut taken: Vec<_> = numbers.extract_if(.., |name, _| self.new_names.contains_key(name)).collect();
        taken.iter_mut().for_each(|(name, _)| self.name(name));
        taken
    }
}
