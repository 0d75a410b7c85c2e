//! Everything that a user should know of an answer is a notice.
//!
//! Code says what it found as a [`Finding`], an enum with fields. That becomes a [`Notice`], the record that is
//! stored and served. Notices are grouped by their code and their limit, and never by their text.

mod findings;

use std::fmt::{self, Display};

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use utoipa::openapi::schema::AnyOfBuilder;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

pub(crate) use self::findings::Finding;
pub use self::findings::NoticeCode;
use crate::error::list;

/// Whether a notice calls for someone to act.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// A routine fact, such as a holiday.
    Info,
    /// Someone should act. An ordinary day has none.
    Warning,
}

/// Something that qualifies an answer.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(from = "StoredNotice")]
#[non_exhaustive]
pub struct Notice {
    /// What kind of thing it is, for programs to match on.
    pub code: NoticeCode,
    /// It is the same for every notice of a code.
    pub severity: Severity,
    /// For people. Its wording may change from release to release.
    pub message: String,
    /// All the assets that it concerns; the message names only the first few.
    pub assets: Vec<String>,
    /// The limit that it concerns, such as `max_weight` or `groups.energy`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<String>,
}

/// Releases before 0.3.0 stored only the message.
#[derive(Deserialize)]
#[serde(untagged)]
enum StoredNotice {
    Coded { code: NoticeCode, severity: Severity, message: String, assets: Vec<String>, limit: Option<String> },
    Uncoded(String),
}

impl From<StoredNotice> for Notice {
    fn from(stored: StoredNotice) -> Self {
        match stored {
            StoredNotice::Coded { code, severity, message, assets, limit } => {
                Self { code, severity, message, assets, limit }
            }
            StoredNotice::Uncoded(message) => Finding::Uncoded { message }.into(),
        }
    }
}

impl Notice {
    fn new(code: NoticeCode, message: String, fields: &[&dyn Field]) -> Self {
        let mut notice = Self { code, severity: code.severity(), message, assets: Vec::new(), limit: None };
        for field in fields {
            field.fill_in(&mut notice);
        }
        notice
    }

    /// Puts the place in front of the message.
    pub(crate) fn at(self, place: impl Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }
}

/// As a line for a terminal or a log.
impl Display for Notice {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {} [{}]", self.severity, self.message, self.code)
    }
}

impl Display for Severity {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(out)
    }
}

impl Display for NoticeCode {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(out)
    }
}

/// Any string is allowed beside today's codes, so that a generated client survives a later release's new ones.
impl PartialSchema for NoticeCode {
    fn schema() -> RefOr<Schema> {
        let mut table = "Later releases may add codes.\n\n| Code | Severity | Meaning |\n|---|---|---|\n".to_string();
        for (code, meaning) in Self::ALL {
            table += &format!("| `{code}` | {} |{meaning} |\n", code.severity());
        }
        let text = || ObjectBuilder::new().schema_type(Type::String);
        let known = text().enum_values(Some(Self::ALL.iter().map(|(code, _)| code.to_string())));
        Schema::AnyOf(AnyOfBuilder::new().item(known).item(text()).description(Some(table)).build()).into()
    }
}

impl ToSchema for NoticeCode {}

/// The `warnings` that stand beside these notices in an answer.
pub(crate) fn messages(notices: &[Notice]) -> Vec<String> {
    notices.iter().map(|notice| notice.message.clone()).collect()
}

/// A notice for each of the `warnings` of a stored document. One of an earlier release has no notices to match them.
pub(crate) fn recall(warnings: &[String], notices: &[Notice]) -> Vec<Notice> {
    let with_code = |message: &String| match notices.iter().find(|notice| notice.message == *message) {
        Some(notice) => notice.clone(),
        None => Finding::Uncoded { message: message.clone() }.into(),
    };
    warnings.iter().map(with_code).collect()
}

