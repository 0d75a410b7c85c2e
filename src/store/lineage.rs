//! Which asset a name stood for in each version of a dataset.

use std::collections::HashSet;

use sqlx::PgConnection;

use super::Result;
use super::columns::Names;
use super::datasets::DatasetInfo;
use crate::market::NewNames;

#[derive(Default)]
pub struct Lineage {
    /// By column, the name under which it came.
    first_names: Vec<String>,
    /// The version of each edit, in order, and the names that it left.
    edits: Vec<(i32, Names)>,
}

impl Lineage {
    pub async fn read(db: &mut PgConnection, dataset: &DatasetInfo) -> Result<Self> {
        if dataset.edited_in.is_none() {
            return Ok(Self::default());
        }
        let query = "SELECT version, names FROM dataset_edits WHERE dataset_id = $1 ORDER BY version";
        let edits = sqlx::query_as(query).bind(dataset.id).fetch_all(&mut *db).await?;
        let query = sqlx::query_scalar("SELECT assets FROM datasets WHERE id = $1").bind(dataset.id);
        Ok(Self { first_names: query.fetch_optional(db).await?.unwrap_or_default(), edits })
    }

    /// How many edits a version has had. Two versions with as many have the same names.
    pub fn edits_through(&self, version: i32) -> usize {
        self.edits.partition_point(|(edited_in, _)| *edited_in <= version)
    }

    /// From the names of one version to those of another, which may be earlier.
    pub fn new_names(&self, version: i32, other: &DatasetInfo) -> NewNames {
        let restated = self.edits[..self.edits_through(version)].last().map_or(&[][..], |(_, names)| &names.0);
        let added_since = self.first_names.iter().skip(restated.len()).map(Some);
        let mut new_names = NewNames::new();
        // Some of those were added after the version, perhaps under a name that it had for another asset.
        let mut met = HashSet::new();
        for (column, name) in restated.iter().map(Option::as_ref).chain(added_since).enumerate() {
            let Some(name) = name.filter(|name| met.insert(*name)) else { continue };
            // A column that was merged into another has left its name with that.
            let new = other.names.0.get(column).and_then(Option::as_ref).or(other.former_names.get(name));
            new_names.extend(new.filter(|new| *new != name).map(|new| (name.clone(), new.clone())));
        }
        new_names
    }
}
