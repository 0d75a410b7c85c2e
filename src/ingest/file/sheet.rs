//! Delimited text as records and cells, which borrow from it. A columnar file keeps its numbers beside the text.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Range;
use std::sync::OnceLock;

use arrow_array::Float64Array;
use memchr::{memchr, memchr2, memchr3};

use super::fields;
use super::numbers::{is_number, roughly};
use super::stamp::Stamp;
use crate::error::{Result, bail, ensure, list, quote};
use crate::ingest::{Dialect, Limits};
use crate::numeric::evenly;

/// In order of preference. A space stands for any run of them.
const DELIMITERS: [u8; 5] = *b"\t;|, ";
/// The cells of a record that are looked at to find the delimiter and the dates.
pub const PROBED_CELLS: usize = 6000;
/// The records at the top among which a header is looked for.
const HEAD: usize = 30;
/// What a number that is kept beside the text shows as.
const STAND_IN: &str = "0.5";
/// The cells from one landmark to the next.
const STRIDE: usize = 16;

/// Where a columnar file's column is, in the records after its header.
pub enum Source {
    /// Its place among a record's cells.
    Text(usize),
    /// By row, with NaN for a missing value.
    Numbers(Float64Array),
}

#[derive(Clone, Copy)]
pub struct Record {
    pub line: u32,
    start: u32,
    end: u32,
}

impl Record {
    /// Its own among a column's typed values. The header has none.
    pub fn among(&self, column: &[f64]) -> Option<f64> {
        column.get((self.line as usize).checked_sub(1)?).copied()
    }
}

pub struct Sheet<'a> {
    text: Cow<'a, str>,
    /// Where in the text every [`STRIDE`]th cell of each record begins. Without them, to seek each cell of a record
    /// would take the square of its width.
    landmarks: OnceLock<Vec<u32>>,
    pub delimiter: u8,
    /// Those that have a cell that is not empty.
    pub records: Vec<Record>,
    pub format: &'static str,
    /// What a record is called in a message.
    pub noun: &'static str,
    pub name: String,
    /// Empty unless it came from a columnar file.
    pub sources: Vec<Source>,
    /// The delimiter that its numbers were written beside.
    pub first_delimiter: u8,
    /// Whether a record leaves out the empty cells at its end.
    pub is_ragged: bool,
    /// The column of the dates, if that is settled.
    pub date_column: Option<usize>,
    /// What its only asset is called, if the header gives only fields: a file's name, or a cell beside the table.
    pub asset: Option<String>,
}

impl<'a> Sheet<'a> {
    fn new(text: Cow<'a, str>, records: Vec<Record>, format: &'static str) -> Self {
        Self {
            text,
            landmarks: OnceLock::new(),
            delimiter: b'\t',
            records,
            format,
            noun: "row",
            name: String::new(),
            sources: Vec::new(),
            first_delimiter: b'\t',
            is_ragged: false,
            date_column: None,
            asset: None,
        }
    }

    pub fn of_text(text: Cow<'a, str>, dialect: &Dialect) -> Result<Self> {
        let records = split(text.as_bytes(), 1 + dialect.lines_before, dialect.limits)?;
        let mut sheet = Self { noun: "line", ..Self::new(text, records, "csv") };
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
        sheet.first_delimiter = best.1;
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

    pub fn head(&self) -> &[Record] {
        &self.records[..self.records.len().min(HEAD)]
    }

    /// The head, and evenly spaced records after it.
    pub fn probes(&self) -> impl Iterator<Item = &Record> + Clone {
        self.head().iter().chain(self.sample(&self.records[self.head().len()..], HEAD))
    }

    /// The column that an option names, by a cell of the head or by its number from 1.
    pub fn column_named(&self, option: &str, wanted: &str) -> Result<usize> {
        let named =
            |record: &Record| self.cells(record).position(|cell| fields::name(cell).eq_ignore_ascii_case(wanted));
        let width = self.head().iter().map(|record| self.cells(record).count()).max().unwrap_or(0);
        let numbered = wanted.parse::<usize>().ok().filter(|number| (1..=width).contains(number));
        match numbered.map(|number| number - 1).or_else(|| self.head().iter().find_map(named)) {
            Some(column) => Ok(column),
            None => {
                let fullest = self.head().iter().find(|record| self.cells(record).count() == width);
                let names = list(fullest.into_iter().flat_map(|record| self.cells(record)).map(quote));
                bail!(
                    InvalidData,
                    "there is no column {}; give {option} as a number up to {width}, or as one of {names}",
                    quote(wanted)
                )
            }
        }
    }

    fn sources_of(&self, record: &Record) -> &[Source] {
        if record.line == 0 { &[] } else { &self.sources }
    }

    /// A value that is kept beside the text.
    pub fn typed(&self, record: &Record, column: usize) -> Option<f64> {
        record.among(self.typed_column(column)?)
    }

    /// All such values of a column.
    pub fn typed_column(&self, column: usize) -> Option<&[f64]> {
        let Source::Numbers(values) = self.sources.get(column)? else { return None };
        Some(values.values())
    }

    /// A cell's number, as evidence of what its column is.
    pub fn value(&self, record: &Record, column: usize) -> Option<f64> {
        self.typed(record, column).or_else(|| roughly(self.cell(record, column))).filter(|value| value.is_finite())
    }

    /// Without quotes and surrounding space. A doubled quote stays doubled.
    pub fn cells(&self, record: &Record) -> impl Iterator<Item = &str> + Clone + use<'_> {
        let mut written = self.written_cells(record);
        let mut sources = self.sources_of(record).iter();
        let line = record.line as usize;
        std::iter::from_fn(move || match sources.next() {
            Some(Source::Numbers(values)) => Some(if values.value(line - 1).is_nan() { "" } else { STAND_IN }),
            _ => written.next(),
        })
    }

