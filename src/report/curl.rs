//! The command line that does what a page did.

use maud::{Markup, html};
use serde_json::Value;

/// Lines for the service as the reader reached it.
#[derive(Clone)]
pub struct Curl {
    /// Such as `localhost:8080`.
    pub origin: String,
    pub needs_key: bool,
}

/// One word of a shell, whatever it holds.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "@:/._-".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

impl Curl {
    fn line(&self, flags: &str, path: &str) -> String {
        let key = if self.needs_key { r#" -H "Authorization: Bearer $KEY""# } else { "" };
        // A shell or curl would take these for something else.
        let path = path.chars().map(|c| if " #[]{}".contains(c) { format!("%{:02X}", u32::from(c)) } else { c.into() });
        let path: String = path.collect();
        format!("curl{key}{flags} {}", quoted(&format!("{}{path}", self.origin)))
    }

    pub fn get(&self, path: &str) -> String {
        self.line("", path)
    }

    pub fn get_csv(&self, path: &str) -> String {
        self.line(" -H 'Accept: text/csv'", path)
    }

    pub fn upload(&self, file: &str, path: &str) -> String {
        self.line(&format!(" --data-binary {}", quoted(&format!("@{file}"))), path)
    }

    pub fn send(&self, method: &str, path: &str, body: &Value) -> String {
        format!("{} -d {}", self.line(&format!(" -X {method}"), path), quoted(&body.to_string()))
    }
}

pub fn block(lines: &[String]) -> Markup {
    html! { @if !lines.is_empty() { h2 { "The same with curl" } pre.curl { @for line in lines { code { (line) } } } } }
}
