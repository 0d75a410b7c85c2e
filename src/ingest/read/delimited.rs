//! Delimited text as records and cells, which borrow from it.
//!
//! The `csv` crate copies each record and reads on one thread. Here only the line ends are found at first, so that the
//! numbers can be parsed in place, on all threads.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use memchr::{memchr, memchr2, memchr3};

use super::cell::Cell;
use super::sheet::{Record, Sheet, Store};
use crate::error::{Result, bail, ensure};
use crate::ingest::Dialect;

/// In order of preference. A space stands for any run of them.
pub const DELIMITERS: [u8; 5] = *b"\t;|, ";
/// The cells from one landmark to the next.
const STRIDE: usize = 16;
/// A quote that takes in so many lines of figures is a slip, and no footer.
const SWALLOWED_ROWS: usize = 8;

pub struct Delimited<'a> {
    text: Cow<'a, str>,
    pub records: Vec<Record>,
    /// It may change until this becomes a sheet.
    pub delimiter: u8,
    /// Where in the text every [`STRIDE`]th cell of each record begins. Without them, to seek each cell of a record
    /// would take the square of its width.
    landmarks: OnceLock<Vec<u32>>,
}

impl<'a> Delimited<'a> {
    pub fn new(text: Cow<'a, str>, dialect: &Dialect) -> Result<Self> {
        let mut records = split(text.as_bytes(), dialect)?;
        let (first_line, lines_before) = dialect.piece;
        records.iter_mut().filter(|record| record.line >= first_line).for_each(|record| record.line += lines_before);
        Ok(Self { text, records, delimiter: b',', landmarks: OnceLock::new() })
    }

    pub fn into_sheet(self, delimiter: u8) -> Sheet<'a> {
        let records = self.records.clone();
        Sheet { noun: "line", ..Sheet::new(Store::Delimited(Self { delimiter, ..self }), records, "csv") }
    }

    pub fn line(&self, record: &Record) -> &str {
        &self.text[record.start as usize..record.end as usize]
    }

    /// Without quotes and surrounding space.
    pub fn cells(&self, record: &Record) -> impl Iterator<Item = Cell<'_>> + Clone + use<'_> {
        cells_of(&self.text[self.extent(record)], self.delimiter)
    }

    pub fn cell(&self, record: &Record, column: usize) -> Option<Cell<'_>> {
        let mut extent = self.extent(record);
        if let Some(passed) = (column / STRIDE).checked_sub(1) {
            let landmarks = self.landmarks.get_or_init(|| self.find_landmarks());
            let first = landmarks.partition_point(|&at| at < record.start);
            extent.start = *landmarks.get(first + passed).filter(|&&at| at <= record.end)? as usize;
        }
        cells_of(&self.text[extent], self.delimiter).nth(column % STRIDE)
    }

    /// Where a record's cells lie in the text. Spaces at its ends part no cells.
    fn extent(&self, record: &Record) -> Range<usize> {
        let whole = record.start as usize..record.end as usize;
        if self.delimiter != b' ' {
            return whole;
        }
        let text = self.line(record).trim_end();
        let end = whole.start + text.len();
        end - text.trim_start().len()..end
    }

    fn find_landmarks(&self) -> Vec<u32> {
        let of_record = |record: &Record| {
            let extent = self.extent(record);
            let end = extent.end;
            let rests = std::iter::successors(Some(&self.text[extent]), |rest| first_cell(rest, self.delimiter).1);
            rests.step_by(STRIDE).skip(1).map(move |rest| (end - rest.len()) as u32)
        };
        self.records.iter().flat_map(of_record).collect()
    }
}

fn cells_of(text: &str, delimiter: u8) -> impl Iterator<Item = Cell<'_>> + Clone {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let (cell, after) = first_cell(rest?, delimiter);
        rest = after;
        Some(cell)
    })
}

/// With the text after its delimiter, if it has one.
#[inline]
fn first_cell(mut text: &str, delimiter: u8) -> (Cell<'_>, Option<&str>) {
    while let Some(after) = text.strip_prefix(' ') {
        text = after;
    }
    let is_quoted = text.starts_with('"');
    let from = if is_quoted { closing_quote(text.as_bytes(), 0).unwrap_or(0) } else { 0 };
    let end = text.as_bytes()[from..].iter().position(|&byte| byte == delimiter).map(|end| from + end);
    let cell = trim(&text[..end.unwrap_or(text.len())]);
    let cell = if is_quoted { cell[1..].strip_suffix('"').map_or(cell, trim) } else { cell };
    let cell = if is_quoted && cell.contains('"') { Cell::Escaped(cell) } else { Cell::Text(cell) };
    (cell, end.map(|end| &text[end + 1..]))
}

fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        _ => {
            cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}'..='\u{200F}' | '\x1A'))
        }
    }
}

fn closing_quote(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += 1 + memchr(b'"', &bytes[at + 1..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 1;
    }
}

/// Splits at any line end that is not inside a quoted cell.
fn split(bytes: &[u8], Dialect { limits, .. }: &Dialect) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    let (mut start, mut at) = (0, 0);
    // The record's first line, and the line ends inside its quotes.
    let (mut line, mut inner) = (1, 0);
    while start < bytes.len() {
        at = memchr3(b'\n', b'\r', b'"', &bytes[at..]).map_or(bytes.len(), |found| at + found);
        if bytes.get(at) == Some(&b'"') {
            if at == start || DELIMITERS.contains(&bytes[at - 1]) {
                let Some(end) = closing_quote(bytes, at) else {
                    bail!(InvalidData, "line {line} has a quote that never closes; remove it, or send the whole file")
                };
                if memchr2(b'\n', b'\r', &bytes[at..end]).is_some() {
                    let breaks = bytes[at..end].iter().filter(|&&byte| byte == b'\n').count() as u32;
                    let rows = bytes[at..end].split(|&byte| byte == b'\n').filter(|inside| is_figures(inside)).count();
                    ensure!(
                        rows < SWALLOWED_ROWS,
                        InvalidData,
                        "line {line} has a quote that runs over {breaks} lines; remove it"
                    );
                    inner += breaks;
                }
                at = end;
            }
            at += 1;
            continue;
        }
        records.extend((at > start).then_some(Record { line, start: start as u32, end: at as u32 }));
        ensure!(
            records.len() <= limits.lines(),
            TooLarge,
            "the file has over {} lines; send it in parts",
            limits.lines()
        );
        start = at + if bytes[at..].starts_with(b"\r\n") { 2 } else { 1 };
        (at, line, inner) = (start, line + 1 + inner, 0);
    }
    Ok(records)
}

fn is_figures(line: &[u8]) -> bool {
    let count = |is: fn(&u8) -> bool| line.iter().filter(|byte| is(byte)).count();
    2 * count(u8::is_ascii_digit) > count(u8::is_ascii_alphabetic)
}
