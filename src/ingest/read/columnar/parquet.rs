//! Parquet. What its pages unpack to is measured from their own headers first, since the footer's word for it binds nobody.

use std::io::Read;
use std::sync::Arc;

use arrow_schema::{DataType, FieldRef, Schema};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::{Compression, Type};
use parquet::file::metadata::ParquetMetaData;
use rayon::prelude::*;

use super::excerpts::{Excerpts, broken, pages_of};
use super::{Column, pandas};
use crate::error::{Error, Result, ensure};
use crate::ingest::Limits;

/// The columns that one thread decodes at a time, and the rows.
const COLUMNS_AT_ONCE: usize = 64;
const ROWS_AT_ONCE: usize = 8192;

pub(super) fn columns(bytes: &[u8], limits: Limits) -> Result<Vec<Column>> {
    let found = ArrowReaderMetadata::load(&Excerpts::footer(bytes)?, ArrowReaderOptions::new()).map_err(broken)?;
    let rows = measure(bytes, found.metadata(), limits)?;
    let fields: Vec<FieldRef> = found.schema().fields().iter().map(as_views).collect();
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields.clone())));
    let metadata = ArrowReaderMetadata::try_new(found.metadata().clone(), options).map_err(broken)?;

    let mut fields = pandas::fields(&Schema::new_with_metadata(fields, found.schema().metadata().clone()));
    // Spark's old type of time is in UTC, and does not say so. pandas writes it as its frame had it.
    let leaves = metadata
        .parquet_schema()
        .columns()
        .iter()
        .enumerate()
        .filter(|_| !found.schema().metadata().contains_key("pandas"));
    for (leaf, _) in leaves.filter(|(_, column)| column.physical_type() == Type::INT96) {
        let field = &mut fields[metadata.parquet_schema().get_column_root_idx(leaf)];
        if let DataType::Timestamp(unit, None) = *field.data_type() {
            Arc::make_mut(field).set_data_type(DataType::Timestamp(unit, Some("UTC".into())));
        }
    }

    let flat: Vec<usize> = (0..fields.len()).filter(|&k| !fields[k].data_type().is_nested()).collect();
    let decode = |indices: &[usize]| -> Result<Vec<Column>> {
        let mask = ProjectionMask::roots(metadata.parquet_schema(), indices.iter().copied());
        let excerpts = Excerpts::columns(bytes, metadata.metadata(), &mask)?;
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(excerpts, metadata.clone());
        let mut columns: Vec<Column> =
            indices.iter().map(|&k| Column { field: fields[k].clone(), pieces: Vec::new() }).collect();
        for batch in
            builder.with_projection(mask).with_batch_size(ROWS_AT_ONCE).with_limit(rows).build().map_err(broken)?
        {
            columns
                .iter_mut()
                .zip(batch.map_err(broken)?.columns())
                .for_each(|(column, piece)| column.pieces.push(piece.clone()));
        }
        Ok(columns)
    };
    let decoded: Vec<Result<Vec<Column>>> = flat.par_chunks(COLUMNS_AT_ONCE).map(decode).collect();
    let nested = fields
        .iter()
        .filter(|field| field.data_type().is_nested())
        .map(|field| Column { field: field.clone(), pieces: Vec::new() });
    Ok(decoded.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().chain(nested).collect())
}

/// Text as views into its page, so that a long name that repeats is not copied for each row.
fn as_views(field: &FieldRef) -> FieldRef {
    let plain = if let DataType::Dictionary(_, values) = field.data_type() { values } else { field.data_type() };
    let kind = match plain {
        DataType::Utf8 | DataType::LargeUtf8 => DataType::Utf8View,
        DataType::Binary | DataType::LargeBinary => DataType::BinaryView,
        other => other.clone(),
    };
    field.as_ref().clone().with_data_type(kind).into()
}

