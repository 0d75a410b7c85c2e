//! One cell: text, or a number or a time that came with its type.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};

use chrono::{NaiveDateTime, NaiveTime};

use super::numbers;
use super::stamp::{Stamp, parse_time};
use crate::error::{Result, ensure, quote};

pub const MAX_NAME_CHARS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    Text(&'a str),
    /// Text in which each quote is still doubled.
    Escaped(&'a str),
    /// Never NaN.
    Number(f64),
    /// A local time, and its seconds east of UTC if it has a zone.
    Moment(NaiveDateTime, Option<i32>),
}

impl Default for Cell<'_> {
    fn default() -> Self {
        Self::Text("")
    }
}

impl Eq for Cell<'_> {}

impl Hash for Cell<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Text(text) | Self::Escaped(text) => text.hash(state),
            // The sum makes the two zeros one.
            Self::Number(value) => (value + 0.0).to_bits().hash(state),
            Self::Moment(local, _) => local.hash(state),
        }
    }
}

impl<'a> Cell<'a> {
    /// Its words. A typed cell has none.
    pub fn text(self) -> &'a str {
        if let Self::Text(text) | Self::Escaped(text) = self { text } else { "" }
    }

    /// As its user would write it.
    pub fn written(self) -> Cow<'a, str> {
        match self {
            Self::Text(text) => text.into(),
            Self::Escaped(text) => text.replace("\"\"", "\"").into(),
            Self::Number(value) => value.to_string().into(),
            Self::Moment(local, _) if local.time() == NaiveTime::MIN => local.date().to_string().into(),
            Self::Moment(local, _) => local.to_string().into(),
        }
    }

    pub fn quoted(self) -> String {
        quote(&self.written())
    }

    /// Without the `.0` that pandas gives a whole number in a column with gaps.
    pub fn whole(self) -> Self {
        let digits = self.text().strip_suffix(".0").filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()));
        digits.map_or(self, Self::Text)
    }

    /// The asset that it names in a long table.
    pub fn name(self) -> String {
        name(&self.whole().written())
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    pub fn is_missing(self) -> bool {
        matches!(self, Self::Text(text) if numbers::is_missing(text))
    }

    /// Its number under either decimal mark. It serves as evidence, never as data.
    pub fn value(self) -> Option<f64> {
        if let Self::Number(value) = self { Some(value) } else { numbers::roughly(self.text()) }
    }

    pub fn is_number(self) -> bool {
        self.value().is_some()
    }

    pub fn stamp(self) -> Option<Stamp> {
        match self {
            Self::Text(text) | Self::Escaped(text) => Stamp::parse(text),
            Self::Number(number) => Stamp::numbered(number),
            Self::Moment(local, offset) => Stamp::typed(local, offset),
        }
    }

    /// Whether it could be nothing but a date.
    pub fn is_plain_date(self) -> bool {
        self.stamp().is_some_and(Stamp::is_plain) && !self.is_number()
    }

    pub fn is_year(self) -> bool {
        self.whole().written().len() == 4 && self.stamp().is_some()
    }

    pub fn time(self) -> Option<(NaiveTime, Option<i32>)> {
        parse_time(self.text())
    }
}

/// An asset's name from its cell. It undoes the apostrophe with which CSV output keeps a formula text.
pub fn name(cell: &str) -> String {
    let cell = cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(cell);
    let words = cell.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

/// East Asian keyboards type full-width forms of the same characters.
pub fn narrow(c: char) -> char {
    char::from_u32(u32::from(c).wrapping_sub(0xFEE0)).filter(char::is_ascii_graphic).unwrap_or(c)
}

pub fn check_names(names: &[String]) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    for name in names {
        let fits = (1..=MAX_NAME_CHARS).contains(&name.chars().count());
        ensure!(
            fits,
            InvalidData,
            "an asset is named {}; give each a name of 1 to {MAX_NAME_CHARS} characters",
            quote(name)
        );
        ensure!(seen.insert(name), InvalidData, "two columns are named {}; name each asset once", quote(name));
    }
    Ok(())
}
