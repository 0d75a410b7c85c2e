//! Brings a sheet into the one form that the rest of the reader knows: a single column of whole dates.

mod across;
mod date_parts;
mod side_by_side;

use super::sheet::Sheet;
use crate::error::{Result, ensure};
use crate::ingest::Dialect;
use crate::ingest::options::{Shape, items};

/// The sheets that together hold what one did.
pub struct Reshaped<'a> {
    pub parts: Vec<Sheet<'a>>,
    /// The layout that was undone.
    pub layout: Option<&'static str>,
    /// The line of the header, if the user gave it and it is still the header.
    pub header: Option<u32>,
}

pub fn reshape<'a>(mut sheet: Sheet<'a>, dialect: &Dialect) -> Result<Reshaped<'a>> {
    if let Some(line) = dialect.header.filter(|line| *line > 0) {
        sheet.records.retain(|record| record.line >= line);
        let is_there = sheet.records.first().is_some_and(|record| record.line == line);
        ensure!(
            is_there,
            InvalidData,
            "{} {line} is empty; give header as the one with the names of the columns",
            sheet.noun
        );
    }
    let given = items(&dialect.date_column).into_iter().map(|name| sheet.column_named("date_column", name));
    let given: Vec<usize> = given.collect::<Result<_>>()?;
    let may_be = |shape: Shape| dialect.layout.map_or(given.is_empty(), |layout| layout == shape);
    if may_be(Shape::Transposed)
        && let Some(turned) = across::turn(&sheet, dialect)?
    {
        return Ok(Reshaped { parts: vec![turned], layout: Some("transposed"), header: None });
    }
    if may_be(Shape::Paired)
        && let Some(parts) = side_by_side::split(&sheet, dialect)?
    {
        return Ok(Reshaped { parts, layout: Some("paired"), header: dialect.header });
    }
    sheet.date_column = given.first().copied();
    let sheet = date_parts::join(&sheet, &given, dialect)?.unwrap_or(sheet);
    Ok(Reshaped { parts: vec![sheet], layout: None, header: dialect.header })
}
