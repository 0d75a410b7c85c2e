//! A workbook's sheets. Those of xlsx are read cell by cell, since one may claim a vast empty range. The readers
//! of xls and ods fill in each whole range, so its size is bounded first.

mod directory;
mod xml;

use std::io::{Cursor, Read};

use calamine::{CellErrorType, Data, DataRef, Ods, Reader, SheetType, Xls, XlsOptions, Xlsx};
use chrono::{NaiveDate, NaiveTime};

pub use self::xml::is_xml;
use super::cell::Cell;
use super::container::{ZIP, damaged};
use super::sheet::{Builder, Sheet};
use crate::error::{Result, ensure};
use crate::ingest::Limits;

const COMPOUND_FILE: &[u8] = b"\xD0\xCF\x11\xE0";
/// Excel's own limit.
const MAX_COLUMNS: u32 = 16_384;

/// `None` if the file is no workbook.
pub fn sheets(bytes: &[u8], limits: Limits) -> Result<Option<Vec<Sheet<'static>>>> {
    if !is_xml(bytes) && !bytes.starts_with(ZIP) && !bytes.starts_with(COMPOUND_FILE) {
        return Ok(None);
    }
    // The crate indexes by what a file claims, so a damaged one can make it panic.
    std::panic::catch_unwind(|| read(bytes, limits))
        .unwrap_or_else(|_| Err(damaged("workbook", "it is damaged")))
        .map(Some)
}

fn read(bytes: &[u8], limits: Limits) -> Result<Vec<Sheet<'static>>> {
    if bytes.starts_with(COMPOUND_FILE) {
        let mended = directory::with_only_the_workbook(bytes);
        let mut options = XlsOptions::default();
        options.max_cells = limits.bytes() / size_of::<Data>();
        let book = Xls::new_with_options(Cursor::new(mended.as_deref().unwrap_or(bytes)), options);
        return whole_ranges(book.map_err(|error| damaged("old or encrypted Excel file", error))?, "xls", limits);
    }
    if !bytes.starts_with(ZIP) {
        return xml::sheets(bytes, limits);
    }
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged("workbook", error))?;
    ensure!(
        archive.index_for_name("xl/workbook.bin").is_none(),
        InvalidData,
        "the file is an xlsb workbook, which is not read; save it as xlsx"
    );
    let Ok(mut content) = archive.by_name("content.xml") else { return xlsx(bytes, limits) };
    let mut xml = String::new();
    content.read_to_string(&mut xml).map_err(|error| damaged("workbook", error))?;
    limits.check_bytes(filled_size(&xml))?;
    whole_ranges(Ods::new(Cursor::new(bytes)).map_err(|error| damaged("workbook", error))?, "ods", limits)
}

/// The bytes that the sheets of an ods take once their repeated rows and cells are written out.
fn filled_size(xml: &str) -> usize {
    let repeats = |tag: &str, name: &str| {
        let digits = tag.split_once(name).map(|(_, rest)| rest.trim_start_matches(['=', '"', '\'', ' ']));
        digits.and_then(|digits| digits.split(|c: char| !c.is_ascii_digit()).next()?.parse::<f64>().ok()).unwrap_or(1.0)
    };
    let mut total = 0.0;
    for table in xml.split("<table:table ") {
        // How far its rows and cells reach, and how far those that are filled do.
        let [mut rows, mut filled_rows, mut filled_columns] = [0.0_f64; 3];
        for row in table.split("<table:table-row").skip(1) {
            let copies = repeats(row.split('>').next().unwrap_or_default(), "number-rows-repeated");
            rows += copies;
            let mut columns = row.matches("table-cell/").count() as f64;
            for cell in row.split("table-cell ").skip(1) {
                let tag = cell.split('>').next().unwrap_or_default();
                let across = repeats(tag, "number-columns-repeated");
                columns += across;
                if tag.contains("value") || tag.contains("formula") {
                    filled_rows = rows;
                    filled_columns = filled_columns.max(columns);
                    total += (copies * across - 1.0).max(0.0) * cell.len() as f64;
                }
            }
        }
        total += filled_rows * filled_columns * size_of::<Data>() as f64;
    }
    total as usize
}

/// The worksheets, with the hidden ones last.
fn names(all: &[calamine::Sheet]) -> Vec<String> {
    let mut all: Vec<_> = all.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).collect();
    all.sort_by_key(|sheet| sheet.visible != calamine::SheetVisible::Visible);
    all.into_iter().map(|sheet| sheet.name.clone()).collect()
}

