//! Records of cells, from any format.

use arrow_array::Float64Array;
use chrono::NaiveDateTime;

use super::cell::Cell;
use super::delimited::Delimited;
use crate::error::{Result, quote};
use crate::ingest::Limits;
use crate::ingest::reading::List;
use crate::numeric::evenly;

/// The records at the top among which a header is looked for.
const HEAD: usize = 30;

#[derive(Clone, Copy)]
pub struct Record {
    /// Its number for the user. A header that has no line of its own has 0.
    pub line: u32,
    /// Where its text, or its packed cells, lie.
    pub(super) start: u32,
    pub(super) end: u32,
}

/// Typed cells in eight bytes each. What is no number is a NaN, whose spare bits say where it is kept.
#[derive(Default)]
pub struct Packed {
    cells: Vec<u64>,
    text: String,
    /// Where each text begins and ends.
    texts: Vec<[u32; 2]>,
    /// By its hash, the last text that had it. A long table's few names are so kept once.
    recent: Vec<u32>,
    moments: Vec<(NaiveDateTime, Option<i32>)>,
}

impl Packed {
    const RECENT: usize = 1 << 12;
    const EMPTY: u64 = 0x7FF8 << 48;
    const TEXT: u64 = 0x7FF9 << 48;
    const MOMENT: u64 = 0x7FFA << 48;
    const INDEX: u64 = (1 << 48) - 1;

    pub fn push(&mut self, cell: Cell) {
        let bits = match cell {
            Cell::Number(value) if !value.is_nan() => value.to_bits(),
            Cell::Moment(local, offset) => {
                if self.moments.last() != Some(&(local, offset)) {
                    self.moments.push((local, offset));
                }
                Self::MOMENT | (self.moments.len() - 1) as u64
            }
            Cell::Number(_) => Self::EMPTY,
            _ => match cell.written().trim() {
                "" => Self::EMPTY,
                text => Self::TEXT | self.intern(text) as u64,
            },
        };
        self.cells.push(bits);
    }

    fn intern(&mut self, text: &str) -> usize {
        if self.texts.len() >= self.recent.len() && self.recent.len() < Self::RECENT {
            self.recent = vec![0; (4 * self.recent.len()).max(4)];
        }
        let slot = xxhash_rust::xxh3::xxh3_64(text.as_bytes()) as usize & (self.recent.len() - 1);
        if self.texts.is_empty() || self.text_at(self.recent[slot] as usize) != text {
            self.recent[slot] = self.texts.len() as u32;
            self.texts.push([self.text.len() as u32, (self.text.len() + text.len()) as u32]);
            self.text += text;
        }
        self.recent[slot] as usize
    }

    fn text_at(&self, index: usize) -> &str {
        let [start, end] = self.texts[index];
        self.text.get(start as usize..end as usize).unwrap_or_default()
    }

    fn get(&self, place: usize) -> Cell<'_> {
        let bits = self.cells[place];
        let index = (bits & Self::INDEX) as usize;
        match bits & !Self::INDEX {
            Self::EMPTY => Cell::default(),
            Self::TEXT => Cell::Text(self.text_at(index)),
            Self::MOMENT => Cell::Moment(self.moments[index].0, self.moments[index].1),
            _ => Cell::Number(f64::from_bits(bits)),
        }
    }

    pub fn bytes(&self) -> usize {
        8 * (self.cells.len() + self.texts.len()) + 20 * self.moments.len() + self.text.len()
    }
}

/// A column of Parquet or Arrow.
pub enum Column {
    /// With NaN for a missing value.
    Numbers(Float64Array),
    Cells(Packed),
}

pub(super) enum Store<'a> {
    Delimited(Delimited<'a>),
    /// Record after record.
    Rows(Packed),
    /// Each with its name, which is its cell on line 0.
    Columns(Vec<(String, Column)>),
}

pub struct Sheet<'a> {
    pub(super) store: Store<'a>,
    /// Those that have a cell that is not empty.
    pub records: Vec<Record>,
    pub format: &'static str,
    /// What a record is called in a message.
    pub noun: &'static str,
    pub name: String,
    /// Whether a record leaves out the empty cells at its end.
    pub is_ragged: bool,
    /// What the file has beyond these cells.
    pub skipped: Vec<String>,
}

impl<'a> Sheet<'a> {
    pub(super) fn new(store: Store<'a>, mut records: Vec<Record>, format: &'static str) -> Self {
        let name = String::new();
        let sheet =
            Self { store, records: Vec::new(), format, noun: "row", name, is_ragged: false, skipped: Vec::new() };
        records.retain(|record| sheet.cells(record).any(|cell| !cell.is_empty()));
        Self { records, ..sheet }
    }

