//! The forms in which a table goes out, other than JSON.

use std::sync::Arc;

use arrow_array::types::Date32Type;
use arrow_array::{ArrayRef, Date32Array, Float64Array, RecordBatch, StringArray};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::Table;

type Written = Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Clone, Copy, PartialEq)]
pub enum FileFormat {
    Csv,
    Parquet,
    ArrowFile,
    ArrowStream,
}

impl FileFormat {
    pub fn of_table(self, table: &Table) -> Written {
        let rows: Vec<&[f64]> = (0..table.dates.len()).map(|row| table.row(row)).collect();
        if self == Self::Csv {
            return csv("date", &table.assets, table.dates.iter().map(ToString::to_string).zip(rows));
        }
        let dates = Date32Array::from_iter_values(table.dates.iter().copied().map(Date32Type::from_naive_date));
        self.columnar(("date", Arc::new(dates)), &table.assets, &rows)
    }

    /// With a row and a column for each asset.
    pub fn of_matrix(self, assets: &[String], rows: &[&[f64]]) -> Written {
        if self == Self::Csv {
            return csv("asset", assets, assets.iter().cloned().zip(rows.iter().copied()));
        }
        self.columnar(("asset", Arc::new(StringArray::from_iter_values(assets))), assets, rows)
    }

    fn columnar(self, labels: (&str, ArrayRef), names: &[String], rows: &[&[f64]]) -> Written {
        let column = |k: usize| -> ArrayRef {
            Arc::new(rows.iter().map(|row| Some(row[k]).filter(|value| !value.is_nan())).collect::<Float64Array>())
        };
        let columns = names.iter().enumerate().map(|(k, name)| (name.as_str(), column(k)));
        let batch = RecordBatch::try_from_iter(std::iter::once(labels).chain(columns))?;
        Ok(match self {
            Self::Parquet => {
                // Returns seldom repeat.
                let properties =
                    WriterProperties::builder().set_compression(Compression::SNAPPY).set_dictionary_enabled(false);
                let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build()))?;
                writer.write(&batch)?;
                writer.into_inner()?
            }
            Self::ArrowStream => {
                let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema())?;
                writer.write(&batch)?;
                writer.into_inner()?
            }
            _ => {
                let mut writer = FileWriter::try_new(Vec::new(), &batch.schema())?;
                writer.write(&batch)?;
                writer.into_inner()?
            }
        })
    }
}

/// A spreadsheet would run a cell that begins like a formula.
pub fn inert(name: &str) -> String {
    if name.starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name.into() }
}

fn csv<'a>(corner: &str, names: &[String], rows: impl Iterator<Item = (String, &'a [f64])>) -> Written {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    writer.serialize((corner, names.iter().map(|name| inert(name)).collect::<Vec<_>>()))?;
    for (label, values) in rows {
        let cells: Vec<_> = values.iter().map(|value| (!value.is_nan()).then_some(value)).collect();
        writer.serialize((inert(&label), cells))?;
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}
