//! A workbook's sheets. Cells are read one by one, since a sheet may claim a vast empty range.

use std::io::Cursor;

use calamine::{CellErrorType, DataRef, Reader, SheetType, Xlsx};

use super::container::damaged;
use super::sheet::{Builder, Sheet};
use crate::error::{Result, ensure};
use crate::ingest::Limits;

/// Excel's own limit.
const MAX_COLUMNS: u32 = 16_384;

pub fn sheets(bytes: &[u8], limits: Limits) -> Result<Vec<Sheet<'static>>> {
    // The crate indexes by what a file claims, so a damaged one can make it panic.
    std::panic::catch_unwind(|| read(bytes, limits)).unwrap_or_else(|_| Err(damaged("workbook", "it is damaged")))
}

fn read(bytes: &[u8], mut limits: Limits) -> Result<Vec<Sheet<'static>>> {
    let broken = |error| damaged("workbook", error);
    let (mut book, mut sheets) = (Xlsx::new(Cursor::new(bytes)).map_err(broken)?, Vec::new());
    let mut all = book.sheets_metadata().to_vec();
    all.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    all.sort_by_key(|sheet| sheet.visible != calamine::SheetVisible::Visible);
    for name in all.into_iter().map(|sheet| sheet.name) {
        let (mut cells, mut sheet) = (book.worksheet_cells_reader(&name).map_err(broken)?, Builder::new(limits));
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
            match cell.get_value() {
                DataRef::Int(value) => sheet.number(*value as f64),
                DataRef::Float(value) => sheet.number(*value),
                DataRef::SharedString(text) => sheet.text(text),
                DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => sheet.text(text),
                DataRef::DateTime(moment) if (0.0..3e5).contains(&moment.as_f64()) => {
                    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
                    let date =
                        if moment.as_f64() < 1.0 { String::new() } else { format!("{year:04}-{month:02}-{day:02} ") };
                    sheet.text(&format!("{date}{hour:02}:{minute:02}:{second:02}.{milli:03}"));
                }
                DataRef::DateTime(moment) => sheet.number(moment.as_f64()),
                DataRef::Bool(value) => sheet.text(&value.to_string()),
                DataRef::Empty | DataRef::Error(CellErrorType::NA) => sheet.text(""),
                DataRef::Error(error) => sheet.text(&error.to_string()),
            }
            limits.check_bytes(sheet.bytes())?;
        }
        sheet.end_record(row as usize + 1)?;
        limits.mib = limits.mib.saturating_sub(sheet.bytes() >> 20);
        sheets.push(sheet.finish("xlsx", name));
        limits.check_bytes(sheets.len() << 20)?;
    }
    Ok(sheets)
}
