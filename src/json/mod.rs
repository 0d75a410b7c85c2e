//! JSON: strict input with errors that name the field, and documents as they were stored.

mod soundness;

use std::borrow::Cow;
use std::marker::PhantomData;

use serde::{Deserialize, Deserializer, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

pub(crate) use self::soundness::repeated_key;
use crate::error::{Code, Error, Result, ensure};

/// Parses a whole JSON document.
pub(crate) fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
    // serde would take an array for a struct, field by field.
    let is_object = bytes.trim_ascii_start().first() == Some(&b'{');
    ensure!(is_object, InvalidRequest, "expected a JSON object, such as {{\"field\": 1}}");
    let bytes = without_empty_fractions(bytes);
    read::<soundness::Sound>(&bytes)?;
    read(&bytes)
}

fn read<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let invalid = |detail| Error::new(Code::InvalidRequest, detail);
    let mut reader = serde_json::Deserializer::from_slice(bytes);
    let value = serde_path_to_error::deserialize(&mut reader).map_err(|error| {
        invalid(match error.inner().is_data() {
            true => with_path(&error),
            false => format!("the JSON is malformed: {}; check quotes and commas", error.inner()),
        })
    })?;
    reader.end().map_err(|error| invalid(format!("the JSON is malformed: {error}")))?;
    Ok(value)
}

/// A `T` as some release stored it. It is served as it is, so that no later release changes it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Stored<T> {
    pub json: Value,
    #[serde(skip)]
    kind: PhantomData<T>,
}

impl<T> Stored<T> {
    pub fn new(json: Value) -> Self {
        Self { json, kind: PhantomData }
    }

    /// Reads the fields that `Part` has, whatever the others are.
    pub fn part<Part: DeserializeOwned>(&self) -> Result<Part> {
        serde_path_to_error::deserialize(&self.json).map_err(|error| {
            let cause = with_path(&error);
            Error::new(
                Code::FitFailed,
                format!("a stored document cannot be read ({cause}); use the release that stored it, or a later one"),
            )
        })
    }
}

impl<T: DeserializeOwned> Stored<T> {
    pub fn parse(&self) -> Result<T> {
        self.part()
    }
}

/// The paths to the places where two objects differ, such as `model.shrinkage`.
pub(crate) fn differences(first: &Value, second: &Value) -> Vec<String> {
    let names = [first, second].into_iter().filter_map(Value::as_object).flat_map(Map::keys);
    let mut paths = Vec::new();
    for name in indexmap::IndexSet::<&String>::from_iter(names) {
        match (&first[name], &second[name]) {
            (one, other) if one == other => {}
            (one @ Value::Object(_), other @ Value::Object(_)) => {
                paths.extend(differences(one, other).iter().map(|path| format!("{name}.{path}")));
            }
            _ => paths.push(name.clone()),
        }
    }
    paths
}

/// The bytes outside strings, with their positions.
fn unquoted(bytes: &[u8]) -> impl Iterator<Item = (usize, u8)> {
    let (mut quoted, mut escaped) = (false, false);
    bytes.iter().copied().enumerate().filter(move |&(_, byte)| {
        quoted ^= byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        !quoted
    })
}

/// Blanks the `.0` of whole numbers. JSON Schema counts 250.0 as an integer, and serde does not.
fn without_empty_fractions(bytes: &[u8]) -> Cow<'_, [u8]> {
    let mut plain = Cow::Borrowed(bytes);
    for (at, _) in unquoted(bytes).filter(|&(at, byte)| byte == b'.' && bytes[at - 1].is_ascii_digit()) {
        if matches!(bytes[at + 1..], [b'0', next, ..] if !next.is_ascii_alphanumeric()) {
            plain.to_mut()[at..at + 2].fill(b' ');
        }
    }
    plain
}

/// Refuses a document that is too deep or has too many values, before any memory goes to it.
pub(crate) fn check_size(bytes: &[u8], max_nesting: usize, max_values: usize) -> Result<()> {
    let (mut depth, mut values) = (0_usize, 0);
    for (_, byte) in unquoted(bytes) {
        match byte {
            b',' => values += 1,
            // Parsed, even an empty one takes the room of several numbers.
            b'[' | b'{' => (depth, values) = (depth + 1, values + 4),
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        ensure!(depth <= max_nesting, TooLarge, "the JSON is nested over {max_nesting} deep (max_nesting); flatten it");
        ensure!(values <= max_values, TooLarge, "the JSON has over {max_values} values (max_json_values); send fewer");
    }
    Ok(())
}

/// The error's message, behind the path of its field if it has one.
pub(crate) fn with_path<E: std::fmt::Display>(error: &serde_path_to_error::Error<E>) -> String {
    match error.path().iter().len() {
        0 => error.inner().to_string(),
        _ => format!("{}: {}", error.path(), error.inner()),
    }
}

/// Tells an explicit `null` (`Some(None)`) from an absent field (`None`).
pub(crate) fn nullable<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    reader: D,
) -> Result<Option<Option<T>>, D::Error> {
    Option::deserialize(reader).map(Some)
}

