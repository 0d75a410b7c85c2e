//! A reading in brief, with what came of it.

use serde::Serialize;
use utoipa::ToSchema;

use super::rows::Rows;
use super::stamp::Day;
use crate::error::quote;
use crate::ingest::options::{DateOrder, Mark};
use crate::ingest::reading::{Layout, NumberForm, Reading, Role, TableReading};
use crate::notice::Notice;

const MAX_COLUMN_NOTES: usize = 20;

/// How a file was read.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
#[schema(as = Reading)]
pub struct Summary {
    /// From the outside in, such as `["gzip", "csv"]`.
    pub format: Vec<&'static str>,
    pub encoding: Option<String>,
    pub delimiter: Option<String>,
    #[schema(inline)]
    pub decimal: Option<Mark>,
    pub date_column: String,
    /// Such as `iso`, `month name` or `serial number`.
    pub date_form: &'static str,
    #[schema(inline)]
    pub date_order: Option<DateOrder>,
    /// `wide`, `long`, `fields`, `transposed`, `paired`, `list` or `spells`.
    pub layout: &'static str,
    /// The column that names the assets, in a long table.
    pub identifier: Option<String>,
    /// The field that was read, where an asset has several.
    pub value_column: Option<String>,
    /// The title of the table or sheet.
    pub table: Option<String>,
    /// The rows of data.
    pub rows: usize,
    pub missing_values: usize,
    /// The lines and columns that are not read.
    pub skipped: Vec<String>,
    #[serde(skip)]
    pub notices: Vec<Notice>,
    /// The whole of it. Numbers that came in no table have none.
    #[serde(skip)]
    pub reading: Option<Reading>,
}

impl Summary {
    pub(super) fn new(rows: &Rows, reading: &TableReading, mut skipped: Vec<String>) -> Self {
        let labels = |role| reading.with_role(role).map(|column| column.label.as_str()).collect::<Vec<_>>();
        let identifier = Some(labels(Role::Identifier).join(",")).filter(|names| !names.is_empty());
        let value_column = labels(Role::Value).pop().map(String::from);
        let mut notes = reading.columns.iter().filter_map(|column| {
            Some(format!("column {} ({}): {}", column.column.0 + 1, quote(&column.label), column.role.why_skipped()?))
        });
        skipped.extend(notes.by_ref().take(MAX_COLUMN_NOTES));
        skipped.extend(Some(notes.count()).filter(|more| *more > 0).map(|more| format!("{more} more columns")));
        Self {
            format: vec![rows.sheet.format],
            encoding: reading.encoding.clone(),
            delimiter: reading.delimiter.map(String::from),
            decimal: Some(reading.decimal.unwrap_or_default()),
            date_column: labels(Role::Date).concat(),
            date_form: match rows.stamps[0].day {
                Day::Known(_, form) => form,
                Day::Century(_) => "month name",
                Day::Parts(..) => "numbers",
                Day::Number(_) => reading.dates.numbers.map(NumberForm::name).unwrap_or_default(),
            },
            date_order: rows.open_order().and(reading.dates.order),
            layout: match reading.layout {
                Layout::Transposed(_) | Layout::ByMonth(_) => "transposed",
                Layout::Paired { .. } => "paired",
                Layout::List(_) => "list",
                Layout::Spells(_) => "spells",
                _ if identifier.is_some() => "long",
                _ if value_column.is_some() => "fields",
                _ => "wide",
            },
            identifier,
            value_column,
            rows: rows.records.len(),
            skipped,
            ..Self::default()
        }
    }
}
