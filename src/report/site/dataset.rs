//! A dataset's page.

use maud::{Markup, html};

use super::mandates;
use super::overview::word;
use crate::ingest::{self, Summary};
use crate::market::Table;
use crate::notice::{Notice, Severity};
use crate::numeric::variance;
use crate::report::curl::{self, Curl};
use crate::report::parts::{facts, notices, or_dash, page, percent, table, text};
use crate::store::datasets::DatasetInfo;

/// The assets that are shown before the rest are folded away.
const UNFOLDED: usize = 25;
const PREVIEW_ROWS: usize = 3;
const PREVIEW_COLUMNS: usize = 8;

/// What came of a file.
pub struct Uploaded {
    pub read: Summary,
    pub rows_added: usize,
    pub notices: Vec<Notice>,
    pub curl: String,
}

pub struct DatasetPage {
    pub dataset: DatasetInfo,
    pub uploaded: Option<Uploaded>,
    pub curl: Curl,
}

fn reading(Uploaded { read, rows_added, .. }: &Uploaded) -> Markup {
    let dates = [Some(read.date_form.to_string()), read.date_order.map(word)].into_iter().flatten();
    let column =
        if read.date_column.is_empty() { String::new() } else { format!(", from the column {}", read.date_column) };
    let lines = [
        ("Format", Some(read.format.join(", "))),
        ("Layout", Some(read.layout.into())),
        ("Table", read.table.clone()),
        ("Dates", Some(dates.collect::<Vec<_>>().join(", ") + &column)),
        ("Assets named by", read.identifier.clone()),
        ("Values from", read.value_column.clone()),
        ("Decimal mark", read.decimal.map(word)),
        ("Rows", Some(format!("{} read, {rows_added} new rows of returns", read.rows))),
        ("Missing values", Some(read.missing_values.to_string())),
        ("Skipped", Some(read.skipped.join("; ")).filter(|all| !all.is_empty())),
    ];
    html! {
        h2 { "How the file was read" }
        dl.pairs { @for (name, value) in lines { @if let Some(value) = value { dt { (name) } dd { (value) } } } }
    }
}

fn preview(returns: &Table) -> Markup {
    let shown = returns.assets.len().min(PREVIEW_COLUMNS);
    let header: Vec<&str> = std::iter::once("Date").chain(returns.assets[..shown].iter().map(String::as_str)).collect();
    let row = |row: usize| {
        let cells =
            returns.row(row)[..shown].iter().map(|value| text(or_dash((!value.is_nan()).then(|| percent(*value)))));
        std::iter::once(text(returns.dates[row])).chain(cells).collect()
    };
    let rows = returns.dates.len().saturating_sub(PREVIEW_ROWS)..returns.dates.len();
    html! { h2 { "The last returns" } (table(&header, false, rows.map(row))) }
}

/// The assets with the fewest values come first.
fn coverage(returns: &Table) -> Markup {
    let year = returns.frequency().periods_per_year();
    let count = returns.dates.len();
    let describe = |column: usize| {
        let present: Vec<(usize, f64)> =
            returns.column(column).enumerate().filter(|(_, value)| !value.is_nan()).collect();
        let span = present.first().zip(present.last()).map(|(first, last)| first.0..last.0 + 1).unwrap_or_default();
        let [left, width] = [span.start, span.len()].map(|rows| 100.0 * rows as f64 / count.max(1) as f64);
        let values: Vec<f64> = present.iter().map(|(_, value)| *value).collect();
        let cells = vec![
            text(&returns.assets[column]),
            html! { span.bar.span { i.c0 style=(format!("left:{left:.1}%;width:{width:.1}%")) {} } },
            text(or_dash(span.clone().next().map(|row| returns.dates[row]))),
            text(or_dash(span.clone().next_back().map(|row| returns.dates[row]))),
            text(span.len() - values.len()),
            text(or_dash((values.len() > 1).then(|| percent((variance(&values) * year).sqrt())))),
        ];
        (values.len(), cells)
    };
    let mut assets: Vec<(usize, Vec<Markup>)> = (0..returns.assets.len()).map(describe).collect();
    assets.sort_by_key(|(values, _)| *values);
    let rows = |part: &[(usize, Vec<Markup>)]| {
        table(&["Asset", "", "First", "Last", "Gaps", "Volatility"], false, part.iter().map(|(_, cells)| cells.clone()))
    };
    let (first, rest) = assets.split_at(UNFOLDED.min(assets.len()));
    html! {
        h2 { "Coverage" }
        (rows(first))
        @if !rest.is_empty() { details { summary { (rest.len()) " more assets" } (rows(rest)) } }
    }
}

impl DatasetPage {
    pub fn render(&self, returns: &Table) -> String {
        let Self { dataset, uploaded, curl } = self;
        let suspects =
            uploaded.as_ref().map_or_else(|| ingest::notices_of(returns), |uploaded| uploaded.notices.clone());
        let read_back = curl.get_csv(&format!("/v1/datasets/{}/returns", dataset.name));
        let lines: Vec<String> = uploaded.iter().map(|uploaded| uploaded.curl.clone()).chain([read_back]).collect();
        let body = html! {
            (facts(&[
                ("Assets", dataset.assets.len().to_string()),
                ("Rows", dataset.rows.to_string()),
                ("First", or_dash(dataset.first_date)),
                ("Last", or_dash(dataset.last_date)),
            ]))
            @if suspects.iter().any(|notice| notice.severity == Severity::Warning) { h2 { "What looks wrong" } } @else { p.good { "Nothing looks wrong." } }
            (notices(&suspects))
            @if let Some(uploaded) = uploaded { (reading(uploaded)) }
            (preview(returns))
            (mandates::form(&dataset.name))
            (coverage(returns))
            @if !dataset.tables.is_empty() { p.note { "Side tables: " (dataset.tables.join(", ")) } }
            (curl::block(&lines))
        };
        page(
            &dataset.name,
            &format!("A dataset of {} returns, version {}", word(dataset.frequency), dataset.version),
            true,
            body,
        )
    }
}