/// Splits `{"type": …, …}` into its tag and its other fields.
pub(crate) fn untag<'de, D: Deserializer<'de>>(reader: D, tags: &[&str]) -> Result<(String, Value), D::Error> {
    let mut fields = Map::deserialize(reader)?;
    match fields.shift_remove("type") {
        Some(Value::String(tag)) => Ok((tag, Value::Object(fields))),
        _ => Err(serde::de::Error::custom(format!("give \"type\" as one of {}", tags.join(", ")))),
    }
}

/// utoipa writes an inlined enum with a default or a description as a string that is also an object, which no value is.
fn mend_inlined(property: &mut RefOr<Schema>) {
    if let RefOr::T(Schema::AllOf(all)) = property
        && let [RefOr::T(Schema::Object(own)), RefOr::T(Schema::Object(notes))] = &all.items[..]
    {
        let mut own = own.clone();
        (own.description, own.default) = (notes.description.clone().or(own.description), notes.default.clone());
        *property = own.into();
    }
}

/// The schema of an object, with a constant `type` property added.
pub(crate) fn tag_schema(mut schema: RefOr<Schema>, tag: &str) -> RefOr<Schema> {
    if let RefOr::T(Schema::Object(object)) = &mut schema {
        object.properties.values_mut().for_each(mend_inlined);
        let constant = ObjectBuilder::new().schema_type(Type::String).enum_values(Some([tag]));
        object.properties.shift_insert(0, "type".into(), constant.into());
        object.required.push("type".into());
    }
    schema
}

/// Declares an enum written as `{"type": tag, …fields}`, whose variants share a trait. The
/// literal is its name in the API spec.
///
/// Serde's own tagging loses the path of a mistyped field, and utoipa's yields an `allOf` that
/// no value satisfies once unknown fields are denied.
macro_rules! tagged {
    ($(#[$doc:meta])* $name:ident as $schema:literal: $behaviour:path { $($tag:literal => $variant:ident($inner:ty),)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize)]
        #[serde(tag = "type")]
        pub(crate) enum $name {
            $(#[serde(rename = $tag)] $variant($inner),)+
        }

        impl $name {
            pub const TAGS: &[&str] = &[$($tag),+];

            #[allow(dead_code, reason = "not every such enum is named in a message")]
            pub fn tag(&self) -> &'static str {
                match self { $(Self::$variant(_) => $tag,)+ }
            }

            /// Each variant's tag and schema.
            pub fn variants() -> Vec<(&'static str, utoipa::openapi::RefOr<utoipa::openapi::Schema>)> {
                vec![$(($tag, $crate::json::tag_schema(<$inner as utoipa::PartialSchema>::schema(), $tag))),+]
            }
        }

        impl std::ops::Deref for $name {
            type Target = dyn $behaviour;
            fn deref(&self) -> &Self::Target {
                match self { $(Self::$variant(inner) => inner,)+ }
            }
        }

        impl std::ops::DerefMut for $name {
            fn deref_mut(&mut self) -> &mut Self::Target {
                match self { $(Self::$variant(inner) => inner,)+ }
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(reader: D) -> std::result::Result<Self, D::Error> {
                use serde::de::Error;
                let (tag, fields) = $crate::json::untag(reader, Self::TAGS)?;
                match tag.as_str() {
                    $($tag => serde_path_to_error::deserialize(fields).map(Self::$variant),)+
                    _ => {
                        let (tag, known) = ($crate::error::quote(&tag), Self::TAGS.join(", "));
                        return Err(D::Error::custom(format!("unknown type {tag}; use one of {known}")));
                    }
                }
                .map_err(|error| D::Error::custom($crate::json::with_path(&error)))
            }
        }

        impl utoipa::PartialSchema for $name {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
                let mut one_of = utoipa::openapi::OneOfBuilder::new();
                $(one_of = one_of.item(utoipa::openapi::Ref::from_schema_name(
                    concat!(stringify!($variant), $schema),
                ));)+
                one_of.into()
            }
        }

        impl utoipa::ToSchema for $name {
            fn name() -> std::borrow::Cow<'static, str> {
                $schema.into()
            }

            fn schemas(all: &mut Vec<(String, utoipa::openapi::RefOr<utoipa::openapi::Schema>)>) {
                let names = [$(concat!(stringify!($variant), $schema)),+];
                all.extend(names.map(String::from).into_iter().zip(Self::variants().into_iter().map(|v| v.1)));
                $(<$inner as utoipa::ToSchema>::schemas(all);)+
            }
        }
    };
}

pub(crate) use tagged;
