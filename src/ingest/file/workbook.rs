//! A workbook's sheets. Those of xlsx are read cell by cell, since one may claim a vast empty range. The readers
//! of xls and ods fill in each whole range, so its size is bounded first.

use std::io::{Cursor, Read};

use calamine::{CellErrorType, Data, DataRef, Ods, Reader, SheetType, Xls, XlsOptions, Xlsx};

use super::container::{ZIP, damaged};
use super::sheet::{Builder, Sheet};
use crate::error::{Result, ensure};
use crate::ingest::Limits;

const COMPOUND_FILE: &[u8] = b"\xD0\xCF\x11\xE0";
/// Excel's own limit.
const MAX_COLUMNS: u32 = 16_384;

/// `None` if the file is no workbook.
pub fn sheets(bytes: &[u8], limits: Limits) -> Result<Option<Vec<Sheet<'static>>>> {
    if !bytes.starts_with(ZIP) && !bytes.starts_with(COMPOUND_FILE) {
        return Ok(None);
    }
    // The crate indexes by what a file claims, so a damaged one can make it panic.
    std::panic::catch_unwind(|| read(bytes, limits))
        .unwrap_or_else(|_| Err(damaged("workbook", "it is damaged")))
        .map(Some)
}

fn read(bytes: &[u8], limits: Limits) -> Result<Vec<Sheet<'static>>> {
    if bytes.starts_with(COMPOUND_FILE) {
        let mut options = XlsOptions::default();
        options.max_cells = limits.bytes() / size_of::<Data>();
        let book = Xls::new_with_options(Cursor::new(bytes), options);
        return whole_ranges(book.map_err(|error| damaged("old or encrypted Excel file", error))?, "xls", limits);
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

fn finish(cells: Builder, format: &'static str, name: String) -> Sheet<'static> {
    let mut sheet = cells.finish(format, name);
    sheet.is_ragged = true;
    sheet
}

fn whole_ranges<'a, B>(mut book: B, format: &'static str, mut limits: Limits) -> Result<Vec<Sheet<'static>>>
where
    B: Reader<Cursor<&'a [u8]>, Error: std::fmt::Display>,
{
    let mut sheets = Vec::new();
    for name in names(book.sheets_metadata()) {
        let range = book.worksheet_range(&name).map_err(|error| damaged("workbook", error))?;
        let (top, left) = range.start().unwrap_or_default();
        let mut sheet = Builder::new(limits);
        for (row, cells) in range.rows().enumerate() {
            (0..left).for_each(|_| sheet.text(""));
            cells.iter().for_each(|cell| write(&mut sheet, &borrowed(cell)));
            sheet.end_record(top as usize + row + 1)?;
        }
        limits.mib = limits.mib.saturating_sub(sheet.bytes() >> 20);
        sheets.push(finish(sheet, format, name));
        limits.check_bytes(sheets.len() << 20)?;
    }
    Ok(sheets)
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
        DataRef::Int(value) => sheet.number(*value as f64),
        DataRef::Float(value) => sheet.number(*value),
        DataRef::SharedString(text) => sheet.text(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => sheet.text(text),
        DataRef::DateTime(moment) if (0.0..3e5).contains(&moment.as_f64()) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let date = if moment.as_f64() < 1.0 { String::new() } else { format!("{year:04}-{month:02}-{day:02} ") };
            sheet.text(&format!("{date}{hour:02}:{minute:02}:{second:02}.{milli:03}"));
        }
        DataRef::DateTime(moment) => sheet.number(moment.as_f64()),
        DataRef::Bool(value) => sheet.text(&value.to_string()),
        DataRef::Empty | DataRef::Error(CellErrorType::NA) => sheet.text(""),
        DataRef::Error(error) => sheet.text(&error.to_string()),
    }
}

fn xlsx(bytes: &[u8], mut limits: Limits) -> Result<Vec<Sheet<'static>>> {
    let broken = |error| damaged("workbook", error);
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(broken)?;
    let mut sheets = Vec::new();
    for name in names(book.sheets_metadata()) {
        let mut cells = book.worksheet_cells_reader(&name).map_err(broken)?;
        let mut sheet = Builder::new(limits);
        let (mut row, mut column) = (0, 0);
        while let Some(cell) = cells.next_cell().map_err(broken)? {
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
        limits.mib = limits.mib.saturating_sub(sheet.bytes() >> 20);
        sheets.push(finish(sheet, "xlsx", name));
        limits.check_bytes(sheets.len() << 20)?;
    }
    Ok(sheets)
}
