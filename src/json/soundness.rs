//! What no request may have, whatever its type: a repeated key, whose earlier value would be dropped; a NUL, which
//! Postgres stores in JSON and then cannot read; or a huge name, which every later answer would repeat.

use std::collections::HashSet;
use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::error::quote;

const MAX_TEXT_CHARS: usize = 1000;

/// Any JSON that has none of those faults.
pub struct Sound;

/// Why an object is refused, if one of its keys comes twice.
pub fn repeated_key(keys: &[String]) -> Option<String> {
    let mut seen = HashSet::with_capacity(keys.len());
    let repeated = keys.iter().find(|key| !seen.insert(*key))?;
    Some(format!("the key {} comes twice in one object; give it once, and add up any amounts", quote(repeated)))
}

fn check_text<E: Error>(text: &str) -> Result<(), E> {
    if text.contains('\0') {
        return Err(E::custom(format!("{} has a NUL character; take it out", quote(text))));
    }
    if text.chars().nth(MAX_TEXT_CHARS).is_some() {
        return Err(E::custom(format!("{} has over {MAX_TEXT_CHARS} characters; shorten it", quote(text))));
    }
    Ok(())
}

impl<'de> Deserialize<'de> for Sound {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_any(Self)
    }
}

impl<'de> Visitor<'de> for Sound {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self, E> {
        check_text(text).map(|()| self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        let mut keys = Vec::new();
        while let Some(key) = entries.next_key::<String>()? {
            check_text(&key)?;
            entries.next_value::<Self>()?;
            keys.push(key);
        }
        repeated_key(&keys).map_or(Ok(self), |fault| Err(A::Error::custom(fault)))
    }
}
