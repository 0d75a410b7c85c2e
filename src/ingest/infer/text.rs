//! Finds the sheets of one file, and so the encoding and the delimiter of text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::kept::Kept;
use super::{Source, fields, json};
use crate::error::Result;
use crate::ingest::Dialect;
use crate::ingest::read::container::{decode, encoding_named};
use crate::ingest::read::delimited::{DELIMITERS, Delimited};
use crate::ingest::read::json::Document;
use crate::ingest::read::sheet::{Record, Sheet, sample};
use crate::ingest::read::stamp::Stamp;
use crate::ingest::read::{self};
use crate::ingest::reading::TableReading;
use crate::notice::{Finding, Notice};

/// The cells of a record that are looked at to find the delimiter and the dates.
pub const PROBED_CELLS: usize = 6000;
const PROBED_LINES: usize = 40;

pub fn sources<'a>(
    bytes: &'a [u8],
    dialect: &Dialect,
    kept: Option<&Kept>,
    notices: &mut Vec<Notice>,
) -> Result<Vec<Source<'a>>> {
    let source = |sheet, origin| Source { sheet, origin, asset: None, date: None, is_own_form: false };
    if let Some(sheets) = read::typed_sheets(bytes, dialect.limits)? {
        let named = |sheet: Sheet<'a>| {
            let name = Some(sheet.name.clone()).filter(|name| !name.is_empty());
            source(sheet, TableReading { sheet: name, ..TableReading::default() })
        };
        return Ok(sheets.into_iter().map(named).collect());
    }
    let encoding = encoding(bytes, dialect, kept, notices)?;
    let text = decode(bytes, encoding, dialect.limits)?;
    let origin = TableReading { encoding: Some(encoding.name().into()), ..TableReading::default() };
    let Some(text) = read::json::find(&text).map(read::json::without_nan) else {
        let mut lines = Delimited::new(text, dialect)?;
        let delimiter = delimiter(&mut lines, dialect);
        return Ok(vec![source(
            lines.into_sheet(delimiter),
            TableReading { delimiter: Some(delimiter.into()), ..origin },
        )]);
    };
    let mut document = Document::new(&text, dialect.limits)?;
    let mut sources = Vec::new();
    for json::Found { table, asset, name, is_own_form } in json::tables(&mut document, dialect.limits)? {
        let mut sheet = document.sheet(&table)?;
        sheet.name = name;
        sources.push(Source {
            asset,
            is_own_form,
            ..source(sheet, TableReading { json: Some(table), ..origin.clone() })
        });
    }
    Ok(sources)
}

fn encoding(
    bytes: &[u8],
    dialect: &Dialect,
    kept: Option<&Kept>,
    notices: &mut Vec<Notice>,
) -> Result<&'static Encoding> {
    let head = &bytes[..bytes.len().min(400)];
    let is_wide = |side: usize| 3 * head.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count() > head.len();
    let before = kept.and_then(|kept| Encoding::for_label(kept.first().encoding.as_ref()?.as_bytes()));
    Ok(match (Encoding::for_bom(bytes), &dialect.encoding) {
        (Some((marked, _)), _) => marked,
        (_, Some(label)) => encoding_named(label)?,
        _ if is_wide(1) => UTF_16LE,
        _ if is_wide(0) => UTF_16BE,
        _ if Encoding::utf8_valid_up_to(bytes) == bytes.len() => UTF_8,
        _ => before.filter(|before| before.output_encoding() != UTF_8).unwrap_or_else(|| {
            let guess = legacy_encoding(bytes);
            notices.push(Finding::EncodingGuessed { encoding: guess.name() }.into());
            guess
        }),
    })
}

pub fn legacy_encoding(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let first = Encoding::ascii_valid_up_to(bytes).saturating_sub(100);
    detector.feed(&bytes[first..bytes.len().min(first + (1 << 16))], false);
    detector.guess(None, Utf8Detection::Deny)
}

/// The one that most often sets a date beside a number. A side table may have no dates, and then its header shows it.
fn delimiter(lines: &mut Delimited, dialect: &Dialect) -> u8 {
    let mut best = (0, b',');
    for delimiter in DELIMITERS {
        lines.delimiter = delimiter;
        let cells = |record: &Record| lines.cells(record).take(PROBED_CELLS).enumerate();
        let heads_a_list = |record: &Record| {
            cells(record).count() > 1 && cells(record).any(|(_, cell)| fields::is_owner_for_sure(cell.text()))
        };
        if dialect.side_table.is_some()
            && delimiter != b' '
            && lines.records.iter().take(PROBED_LINES).any(heads_a_list)
        {
            return delimiter;
        }
        let score = |record: &Record| {
            let is_beside = |column: usize| cells(record).any(|(other, cell)| other != column && cell.is_number());
            match cells(record).find(|(_, cell)| cell.stamp().is_some()) {
                Some((date, _)) => 1 + usize::from(cells(record).nth(1).is_some()) + usize::from(is_beside(date)),
                None if delimiter == b' ' => 0,
                // The dates may run across the top, among words, or a list may have none.
                None if cells(record)
                    .take(PROBED_LINES)
                    .filter(|(_, cell)| Stamp::among_words(cell.text()).is_some())
                    .count()
                    > 1 =>
                {
                    3
                }
                None => usize::from(is_beside(0)),
            }
        };
        let total: usize = sample(&lines.records, PROBED_LINES).map(score).sum();
        if total > best.0 && (delimiter != b' ' || 2 * total > 3 * best.0) {
            best = (total, delimiter);
        }
    }
    best.1
}
