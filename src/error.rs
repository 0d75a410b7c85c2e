//! The library's one error type.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The result of a library call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in a form that programs can match on. Codes never change meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Code {
    /// A request that is not valid JSON, or has an unknown or mistyped field.
    InvalidRequest,
    /// A file that cannot be read as a table, or a value that cannot be right.
    InvalidData,
    /// Values that plainly contradict the declared `values` or `unit`.
    ImplausibleData,
    /// Values that differ from the stored ones.
    DataConflict,
    /// A setting outside its range, or settings that contradict each other.
    InvalidStrategy,
    /// Too few rows, or too few usable assets.
    InsufficientHistory,
    /// A model or a solver could not give trustworthy weights.
    FitFailed,
    /// A file, a dataset or a job beyond one of the stated limits.
    TooLarge,
    /// The work was cancelled.
    Cancelled,
    /// An order's price is far from the one that the holdings imply, as after a split.
    PriceMismatch,
}

/// An error whose `detail` names the cause, the place and the remedy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema, thiserror::Error)]
#[error("{detail}")]
#[schema(as = Failure)]
#[non_exhaustive]
pub struct Error {
    /// The kind of error.
    pub code: Code,
    /// The cause, the place and the remedy.
    pub detail: String,
}

impl Error {
    pub(crate) fn new(code: Code, detail: impl Into<String>) -> Self {
        Self { code, detail: detail.into() }
    }

    /// Puts the place in front of the detail.
    pub(crate) fn at(self, place: impl std::fmt::Display) -> Self {
        Self::new(self.code, format!("{place}: {}", self.detail))
    }
}

/// Returns early with an [`Error`] of the given [`Code`].
macro_rules! bail {
    ($code:ident, $($detail:tt)+) => {
        return Err($crate::error::Error::new($crate::error::Code::$code, format!($($detail)+)))
    };
}

/// Returns early unless the condition holds. A comparison with NaN does not hold.
macro_rules! ensure {
    ($condition:expr, $code:ident, $($detail:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            $crate::error::bail!($code, $($detail)+);
        }
    };
}

pub(crate) use {bail, ensure};

/// Lists the first few names, and counts the rest.
pub(crate) fn list<T: std::fmt::Display>(names: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 8;
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(SHOWN).map(|name| name.to_string()).collect();
    match names.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

/// Quotes a user's text, cut to a length that suits a message.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("\"{}…\"", text[..end].escape_debug()),
        None => format!("\"{}\"", text.escape_debug()),
    }
}

/// Checks an optional setting against its range, which `allowed` puts in words.
pub(crate) fn check(name: &str, value: Option<f64>, holds: impl Fn(f64) -> bool, allowed: &str) -> Result<()> {
    let Some(value) = value else { return Ok(()) };
    ensure!(holds(value), InvalidStrategy, "{name} is {value}; it must be {allowed}, or left out");
    Ok(())
}
