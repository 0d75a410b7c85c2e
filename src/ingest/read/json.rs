//! Makes a sheet of a table that lies in JSON, or in JSON lines.

use std::borrow::Cow;
use std::collections::HashMap;

use indexmap::IndexSet;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess};
use serde_json::value::RawValue;

use super::cell::Cell;
use super::sheet::{Builder, Sheet};
use crate::error::{Code, Error, Result, bail, ensure, quote};
use crate::ingest::Limits;
use crate::ingest::reading::{JsonTable, Path};
use crate::json::repeated_key;

const MAX_MEMBERS: usize = 3_000_000;

/// An array's or an object's members, still unparsed, so that memory follows the text's size.
#[derive(Clone, Default)]
pub struct Members<'a> {
    /// Empty for an array.
    pub keys: Vec<String>,
    pub values: Vec<&'a RawValue>,
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_any(Self::default())
    }
}

impl<'de> de::Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a row, as an array or an object")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(value) = items.next_element()? {
            self.add(value)?;
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = entries.next_entry()? {
            self.keys.push(key);
            self.add(value)?;
        }
        Ok(self)
    }
}

fn malformed(error: serde_json::Error) -> Error {
    Error::new(Code::InvalidRequest, format!("the JSON is malformed: {error}; check quotes and commas"))
}

impl<'a> Members<'a> {
    fn add<E: de::Error>(&mut self, value: &'a RawValue) -> Result<(), E> {
        self.values.push(value);
        if self.values.len() > MAX_MEMBERS {
            Err(E::custom("it has over 3 million members in one place; send CSV"))
        } else {
            Ok(())
        }
    }

    /// A plain value is a row of one.
    pub fn of(raw: &'a RawValue) -> Result<Self> {
        match raw.get().starts_with(['[', '{']) {
            true => {
                let members: Self = serde_json::from_str(raw.get()).map_err(malformed)?;
                repeated_key(&members.keys).map_or(Ok(members), |fault| Err(Error::new(Code::InvalidData, fault)))
            }
            false => Ok(Self { keys: Vec::new(), values: vec![raw] }),
        }
    }

    pub fn get(&self, key: &str) -> Option<&'a RawValue> {
        self.keys.iter().position(|other| other == key).map(|index| self.values[index])
    }
}

/// The JSON in the text, if that is what it is. Comment lines above it and a code fence around it are left out.
pub fn find(text: &str) -> Option<&str> {
    let mut text = text.trim();
    while text.starts_with("//") || text.starts_with("```") {
        text = text.split_once(['\n', '\r'])?.1.trim_start();
    }
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    let opens = matches!((marks.next(), marks.next()), (Some('{'), _) | (Some('['), Some('[' | '{' | ']')));
    opens.then(|| text.trim_end_matches('`'))
}

/// Python writes a bare NaN, which is not JSON.
pub fn without_nan(text: &str) -> Cow<'_, str> {
    if !text.contains("NaN") {
        return text.into();
    }
    let (mut inside, mut clean) = (false, String::with_capacity(text.len()));
    for part in text.split_inclusive('"') {
        clean += &if inside { Cow::from(part) } else { part.replace("NaN", "null").into() };
        let backslashes = part.bytes().rev().skip(1).take_while(|&byte| byte == b'\\').count();
        inside ^= backslashes % 2 == 0;
    }
    clean.into()
}

pub fn as_text(raw: &RawValue) -> String {
    serde_json::from_str(raw.get()).unwrap_or_else(|_| raw.get().into())
}

fn write(sheet: &mut Builder, raw: Option<&RawValue>) {
    match raw.filter(|raw| raw.get() != "null") {
        None => sheet.text(""),
        Some(raw) => match raw.get().parse() {
            Ok(value) => sheet.push(Cell::Number(value)),
            Err(_) => sheet.text(&as_text(raw)),
        },
    }
}

/// JSON lines count as an array of their documents.
pub struct Document<'a> {
    /// The parts that have been opened. A file may have thousands of tables in one.
    opened: HashMap<Path, Members<'a>>,
    /// Unless it is JSON lines.
    only: Option<&'a RawValue>,
    limits: Limits,
}

impl<'a> Document<'a> {
    pub fn new(text: &'a str, limits: Limits) -> Result<Self> {
        // A record has about three commas for its value.
        limits.check_values(memchr::memchr_iter(b',', text.as_bytes()).count() / 3)?;
        let documents = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>().take(MAX_MEMBERS + 1);
        let lines = documents.collect::<Result<Vec<_>, _>>().map_err(malformed)?;
        ensure!(lines.len() <= MAX_MEMBERS, TooLarge, "the file has over 3 million records; send CSV");
        let only = if let [only] = lines[..] { Some(only) } else { None };
        let top = only.map_or(Ok(Members { keys: Vec::new(), values: lines }), Members::of)?;
        Ok(Self { opened: HashMap::from([(Path::new(), top)]), only, limits })
    }

