//! Excel 2003's XML, which fund houses still send under the name of `.xls`.

use encoding_rs::{Encoding, UTF_8};
use memchr::memmem;
use quick_xml::events::{BytesStart, Event};

use super::super::cell::Cell;
use super::super::container::{damaged, decode};
use super::super::sheet::{Builder, Sheet};
use super::{MAX_COLUMNS, Sheets};
use crate::error::{Result, ensure};
use crate::ingest::Limits;

pub fn is_xml(bytes: &[u8]) -> bool {
    let head = &bytes[..bytes.len().min(2000)];
    memmem::find(head, b"urn:schemas-microsoft-com:office:spreadsheet").is_some()
        && memmem::find(head, b"Workbook").is_some()
}

/// Exports leave an `&` bare, so text that cannot be unescaped stands as it is.
fn unescaped(text: &str) -> String {
    let text = text.strip_prefix("<![CDATA[").and_then(|inner| inner.strip_suffix("]]>")).unwrap_or(text);
    quick_xml::escape::unescape(text).map_or_else(|_| text.into(), Into::into)
}

fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let mut attributes = tag.attributes().flatten();
    attributes.find(|found| found.key.local_name().into_inner() == name).map(|found| unescaped(&found.value))
}

pub fn sheets(bytes: &[u8], limits: Limits) -> Result<Vec<Sheet<'static>>> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(100)]);
    let declared = head.split_once("encoding=").and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
    let text =
        decode(bytes, declared.and_then(|label| Encoding::for_label(label.as_bytes())).unwrap_or(UTF_8), limits)?;
    let mut reader = quick_xml::Reader::from_str(text.trim_start_matches('\u{FEFF}'));
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let broken = |error| damaged("workbook", error);
    let number = |tag: &BytesStart, name: &str| attribute(tag, name).and_then(|text| text.parse::<u32>().ok());

    let mut sheets = Sheets::new("xml", limits);
    let mut sheet = Builder::new(limits);
    let mut name = String::new();
    // The row and the column that are being read, from 1; the cells of the row so far; the next cell's column.
    let (mut row, mut column, mut written, mut next) = (0_u32, 0, 0, 1_u32);
    loop {
        match reader.read_event().map_err(broken)? {
            Event::Start(tag) => match tag.local_name().into_inner() {
                "Worksheet" => (name, row) = (attribute(&tag, "Name").unwrap_or_default(), 0),
                "Row" => (row, written, next) = (number(&tag, "Index").unwrap_or(0).max(row.saturating_add(1)), 0, 1),
                "Cell" => {
                    column = number(&tag, "Index").unwrap_or(next).max(next);
                    next = column.saturating_add(1).saturating_add(number(&tag, "MergeAcross").unwrap_or(0));
                    ensure!(column <= MAX_COLUMNS, InvalidData, "the workbook has too many columns; save it again");
                }
                "Comment" => _ = reader.read_to_end(tag.name()).map_err(broken)?,
                "Data" if written < column => {
                    let text = unescaped(&reader.read_text(tag.name()).map_err(broken)?.into_inner());
                    let is_number = attribute(&tag, "Type").is_some_and(|kind| kind == "Number");
                    (written + 1..column).for_each(|_| sheet.text(""));
                    // A time of day is written on Excel's day 0.
                    let words = Cell::Text(text.trim_start_matches("1899-12-31T"));
                    sheet.push(text.trim().parse().ok().filter(|_| is_number).map_or(words, Cell::Number));
                    written = column;
                }
                _ => {}
            },
            Event::End(tag) => match tag.local_name().into_inner() {
                "Row" => sheet.end_record(row as usize)?,
                "Worksheet" => {
                    sheets.add(sheet, std::mem::take(&mut name))?;
                    sheet = sheets.builder();
                }
                "Workbook" => return Ok(sheets.all),
                _ => {}
            },
            Event::Eof => return Err(damaged("workbook", "it is cut off")),
            _ => {}
        }
    }
}
