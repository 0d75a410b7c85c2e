//! Arrow's stream format, and its file format (Feather), whose footer says where the messages are.

use std::io::Cursor;

use arrow_array::RecordBatchReader;
use arrow_ipc::reader::{FileReader, StreamReader};

use super::super::container::damaged;
use super::{Column, pandas};
use crate::error::{Error, Result};
use crate::ingest::Limits;

const MARK: &[u8] = b"ARROW1";
/// What each message begins with.
const CONTINUATION: [u8; 4] = [0xFF; 4];

fn broken(error: impl std::fmt::Display) -> Error {
    damaged("Arrow file", error)
}

fn cut_off() -> Error {
    broken("it is cut off")
}

fn size(claimed: i64) -> Result<usize> {
    usize::try_from(claimed).map_err(broken)
}

pub(super) fn columns(bytes: &[u8], limits: Limits) -> Result<Vec<Column>> {
    let mut unpacked = Unpacked { bytes: 0, values: 0, limits };
    if bytes.starts_with(MARK) {
        unpacked.add_file(bytes)?;
        collect(FileReader::try_new(Cursor::new(bytes), None).map_err(broken)?)
    } else {
        collect(StreamReader::try_new(&bytes[..unpacked.add_stream(bytes)?], None).map_err(broken)?)
    }
}

fn collect(reader: impl RecordBatchReader) -> Result<Vec<Column>> {
    let fields = pandas::fields(&reader.schema());
    let mut columns: Vec<Column> = fields.into_iter().map(|field| Column { field, pieces: Vec::new() }).collect();
    for batch in reader {
        columns
            .iter_mut()
            .zip(batch.map_err(broken)?.columns())
            .for_each(|(column, piece)| column.pieces.push(piece.clone()));
    }
    Ok(columns)
}

/// What the messages unpack to, which is held to the limits before they are decoded.
struct Unpacked {
    bytes: usize,
    values: usize,
    limits: Limits,
}

impl Unpacked {
    fn add_file(&mut self, file: &[u8]) -> Result<()> {
        let (rest, length) = file.strip_suffix(MARK).and_then(<[u8]>::split_last_chunk::<4>).ok_or_else(cut_off)?;
        let start = rest.len().checked_sub(u32::from_le_bytes(*length) as usize).ok_or_else(cut_off)?;
        let footer = arrow_ipc::root_as_footer(&rest[start..]).map_err(broken)?;
        for block in footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten() {
            let message = file.get(size(block.offset())?..).ok_or_else(cut_off)?;
            let (header, rest) = message.split_at_checked(size(block.metaDataLength().into())?).ok_or_else(cut_off)?;
            let header = header.strip_prefix(&CONTINUATION).unwrap_or(header).get(4..).ok_or_else(cut_off)?;
            let body = rest.get(..size(block.bodyLength())?).ok_or_else(cut_off)?;
            // Blocks may overlap, and each is copied.
            self.bytes += body.len() - self.add(header, body)?;
        }
        self.limits.check_bytes(self.bytes)
    }

    /// The length of its messages.
    fn add_stream(&mut self, stream: &[u8]) -> Result<usize> {
        let mut at = 0;
        while let Some(length) = stream[at..]
            .strip_prefix(&CONTINUATION)
            .and_then(<[u8]>::first_chunk::<4>)
            .filter(|length| **length != [0; 4])
        {
            let (header, rest) =
                stream[at + 8..].split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(cut_off)?;
            at += 8 + header.len() + self.add(header, rest)?;
        }
        Ok(at)
    }

    /// The length of the message's body, with which `rest` begins.
    fn add(&mut self, header: &[u8], rest: &[u8]) -> Result<usize> {
        let message = arrow_ipc::root_as_message(header).map_err(broken)?;
        let body = rest.get(..size(message.bodyLength())?).ok_or_else(cut_off)?;
        let Some(batch) = message.header_as_record_batch().or_else(|| message.header_as_dictionary_batch()?.data())
        else {
            return Ok(body.len());
        };
        for node in batch.nodes().into_iter().flatten() {
            self.values = self.values.saturating_add(size(node.length())?);
        }
        let mut bytes = 0_usize;
        for buffer in batch.buffers().into_iter().flatten() {
            // A compressed buffer begins with its unpacked length, which the crate holds it to.
            let unpacked = rest
                .get(size(buffer.offset())?..)
                .and_then(<[u8]>::first_chunk::<8>)
                .map(|length| i64::from_le_bytes(*length));
            let unpacked = unpacked.filter(|_| batch.compression().is_some() && buffer.length() > 0).unwrap_or(0);
            bytes = bytes.saturating_add(size(buffer.length().max(unpacked))?);
        }
        self.bytes = self.bytes.saturating_add(bytes.max(body.len()));
        self.limits.check_bytes(self.bytes)?;
        self.limits.check_values(self.values / 2).map(|()| body.len())
    }
}