    fn raw(&mut self, path: &[String]) -> Result<&'a RawValue> {
        let mut found = self.only;
        for (depth, key) in path.iter().enumerate() {
            if let Some(raw) = found.filter(|_| !self.opened.contains_key(&path[..depth])) {
                self.opened.insert(path[..depth].into(), Members::of(raw)?);
            }
            found = self.opened.get(&path[..depth]).and_then(|parent| match parent.keys.is_empty() {
                true => parent.values.get(key.parse::<usize>().ok()?).copied(),
                false => parent.get(key),
            });
        }
        let Some(raw) = found else {
            bail!(InvalidData, "the JSON has nothing at {}; leave reading out", quote(&path.join("/")))
        };
        Ok(raw)
    }

    pub fn members(&mut self, path: &[String]) -> Result<Members<'a>> {
        match self.opened.get(path) {
            Some(members) => Ok(members.clone()),
            None => Members::of(self.raw(path)?),
        }
    }

    fn texts(&mut self, path: &Option<Path>) -> Result<Vec<String>> {
        // A column may be described by an object with its name.
        let name = |raw: &RawValue| as_text(Members::of(raw).ok().and_then(|own| own.get("name")).unwrap_or(raw));
        let members = path.as_ref().map(|path| self.members(path)).transpose()?;
        Ok(members.unwrap_or_default().values.into_iter().map(name).collect())
    }

    pub fn sheet(&mut self, table: &JsonTable) -> Result<Sheet<'static>> {
        let mut sheet = Builder::new(self.limits);
        match table {
            JsonTable::Rows { at, names, labels } => {
                let rows = self.members(at)?;
                let labels = if labels.is_some() { self.texts(labels)? } else { rows.keys };
                by_rows(&mut sheet, &labels, self.texts(names)?, &rows.values)?;
            }
            JsonTable::Record { at } => by_rows(&mut sheet, &[], Vec::new(), &[self.raw(at)?])?,
            JsonTable::Columns { at } => by_columns(&mut sheet, &self.members(at)?, self.limits)?,
            JsonTable::Arrays { arrays } => {
                let keys = arrays.iter().map(|array| array.name.clone()).collect();
                let values = arrays.iter().map(|array| self.raw(&array.at)).collect::<Result<_>>()?;
                by_columns(&mut sheet, &Members { keys, values }, self.limits)?;
            }
        }
        self.limits.mib = self.limits.mib.saturating_sub(sheet.bytes() >> 20);
        Ok(sheet.finish("json", String::new()))
    }
}

/// Rows that are objects bring their own names.
fn by_rows(sheet: &mut Builder, labels: &[String], mut names: Vec<String>, rows: &[&RawValue]) -> Result<()> {
    let (count, labelled) = (labels.len(), !labels.is_empty());
    ensure!(
        !labelled || count == rows.len(),
        InvalidData,
        "there are {count} dates for {} rows; give one for each",
        rows.len()
    );
    let mut keys = IndexSet::new();
    for row in rows.iter().filter(|row| row.get().starts_with('{')) {
        keys.extend(Members::of(row)?.keys);
        ensure!(keys.len() <= MAX_MEMBERS, TooLarge, "the records have too many different keys; use the same in each");
    }
    if !keys.is_empty() {
        names = keys.iter().cloned().collect();
    }
    labelled.then_some("").into_iter().chain(names.iter().map(String::as_str)).for_each(|name| sheet.text(name));
    sheet.end_record(0)?;
    for (index, row) in rows.iter().enumerate() {
        let row = Members::of(row)?;
        let mut cells: Vec<Option<&RawValue>> = row.values.iter().copied().map(Some).collect();
        if !keys.is_empty() {
            ensure!(
                row.keys.len() == row.values.len(),
                InvalidData,
                "row {} is not an object like the others",
                index + 1
            );
            cells = vec![None; keys.len()];
            for (key, value) in row.keys.iter().zip(row.values) {
                let repeated = keys.get_index_of(key).and_then(|slot| cells[slot].replace(value)).is_some();
                ensure!(!repeated, InvalidData, "row {} has the key {} twice; remove one", index + 1, quote(key));
            }
        }
        labels.get(index).into_iter().for_each(|label| sheet.text(label));
        cells.into_iter().for_each(|cell| write(sheet, cell));
        sheet.end_record(index + 1)?;
    }
    Ok(())
}

/// Each column is an array, or an object keyed by the rows' labels.
fn by_columns(sheet: &mut Builder, top: &Members, limits: Limits) -> Result<()> {
    let (mut labels, mut columns) = (IndexSet::new(), Vec::<Vec<Option<&RawValue>>>::new());
    for (name, raw) in top.keys.iter().zip(&top.values) {
        let Members { mut keys, values } = Members::of(raw)?;
        if keys.is_empty() {
            let even = columns.is_empty() || values.len() == labels.len();
            ensure!(
                even,
                InvalidData,
                "{} has {} values for {} rows; give one for each",
                quote(name),
                values.len(),
                labels.len()
            );
            keys = (0..values.len()).map(|row| row.to_string()).collect();
        }
        let rows: Vec<usize> = keys.into_iter().map(|key| labels.insert_full(key).0).collect();
        limits.check_values(2 * labels.len() * top.keys.len())?;
        let mut column = vec![None; labels.len()];
        rows.into_iter().zip(values).for_each(|(row, value)| column[row] = Some(value));
        columns.push(column);
    }
    std::iter::once("").chain(top.keys.iter().map(String::as_str)).for_each(|name| sheet.text(name));
    sheet.end_record(0)?;
    for (row, label) in labels.iter().enumerate() {
        sheet.text(label);
        columns.iter().for_each(|column| write(sheet, column.get(row).copied().flatten()));
        sheet.end_record(row + 1)?;
    }
    Ok(())
}