/// A workbook's sheets, which share its limits.
struct Sheets {
    all: Vec<Sheet<'static>>,
    format: &'static str,
    limits: Limits,
}

impl Sheets {
    fn new(format: &'static str, limits: Limits) -> Self {
        Self { all: Vec::new(), format, limits }
    }

    fn builder(&self) -> Builder {
        Builder::new(self.limits)
    }

    fn add(&mut self, cells: Builder, name: String) -> Result<()> {
        self.limits.mib = self.limits.mib.saturating_sub(cells.bytes() >> 20);
        self.all.push(Sheet { is_ragged: true, ..cells.finish(self.format, name) });
        self.limits.check_bytes(self.all.len() << 20)
    }
}

fn whole_ranges<'a, B>(mut book: B, format: &'static str, limits: Limits) -> Result<Vec<Sheet<'static>>>
where
    B: Reader<Cursor<&'a [u8]>, Error: std::fmt::Display>,
{
    let mut sheets = Sheets::new(format, limits);
    for name in names(book.sheets_metadata()) {
        let range = book.worksheet_range(&name).map_err(|error| damaged("workbook", error))?;
        let (top, left) = range.start().unwrap_or_default();
        let mut sheet = sheets.builder();
        for (row, cells) in range.rows().enumerate() {
            (0..left).for_each(|_| sheet.text(""));
            cells.iter().for_each(|cell| write(&mut sheet, &borrowed(cell)));
            sheet.end_record(top as usize + row + 1)?;
        }
        sheets.add(sheet, name)?;
    }
    Ok(sheets.all)
}

fn borrowed(cell: &Data) -> DataRef<'_> {
    match cell {
        Data::Int(value) => DataRef::Int(*value),
        Data::Float(value) => DataRef::Float(*value),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => DataRef::SharedString(text),
        Data::Bool(value) => DataRef::Bool(*value),
        Data::DateTime(moment) => DataRef::DateTime(*moment),
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::Empty => DataRef::Empty,
    }
}

fn write(sheet: &mut Builder, cell: &DataRef) {
    match cell {
        DataRef::Int(value) => sheet.push(Cell::Number(*value as f64)),
        DataRef::Float(value) => sheet.push(Cell::Number(*value)),
        DataRef::SharedString(text) => sheet.text(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => sheet.text(text),
        DataRef::DateTime(moment) if (0.0..3e5).contains(&moment.as_f64()) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let time = NaiveTime::from_hms_milli_opt(hour.into(), minute.into(), second.into(), milli.into())
                .unwrap_or_default();
            match NaiveDate::from_ymd_opt(year.into(), month.into(), day.into()).filter(|_| moment.as_f64() >= 1.0) {
                Some(date) => sheet.push(Cell::Moment(date.and_time(time), None)),
                None => sheet.text(&time.to_string()),
            }
        }
        DataRef::DateTime(moment) => sheet.push(Cell::Number(moment.as_f64())),
        DataRef::Bool(value) => sheet.text(&value.to_string()),
        DataRef::Empty | DataRef::Error(CellErrorType::NA) => sheet.text(""),
        DataRef::Error(error) => sheet.text(&error.to_string()),
    }
}

fn xlsx(bytes: &[u8], limits: Limits) -> Result<Vec<Sheet<'static>>> {
    let broken = |error| damaged("workbook", error);
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(broken)?;
    let mut sheets = Sheets::new("xlsx", limits);
    for name in names(book.sheets_metadata()) {
        let mut cells = book.worksheet_cells_reader(&name).map_err(broken)?;
        let mut sheet = sheets.builder();
        let (mut row, mut column) = (0, 0);
        while let Some(cell) = cells.next_cell().map_err(broken)? {
            // A cell that has only a format may lie far beyond the table.
            if *cell.get_value() == DataRef::Empty {
                continue;
            }
            let at = cell.get_position();
            ensure!(
                at >= (row, column) && at.1 < MAX_COLUMNS,
                InvalidData,
                "the workbook's cells are out of order; save it again"
            );
            if at.0 > row {
                sheet.end_record(row as usize + 1)?;
                (row, column) = (at.0, 0);
            }
            (column..at.1).for_each(|_| sheet.text(""));
            column = at.1 + 1;
            write(&mut sheet, cell.get_value());
            limits.check_bytes(sheet.bytes())?;
        }
        sheet.end_record(row as usize + 1)?;
        sheets.add(sheet, name)?;
    }
    Ok(sheets.all)
}
