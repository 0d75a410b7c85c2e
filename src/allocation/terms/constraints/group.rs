//! Limits on sectors, countries and the like.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::{Deserialize, Serialize};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::{Constraints, MAX_GROUPS, check_range};
use crate::error::{Result, ensure, list, quote};
use crate::market::Attributes;
use crate::numeric::Vector;

/// Bounds on the summed weight of some assets: those that it names, or those of each label of an attribute. Groups may overlap.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Group {
    /// With `by`, it is by default the attribute's, and each label's limit is named as in `sector.Energy`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = String, required = true)]
    name: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(required = true)]
    pub assets: Vec<String>,
    /// An attribute of the dataset's assets, such as `sector`, in place of `assets`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,
    /// The one label that the bounds are for. For it they take the place of those for every label.
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<String>,
    /// The label of the assets that lack the attribute; by default they are refused.
    #[serde(skip_serializing_if = "Option::is_none")]
    others: Option<String>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// The least and the most by which the sum may differ from the benchmark's, such as `[-0.02, 0.02]`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<f64>>, min_items = 2, max_items = 2)]
    pub active: Option<[f64; 2]>,
}

/// A group that names its assets, or one for each label of an attribute.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it tells the spec which fields each form of a group needs")]
pub enum GroupForm {
    Named(Group),
    ByAttribute(GroupByAttribute),
}

#[derive(Serialize)]
pub struct GroupByAttribute;

impl ToSchema for GroupByAttribute {}

impl PartialSchema for GroupByAttribute {
    fn schema() -> RefOr<Schema> {
        let mut schema = Group::schema();
        if let RefOr::T(Schema::Object(group)) = &mut schema {
            group.required = vec!["by".into()];
        }
        schema
    }
}

impl Group {
    pub fn name(&self) -> String {
        let name = self.name.as_ref().or(self.by.as_ref()).cloned().unwrap_or_default();
        self.label.as_ref().map_or(name.clone(), |label| format!("{name}.{label}"))
    }

    /// For messages.
    pub fn label(&self) -> String {
        format!("group {}", quote(&self.name()))
    }

    pub fn check(&self) -> Result<()> {
        let label = self.label();
        if self.by.is_some() {
            ensure!(self.assets.is_empty(), InvalidStrategy, "{label} has both by and assets; keep one");
        } else {
            ensure!(self.name.is_some(), InvalidRequest, "a group has no name; give name and assets, or by");
            ensure!(!self.assets.is_empty(), InvalidStrategy, "{label} has no assets; name some");
            ensure!(
                self.label.is_none() && self.others.is_none(),
                InvalidStrategy,
                "{label}: label and others need by; add it"
            );
        }
        check_range(&label, self.min, self.max, self.active)
    }

    /// 1 for each of these assets that is in the group, and otherwise 0.
    pub fn members(&self, names: &[&str]) -> Vector {
        let members: HashSet<&str> = self.assets.iter().map(String::as_str).collect();
        Vector::from_fn(names.len(), |i, _| f64::from(members.contains(names[i])))
    }

    /// A named group for each label that one of the `usable` assets has. The `listed` ones are members too, if they have the label.
    fn for_each_label(&self, by: &str, attributes: &Attributes, usable: &[&str], listed: &[&str]) -> Result<Vec<Self>> {
        let label_of = |asset: &str| attributes.group(asset, by).or_else(|| self.others.clone());
        let lacking: Vec<&&str> = usable.iter().filter(|asset| label_of(asset).is_none()).collect();
        if !lacking.is_empty() || !attributes.names().iter().any(|name| *name == by) {
            return Err(attributes
                .lacking(by, lacking, "or give the group a label for them as others")
                .at(self.label()));
        }
        if let Some(label) = &self.label {
            let known: BTreeSet<String> =
                attributes.0.keys().filter_map(|asset| label_of(asset)).chain(self.others.clone()).collect();
            ensure!(
                known.contains(label),
                InvalidStrategy,
                "{}: no asset has that {by}; they have {}",
                self.label(),
                list(known)
            );
        }
        // A sector that may not be held at all still differs from the benchmark's.
        let labels = if self.active.is_some() { listed } else { usable }.iter().filter_map(|asset| label_of(asset));
        let wanted: Vec<String> = self.label.clone().map_or_else(|| labels.collect(), |label| vec![label]);
        let mut members: BTreeMap<String, Vec<String>> = wanted.into_iter().map(|label| (label, Vec::new())).collect();
        for asset in listed {
            label_of(asset)
                .and_then(|label| members.get_mut(&label))
                .into_iter()
                .for_each(|own| own.push(asset.to_string()));
        }
        let named = |(label, assets): (String, Vec<String>)| {
            let name = Some(Self { label: Some(label), ..self.clone() }.name());
            Self { name, assets, by: None, label: None, others: None, ..self.clone() }
        };
        Ok(members.into_iter().map(named).collect())
    }
}

impl Constraints {
    pub fn has_groups_by_attribute(&self) -> bool {
        self.groups.iter().any(|group| group.by.is_some())
    }

    /// Puts named groups in the place of those by attribute.
    pub fn take_labels(&mut self, attributes: &Attributes, usable: &[&str], listed: &[&str]) -> Result<()> {
        let given = std::mem::take(&mut self.groups);
        for group in &given {
            let Some(by) = &group.by else {
                self.groups.push(group.clone());
                continue;
            };
            let mut named = group.for_each_label(by, attributes, usable, listed)?;
            named.retain(|own| group.label.is_some() || given.iter().all(|other| other.name() != own.name()));
            self.groups.extend(named);
        }
        let count = self.groups.len();
        ensure!(
            count <= MAX_GROUPS,
            InvalidStrategy,
            "the labels make {count} groups, over {MAX_GROUPS}; group by a coarser attribute"
        );
        Ok(())
    }
}