/// The rows, once they and the pages are known to be within the limits.
fn measure(file: &[u8], metadata: &ParquetMetaData, limits: Limits) -> Result<usize> {
    let size = |claimed: i64| usize::try_from(claimed).map_err(broken);
    let rows = metadata
        .row_groups()
        .iter()
        .try_fold(0_usize, |rows, group| Ok::<_, Error>(rows.saturating_add(size(group.num_rows())?)))?;
    let columns = metadata.file_metadata().schema_descr().columns();
    let widths = columns.iter().map(|column| column.type_length().max(8) as usize).sum::<usize>();
    limits.check_values(rows.saturating_mul(columns.len()) / 2)?;
    limits.check_bytes(rows.saturating_mul(widths) / 2)?;
    let mut total = 0;
    for chunk in metadata.row_groups().iter().flat_map(|group| group.columns()) {
        let codec = chunk.compression();
        ensure!(
            !matches!(codec, Compression::LZO | Compression::LZ4),
            InvalidData,
            "the Parquet file is packed by LZO or the old LZ4, which are not read; save it with snappy or zstd"
        );
        let mut pages = Thrift(&file[pages_of(chunk, file)?]);
        while !pages.0.is_empty() {
            let page = pages.page().ok_or_else(|| broken("a page is damaged"))?;
            total += page.unpacked.max(page.body.len());
            limits.check_bytes(total.max(page.entries.saturating_mul(8)))?;
            // Of the codecs, only these are not held to the size that the header gives.
            let body = page.body.get(page.levels..).unwrap_or_default();
            let packed: Box<dyn Read> = match codec {
                Compression::GZIP(_) => Box::new(flate2::read::MultiGzDecoder::new(body)),
                Compression::BROTLI(_) => Box::new(brotli::Decompressor::new(body, 1 << 12)),
                _ => continue,
            };
            let found = std::io::copy(&mut packed.take(page.unpacked as u64 + 1), &mut std::io::sink()).unwrap_or(0);
            ensure!(
                found <= page.unpacked as u64,
                InvalidData,
                "a page of the Parquet file is larger than it says; save it again"
            );
        }
    }
    Ok(rows)
}

#[derive(Default)]
struct Page<'a> {
    unpacked: usize,
    entries: usize,
    /// The bytes at the start of the body that are never packed.
    levels: usize,
    body: &'a [u8],
}

/// The rest of some bytes in Thrift's compact protocol, in which page headers are written. They hold only numbers,
/// flags, bytes and structs.
struct Thrift<'a>(&'a [u8]);

impl<'a> Thrift<'a> {
    fn page(&mut self) -> Option<Page<'a>> {
        let mut page = Page::default();
        let mut packed = 0;
        // By the field of the header that a number is in, and its own.
        self.fields(0, 0, &mut |outer, field, value| match (outer, field) {
            (0, 2) => page.unpacked = value,
            (0, 3) => packed = value,
            (5 | 7 | 8, 1) => page.entries = page.entries.max(value),
            (8, 5 | 6) => page.levels += value,
            _ => {}
        })?;
        Some(Page { body: self.0.split_off(..packed)?, ..page })
    }

    fn varint(&mut self) -> Option<u64> {
        let length = self.0.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
        Some(self.0.split_off(..length)?.iter().rev().fold(0, |value, byte| value << 7 | u64::from(byte & 0x7F)))
    }

    /// Visits each 32-bit number of a struct and of those in it.
    fn fields(&mut self, outer: u64, depth: usize, visit: &mut dyn FnMut(u64, u64, usize)) -> Option<()> {
        let mut field = 0;
        loop {
            let head = *self.0.split_off_first()?;
            if head == 0 {
                return Some(());
            }
            field = if head >> 4 == 0 {
                u64::from(u16::try_from(self.varint()? >> 1).ok()?)
            } else {
                field + u64::from(head >> 4)
            };
            match head & 0x0F {
                1 | 2 => {}
                5 if depth < 2 => visit(outer, field, self.varint()? as u32 as usize >> 1),
                4..=6 => _ = self.varint()?,
                8 => {
                    let length = usize::try_from(self.varint()?).ok()?;
                    self.0.split_off(..length)?;
                }
                12 if depth < 4 => self.fields(field, depth + 1, visit)?,
                _ => return None,
            }
        }
    }
}
