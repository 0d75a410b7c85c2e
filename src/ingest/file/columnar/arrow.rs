//! Arrow's stream format, and its file format (Feather), which is a stream between a mark and a footer.

use arrow_ipc::reader::StreamReader;

use super::super::container::damaged;
use super::Column;
use crate::error::{Error, Result};
use crate::ingest::Limits;

const MARK: &[u8] = b"ARROW1";
/// What each message begins with.
const CONTINUATION: [u8; 4] = [0xFF; 4];

fn broken(error: impl std::fmt::Display) -> Error {
    damaged("Arrow file", error)
}

pub(super) fn columns(bytes: &[u8], limits: Limits) -> Result<Vec<Column>> {
    let mut stream = bytes;
    if let Some(rest) = bytes.strip_prefix(MARK) {
        let rest = rest.strip_suffix(MARK).ok_or_else(|| broken("it is cut off"))?;
        stream = &rest[rest.iter().take_while(|byte| **byte == 0).count()..];
    }
    let reader = StreamReader::try_new(&stream[..measure(stream, limits)?], None).map_err(broken)?;
    let mut columns: Vec<Column> =
        reader.schema().fields().iter().map(|field| Column { field: field.clone(), pieces: Vec::new() }).collect();
    for batch in reader {
        columns
            .iter_mut()
            .zip(batch.map_err(broken)?.columns())
            .for_each(|(column, piece)| column.pieces.push(piece.clone()));
    }
    Ok(columns)
}

/// The length of the messages, once what they unpack to is known to be within the limits.
fn measure(stream: &[u8], limits: Limits) -> Result<usize> {
    let cut_off = || broken("it is cut off");
    let size = |claimed: i64| usize::try_from(claimed).map_err(broken);
    let mut at = 0;
    let mut bytes = 0_usize;
    let mut values = 0_usize;
    while let Some(length) = stream[at..]
        .strip_prefix(&CONTINUATION)
        .and_then(|rest| rest.first_chunk::<4>())
        .filter(|length| **length != [0; 4])
    {
        let (header, rest) =
            stream[at + 8..].split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(cut_off)?;
        let message = arrow_ipc::root_as_message(header).map_err(broken)?;
        let body = rest.get(..size(message.bodyLength())?).ok_or_else(cut_off)?;
        at += 8 + header.len() + body.len();
        let Some(batch) = message.header_as_record_batch().or_else(|| message.header_as_dictionary_batch()?.data())
        else {
            continue;
        };
        for node in batch.nodes().into_iter().flatten() {
            values = values.saturating_add(size(node.length())?);
        }
        for buffer in batch.buffers().into_iter().flatten() {
            // A compressed buffer begins with its unpacked length, which the crate holds it to.
            let unpacked = body
                .get(size(buffer.offset())?..)
                .and_then(|own| own.first_chunk::<8>())
                .map(|length| i64::from_le_bytes(*length));
            let unpacked = unpacked.filter(|_| batch.compression().is_some() && buffer.length() > 0).unwrap_or(0);
            bytes = bytes.saturating_add(size(buffer.length().max(unpacked))?);
        }
        limits.check_bytes(bytes)?;
        limits.check_values(values / 2)?;
    }
    Ok(at)
}
