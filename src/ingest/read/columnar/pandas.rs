//! What pandas says of a frame in a file's metadata.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema};
use serde_json::Value;

/// The fields, with the zones that only the metadata has, and with row numbers named as they would be in a CSV.
pub fn fields(schema: &Schema) -> Vec<FieldRef> {
    let metadata: Value =
        schema.metadata().get("pandas").and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    let listed = |key: &str| metadata[key].as_array().into_iter().flatten();
    let mend = |field: &FieldRef| {
        let name = field.name().as_str();
        let mut mended = Field::clone(field);
        if let DataType::Timestamp(unit, Some(_)) = field.data_type()
            && let Some(described) = listed("columns").find(|column| column["field_name"] == name)
            && let Some(zone) = described["metadata"]["timezone"].as_str()
        {
            mended.set_data_type(DataType::Timestamp(*unit, Some(zone.into())));
        }
        // These are what pyarrow and fastparquet call an index that has no name.
        if name.starts_with("__index_level_") || (name == "index" && listed("index_columns").any(|index| index == name))
        {
            mended.set_name(if field.data_type().is_integer() { "Unnamed: 0" } else { "" });
        }
        Arc::new(mended)
    };
    schema.fields().iter().map(mend).collect()
}