    fn written_cells(&self, record: &Record) -> impl Iterator<Item = &str> + Clone + use<'_> {
        cells_of(&self.text[self.extent(record)], self.delimiter)
    }

    /// Where a record's cells lie in the text. Spaces at its ends part no cells.
    fn extent(&self, record: &Record) -> Range<usize> {
        let whole = record.start as usize..record.end as usize;
        if self.delimiter != b' ' {
            return whole;
        }
        let text = self.text(record).trim_end();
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

    fn written_cell(&self, record: &Record, place: usize) -> Option<&str> {
        let mut extent = self.extent(record);
        if let Some(passed) = (place / STRIDE).checked_sub(1) {
            let landmarks = self.landmarks.get_or_init(|| self.find_landmarks());
            let first = landmarks.partition_point(|&at| at < record.start);
            extent.start = *landmarks.get(first + passed).filter(|&&at| at <= record.end)? as usize;
        }
        cells_of(&self.text[extent], self.delimiter).nth(place % STRIDE)
    }

    pub fn cell(&self, record: &Record, column: usize) -> &str {
        match self.sources_of(record).get(column) {
            Some(Source::Numbers(values)) if values.value(record.line as usize - 1).is_nan() => "",
            Some(Source::Numbers(_)) => STAND_IN,
            Some(Source::Text(place)) => self.written_cell(record, *place).unwrap_or_default(),
            None => self.written_cell(record, column).unwrap_or_default(),
        }
    }

    pub fn place(&self, record: &Record) -> String {
        format!("{} {}", self.noun, record.line)
    }
}

fn cells_of(text: &str, delimiter: u8) -> impl Iterator<Item = &str> + Clone {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let (cell, after) = first_cell(rest?, delimiter);
        rest = after;
        Some(cell)
    })
}

/// With the text after its delimiter, if it has one.
#[inline]
fn first_cell(mut text: &str, delimiter: u8) -> (&str, Option<&str>) {
    while let Some(after) = text.strip_prefix(' ') {
        text = after;
    }
    let is_quoted = text.starts_with('"');
    let from = if is_quoted { closing_quote(text.as_bytes(), 0).unwrap_or(0) } else { 0 };
    let end = text.as_bytes()[from..].iter().position(|&byte| byte == delimiter).map(|end| from + end);
    let cell = trim(&text[..end.unwrap_or(text.len())]);
    let cell = if is_quoted { cell[1..].strip_suffix('"').map_or(cell, trim) } else { cell };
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

    /// A cell of another sheet, which is at this column of this record.
    pub fn copy(&mut self, sheet: &Sheet, record: &Record, column: usize, cell: &str) {
        match sheet.typed(record, column).filter(|value| !value.is_nan()) {
            Some(value) => self.number(value),
            None => self.text(&cell.replace("\"\"", "\"")),
        }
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
        self.finish_beside(Vec::new(), format, name)
    }

    pub fn finish_beside(self, sources: Vec<Source>, format: &'static str, name: String) -> Sheet<'static> {
        Sheet { name, sources, ..Sheet::new(self.text.into(), self.records, format) }.without_blanks()
    }

    /// As another form of a sheet.
    pub fn finish_like(self, sheet: &Sheet) -> Sheet<'static> {
        let Sheet { format, noun, first_delimiter, is_ragged, .. } = *sheet;
        Sheet {
            noun,
            first_delimiter,
            is_ragged,
            asset: sheet.asset.clone(),
            ..self.finish(format, sheet.name.clone())
        }
    }
}
