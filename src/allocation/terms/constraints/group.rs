//! Limits on sectors, countries and the like.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::check_range;

use crate::error::{Result, ensure, quote};
use crate::numeric::Vector;

/// Bounds on the summed weight of some assets. Groups may overlap.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Group {
    pub name: String,
    pub assets: Vec<String>,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

impl Group {
    pub fn label(&self) -> String {
        format!("group {}", quote(&self.name))
    }

    pub fn check(&self) -> Result<()> {
        ensure!(!self.assets.is_empty(), InvalidStrategy, "{} has no assets; name some", self.label());
        check_range(&self.label(), self.min, self.max)
    }

    /// 1 for each of these assets that is in the group, and otherwise 0.
    pub fn members(&self, names: &[&str]) -> Vector {
        let members: HashSet<&str> = self.assets.iter().map(String::as_str).collect();
        Vector::from_fn(names.len(), |i, _| f64::from(members.contains(names[i])))
    }
}