    pub fn head(&self) -> &[Record] {
        &self.records[..self.records.len().min(HEAD)]
    }

    /// The head, and evenly spaced records after it.
    pub fn probes(&self) -> impl Iterator<Item = &Record> + Clone {
        self.head().iter().chain(sample(&self.records[self.head().len()..], HEAD))
    }

    /// Those after a line, or all.
    pub fn below(&self, line: Option<u32>) -> &[Record] {
        &self.records[self.records.partition_point(|record| Some(record.line) <= line)..]
    }

    /// All the values of a column that has only numbers, by line from 1.
    pub fn numbers(&self, column: usize) -> Option<&[f64]> {
        let Store::Columns(columns) = &self.store else { return None };
        if let (_, Column::Numbers(values)) = columns.get(column)? { Some(values.values()) } else { None }
    }

    pub fn cells(&self, record: &Record) -> impl Iterator<Item = Cell<'_>> + Clone + use<'_> {
        let mut written = if let Store::Delimited(text) = &self.store { Some(text.cells(record)) } else { None };
        let mut columns = 0..;
        let record = *record;
        std::iter::from_fn(move || match &mut written {
            Some(written) => written.next(),
            None => self.get(&record, columns.next()?),
        })
    }

    /// Empty beyond the record's end.
    pub fn cell(&self, record: &Record, column: usize) -> Cell<'_> {
        self.get(record, column).unwrap_or_default()
    }

    fn get(&self, record: &Record, column: usize) -> Option<Cell<'_>> {
        match &self.store {
            Store::Delimited(text) => text.cell(record, column),
            Store::Rows(cells) => {
                (record.start as usize..record.end as usize).nth(column).map(|place| cells.get(place))
            }
            Store::Columns(columns) => Some(match (columns.get(column)?, (record.line as usize).checked_sub(1)) {
                ((name, _), None) => Cell::Text(name),
                ((_, Column::Cells(cells)), Some(row)) => cells.get(row),
                ((_, Column::Numbers(values)), Some(row)) if values.value(row).is_nan() => Cell::default(),
                ((_, Column::Numbers(values)), Some(row)) => Cell::Number(values.value(row)),
            }),
        }
    }

    pub fn are_same(&self, one: &Record, other: &Record) -> bool {
        self.cells(one).eq(self.cells(other))
    }

    pub fn place(&self, record: &Record) -> String {
        format!("{} {}", self.noun, record.line)
    }

    /// Its first cells that are not empty, as a line of text.
    pub fn words(&self, record: &Record) -> String {
        // The date that an undated list is given is not the user's.
        let stand_in = Cell::Moment(List::ALWAYS.into(), None);
        let filled = self.cells(record).filter(|cell| !cell.is_empty() && *cell != stand_in);
        filled.take(12).map(Cell::written).collect::<Vec<_>>().join(", ")
    }

    /// How a record begins, for a message.
    pub fn quoted(&self, record: &Record) -> String {
        match &self.store {
            Store::Delimited(text) => quote(text.line(record).trim()),
            _ => quote(&self.words(record)),
        }
    }
}

/// Evenly spaced records.
pub fn sample(records: &[Record], most: usize) -> impl Iterator<Item = &Record> + Clone {
    evenly(records.len(), most).into_iter().map(|index| &records[index])
}

/// Makes a sheet from cells that came typed.
pub struct Builder {
    cells: Packed,
    records: Vec<Record>,
    limits: Limits,
}

impl Builder {
    pub fn new(limits: Limits) -> Self {
        Self { cells: Packed::default(), records: Vec::new(), limits }
    }

    pub fn push(&mut self, cell: Cell) {
        self.cells.push(cell);
    }

    pub fn text(&mut self, text: &str) {
        self.push(Cell::Text(text));
    }

    pub fn bytes(&self) -> usize {
        self.cells.bytes().max(24 * self.records.len())
    }

    pub fn end_record(&mut self, line: usize) -> Result<()> {
        self.limits.check_bytes(self.bytes())?;
        let start = self.records.last().map_or(0, |record| record.end);
        self.records.push(Record { line: line as u32, start, end: self.cells.cells.len() as u32 });
        Ok(())
    }

    pub fn finish(self, format: &'static str, name: String) -> Sheet<'static> {
        Sheet { name, ..Sheet::new(Store::Rows(self.cells), self.records, format) }
    }

    /// As another form of a sheet.
    pub fn finish_like(self, sheet: &Sheet) -> Sheet<'static> {
        let Sheet { format, noun, is_ragged, .. } = *sheet;
        Sheet { noun, is_ragged, skipped: sheet.skipped.clone(), ..self.finish(format, sheet.name.clone()) }
    }
}