/// A notice about these assets, if there are any.
pub(crate) fn about<T: Into<Mention>>(
    mentions: impl IntoIterator<Item = T>,
    finding: impl FnOnce(Assets) -> Finding,
) -> Option<Notice> {
    let assets = Assets::from_iter(mentions);
    (!assets.0.is_empty()).then(|| finding(assets).into())
}

/// A finding's field. Most only appear in the message.
trait Field {
    fn fill_in(&self, _notice: &mut Notice) {}
}

impl Field for String {}
impl Field for &'static str {}
impl Field for usize {}
impl Field for f64 {}
impl Field for chrono::NaiveDate {}

/// The assets of a finding.
#[derive(Default)]
pub(crate) struct Assets(Vec<Mention>);

/// An asset, or a pair of them, as a message names it.
pub(crate) struct Mention {
    asset: String,
    partner: Option<String>,
    /// What follows the name, such as "(+50% on 2024-01-02)".
    remark: Option<String>,
}

impl Mention {
    pub fn with(asset: &str, remark: impl Display) -> Self {
        Self { remark: Some(remark.to_string()), ..asset.into() }
    }

    pub fn of_return(asset: &str, value: f64, date: chrono::NaiveDate) -> Self {
        Self::with(asset, format_args!("({:+.0}% on {date})", 100.0 * value))
    }

    pub fn and(self, partner: &str) -> Self {
        Self { partner: Some(partner.into()), ..self }
    }
}

impl<T: AsRef<str>> From<T> for Mention {
    fn from(asset: T) -> Self {
        Self { asset: asset.as_ref().into(), partner: None, remark: None }
    }
}

impl Display for Mention {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.asset)?;
        if let Some(partner) = &self.partner {
            write!(out, " and {partner}")?;
        }
        self.remark.iter().try_for_each(|remark| write!(out, " {remark}"))
    }
}

impl<T: Into<Mention>> FromIterator<T> for Assets {
    fn from_iter<I: IntoIterator<Item = T>>(mentions: I) -> Self {
        Self(mentions.into_iter().map(Into::into).collect())
    }
}

impl Display for Assets {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&list(&self.0))
    }
}

impl Field for Assets {
    fn fill_in(&self, notice: &mut Notice) {
        let names = self.0.iter().flat_map(|mention| [&mention.asset].into_iter().chain(&mention.partner));
        notice.assets = IndexSet::<&String>::from_iter(names).into_iter().cloned().collect();
    }
}

/// A limit that does not hold.
pub(crate) struct Excess {
    pub limit: String,
    pub figures: Figures,
}

/// A limit's value beside its bound.
pub(crate) enum Figures {
    OfPortfolio(String),
    OfAssets(Assets),
}

impl Display for Figures {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::OfPortfolio(figures) => write!(out, "it {figures}"),
            Self::OfAssets(assets) => assets.fmt(out),
        }
    }
}

impl Field for Excess {
    fn fill_in(&self, notice: &mut Notice) {
        notice.limit = Some(self.limit.clone());
        if let Figures::OfAssets(assets) = &self.figures {
            assets.fill_in(notice);
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_notice_has_all_its_assets_and_its_message_the_first_few() {
        let names: Vec<String> = (0..10).map(|i| format!("A{i}")).collect();
        let notice = about(&names, |assets| Finding::ConstantSeries { assets }).unwrap();
        assert_eq!(notice.assets, names);
        assert!(notice.message.contains("A7 and 2 more"), "{notice}");
        assert_eq!(json!(notice)["code"], "constant-series");
        assert_eq!(serde_json::from_value::<Notice>(json!(notice)).unwrap(), notice);
        assert_eq!(about(&names[..0], |assets| Finding::ConstantSeries { assets }), None);
    }

    #[test]
    fn a_warning_of_an_earlier_release_stays_a_warning() {
        let notice: Notice = serde_json::from_value(json!("the fit failed")).unwrap();
        assert_eq!(notice.to_string(), "warning: the fit failed [uncoded]");
    }
}
