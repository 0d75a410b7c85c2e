//! Delimited text as records and cells, which borrow from it.

use std::borrow::Cow;
use std::fmt::Write;

use memchr::{memchr, memchr2, memchr3};

use super::numbers::is_number;
use super::stamp::Stamp;
use crate::error::{Result, bail, ensure};
use crate::ingest::{Dialect, Limits};
use crate::numeric::evenly;

/// In order of preference. A space stands for any run of them.
const DELIMITERS: [u8; 5] = *b"\t;|, ";
/// The cells of a record that are looked at to find the delimiter and the dates.
pub const PROBED_CELLS: usize = 6000;

#[derive(Clone, Copy)]
pub struct Record {
    pub line: u32,
    start: u32,
    end: u32,
}

pub struct Sheet<'a> {
    text: Cow<'a, str>,
    pub delimiter: u8,
    /// Those that have a cell that is not empty.
    pub records: Vec<Record>,
    pub format: &'static str,
    /// What a record is called in a message.
    pub noun: &'static str,
    pub name: String,
}

impl<'a> Sheet<'a> {
    pub fn of_text(text: Cow<'a, str>, dialect: &Dialect) -> Result<Self> {
        let records = split(text.as_bytes(), 1 + dialect.lines_before, dialect.limits)?;
        let mut sheet = Self { text, delimiter: b',', records, format: "csv", noun: "line", name: String::new() };
        // The delimiter is the one that most often sets a date beside a number.
        let mut best = (0, b',');
        for delimiter in DELIMITERS {
            sheet.delimiter = delimiter;
            let score = |record: &Record| {
                let cells = || sheet.cells(record).take(PROBED_CELLS).enumerate();
                let Some((date, _)) = cells().find(|(_, cell)| Stamp::parse(cell).is_some()) else { return 0 };
                1 + usize::from(cells().nth(1).is_some())
                    + usize::from(cells().any(|(i, cell)| i != date && is_number(cell)))
            };
            let total: usize = sheet.sample(&sheet.records, 40).map(score).sum();
            if total > best.0 && (delimiter != b' ' || 2 * total > 3 * best.0) {
                best = (total, delimiter);
            }
        }
        sheet.delimiter = best.1;
        Ok(sheet.without_blanks())
    }

    fn without_blanks(mut self) -> Self {
        let mut records = std::mem::take(&mut self.records);
        records.retain(|record| self.cells(record).any(|cell| !cell.is_empty()));
        Self { records, ..self }
    }

    /// Evenly spaced records.
    pub fn sample<'b>(&self, records: &'b [Record], most: usize) -> impl Iterator<Item = &'b Record> + Clone + use<'b> {
        evenly(records.len(), most).into_iter().map(|index| &records[index])
    }

    pub fn text(&self, record: &Record) -> &str {
        &self.text[record.start as usize..record.end as usize]
    }

    /// Without quotes and surrounding space. A doubled quote stays doubled.
    pub fn cells(&self, record: &Record) -> impl Iterator<Item = &str> + Clone + use<'_> {
        let (text, delimiter) = (self.text(record), self.delimiter);
        let mut rest = Some(if delimiter == b' ' { text.trim() } else { text });
        std::iter::from_fn(move || {
            let mut text = rest?;
            while let Some(after) = text.strip_prefix(' ') {
                text = after;
            }
            let (bytes, quoted) = (text.as_bytes(), text.starts_with('"'));
            let from = if quoted { closing_quote(bytes, 0).unwrap_or(0) } else { 0 };
            let end = bytes[from..].iter().position(|&byte| byte == delimiter).map(|end| from + end);
            rest = end.map(|end| &text[end + 1..]);
            let cell = trim(&text[..end.unwrap_or(text.len())]);
            Some(if quoted { cell[1..].strip_suffix('"').map_or(cell, trim) } else { cell })
        })
    }

    pub fn cell(&self, record: &Record, column: usize) -> &str {
        self.cells(record).nth(column).unwrap_or_default()
    }

    pub fn place(&self, record: &Record) -> String {
        format!("{} {}", self.noun, record.line)
    }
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
fn split(bytes: &[u8], mut line: u32, limits: Limits) -> Result<Vec<Record>> {
    let (mut records, mut start, mut at, mut inner) = (Vec::new(), 0, 0, 0);
    while start < bytes.len() {
        at = memchr3(b'\n', b'\r', b'"', &bytes[at..]).map_or(bytes.len(), |found| at + found);
        if bytes.get(at) == Some(&b'"') {
            if at == start || DELIMITERS.contains(&bytes[at - 1]) {
                let Some(end) = closing_quote(bytes, at) else {
                    bail!(InvalidData, "line {line} has a quote that never closes; remove it, or send the whole file")
                };
                if memchr2(b'\n', b'\r', &bytes[at..end]).is_some() {
                    let breaks = bytes[at..end].iter().filter(|&&byte| byte == b'\n').count() as u32;
                    ensure!(
                        breaks < 8,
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

/// Makes a sheet from cells that came typed.
pub struct Builder {
    text: String,
    records: Vec<Record>,
    start: usize,
    limits: Limits,
}

impl Builder {
    pub fn new(limits: Limits) -> Self {
        Self { text: String::new(), records: Vec::new(), start: 0, limits }
    }

    pub fn text(&mut self, cell: &str) {
        let _ = if cell.is_empty() {
            write!(self.text, "\t")
        } else {
            write!(self.text, "\"{}\"\t", cell.replace('"', "\"\""))
        };
    }

    /// A fraction gets an exponent, so that its point can never be taken for a thousands mark.
    pub fn number(&mut self, value: f64) {
        let whole = value.fract() == 0.0 && value.abs() < 1e19;
        let _ = if whole { write!(self.text, "{value}\t") } else { write!(self.text, "{value:e}\t") };
    }

    pub fn bytes(&self) -> usize {
        self.text.len().max(24 * self.records.len())
    }

    pub fn end_record(&mut self, line: usize) -> Result<()> {
        self.limits.check_bytes(self.bytes())?;
        let end = self.text.len().saturating_sub(1).max(self.start);
        self.records.push(Record { line: line as u32, start: self.start as u32, end: end as u32 });
        self.start = self.text.len();
        Ok(())
    }

    pub fn finish(self, format: &'static str, name: String) -> Sheet<'static> {
        Sheet { text: self.text.into(), delimiter: b'\t', records: self.records, format, noun: "row", name }
            .without_blanks()
    }
}
