//! What every page is made of.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::notice::{Notice, Severity};

/// A whole page. One that is `served` links to the rest of the service.
pub fn page(title: &str, subtitle: &str, served: bool, body: Markup) -> String {
    let document = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { (title) " · Weightcast" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                header {
                    @if served { a href="/" { "Weightcast" } a href="/docs/" { "API" } } @else { span { "Weightcast" } }
                }
                main { h1 { (title) } p.note { (subtitle) } (body) }
            }
        }
    };
    document.into_string()
}

/// Figures are set to the right; a table of `words` is set to the left.
pub fn table(header: &[impl AsRef<str>], words: bool, rows: impl IntoIterator<Item = Vec<Markup>>) -> Markup {
    html! {
        div.scroll tabindex="0" {
            table.words[words] {
                thead { tr { @for name in header { th { (name.as_ref()) } } } }
                tbody { @for row in rows { tr { @for cell in row { td { (cell) } } } } }
            }
        }
    }
}

pub fn text(value: impl std::fmt::Display) -> Markup {
    html! { (value.to_string()) }
}

pub fn facts(facts: &[(&str, String)]) -> Markup {
    html! { dl.facts { @for (name, value) in facts { div { dt { (name) } dd { (value) } } } } }
}

/// Why a page lacks something, or is not to be trusted.
pub fn alert(text: &str) -> Markup {
    html! { div.warnings role="note" { p { (text) } } }
}

/// The warnings stand out, and routine facts follow them quietly.
pub fn notices(all: &[Notice]) -> Markup {
    let (warnings, routine): (Vec<&Notice>, Vec<&Notice>) =
        all.iter().partition(|own| own.severity == Severity::Warning);
    let line = |notice: &Notice| html! { p { (notice.message) " " code { (notice.code.to_string()) } } };
    html! {
        @if !warnings.is_empty() { div.warnings role="note" { @for notice in warnings { (line(notice)) } } }
        @if !routine.is_empty() { div.routine role="note" { @for notice in routine { (line(notice)) } } }
    }
}

pub fn verdict(lines: &[String]) -> Markup {
    html! { div.verdict { @for line in lines { p { (line) } } } }
}

pub fn settings(label: &str, value: &impl serde::Serialize) -> Markup {
    html! { details { summary { (label) } pre { (serde_json::to_string_pretty(value).unwrap_or_default()) } } }
}

/// The class of the colour of a series. After eight, the colours come again with dashes.
pub fn colour(series: usize) -> String {
    format!("c{}{}", series % 8, if series % 16 >= 8 { " dashed" } else { "" })
}

pub fn keyed(class: &str, name: &str) -> Markup {
    html! { span class={ "key " (class) } {} (name) }
}

/// With a true minus sign, which a value that rounds to zero does not get.
pub fn fixed(value: f64, decimals: usize) -> String {
    let digits = format!("{:.decimals$}", value.abs());
    if value < 0.0 && digits.contains(|c| ('1'..='9').contains(&c)) { format!("−{digits}") } else { digits }
}

pub fn ratio(value: f64) -> String {
    fixed(value, 2)
}

pub fn percent(share: f64) -> String {
    fixed(100.0 * share, 2) + "%"
}

/// To about four significant digits.
pub fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-4..1e6 => fixed(value, (3.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.2e}").replace('-', "−"),
    }
}

pub fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or("–".into(), |value| value.to_string())
}
