//! The parts of a Parquet file that one reader needs. A reader must own its bytes, and a copy of the whole
//! file would take as long as decoding it.

use std::collections::BTreeMap;
use std::ops::Range;

use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::reader::{ChunkReader, Length};

use super::super::container::damaged;
use crate::error::{Error, Result};

/// The footer's length, and the closing mark.
const TAIL_BYTES: usize = 8;

pub fn broken(error: impl std::fmt::Display) -> Error {
    damaged("Parquet file", error)
}

/// Where a chunk's pages lie, which is within the file.
pub fn pages_of(chunk: &ColumnChunkMetaData, file: &[u8]) -> Result<Range<usize>> {
    let size = |claimed: i64| usize::try_from(claimed).map_err(broken);
    let start = size(chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()))?;
    let end = start.saturating_add(size(chunk.compressed_size())?);
    if end <= file.len() { Ok(start..end) } else { Err(broken("it is cut off")) }
}

pub struct Excerpts {
    file_length: u64,
    by_start: BTreeMap<u64, Bytes>,
}

impl Excerpts {
    fn new(file: &[u8], parts: impl IntoIterator<Item = Range<usize>>) -> Self {
        let copy = |part: Range<usize>| (part.start as u64, Bytes::copy_from_slice(&file[part]));
        let parts = parts.into_iter().filter(|part| !part.is_empty());
        Self { file_length: file.len() as u64, by_start: parts.map(copy).collect() }
    }

    pub fn footer(file: &[u8]) -> Result<Self> {
        let &[a, b, c, d, ..] = file.last_chunk::<TAIL_BYTES>().ok_or_else(|| broken("it is cut off"))?;
        let start = (file.len() - TAIL_BYTES).saturating_sub(u32::from_le_bytes([a, b, c, d]) as usize);
        Ok(Self::new(file, std::iter::once(start..file.len())))
    }

    pub fn columns(file: &[u8], metadata: &ParquetMetaData, wanted: &ProjectionMask) -> Result<Self> {
        let chunks = metadata.row_groups().iter().flat_map(|group| group.columns().iter().enumerate());
        let parts = chunks.filter(|(leaf, _)| wanted.leaf_included(*leaf)).map(|(_, chunk)| pages_of(chunk, file));
        Ok(Self::new(file, parts.collect::<Result<Vec<_>>>()?))
    }

    /// The excerpt that holds a position of the file, and the position in it.
    fn locate(&self, position: u64) -> parquet::errors::Result<(&Bytes, u64)> {
        let found = self.by_start.range(..=position).next_back();
        let (start, bytes) = found.ok_or_else(|| ParquetError::EOF("a page lies outside its column".into()))?;
        Ok((bytes, position - start))
    }
}

impl Length for Excerpts {
    fn len(&self) -> u64 {
        self.file_length
    }
}

impl ChunkReader for Excerpts {
    type T = <Bytes as ChunkReader>::T;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        let (bytes, offset) = self.locate(start)?;
        bytes.get_read(offset)
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        let (bytes, offset) = self.locate(start)?;
        bytes.get_bytes(offset, length)
    }
}
