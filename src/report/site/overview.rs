//! The service's front page.

use maud::{Markup, html};
use serde::Serialize;

use crate::report::curl::{self, Curl};
use crate::report::parts::{or_dash, page, table, text};
use crate::store::datasets::DatasetInfo;
use crate::store::portfolios::Portfolio;
use crate::store::queue::Job;
use crate::store::runs::{Kind, Run, Status};

/// The most members of a collection on the page.
pub const SHOWN: usize = 50;

/// The newest members of each collection.
pub struct Overview {
    pub curl: Curl,
    pub datasets: Vec<DatasetInfo>,
    pub portfolios: Vec<Portfolio>,
    pub runs: Vec<(Kind, Vec<Run>)>,
    pub jobs: Vec<Job>,
}

/// An enum's name in the API.
pub fn word(value: impl Serialize) -> String {
    serde_json::json!(value).as_str().unwrap_or_default().into()
}

fn state(status: Status, progress: Option<f64>) -> Markup {
    let class = match status {
        Status::Succeeded => "good",
        Status::Failed => "bad",
        Status::Cancelled => "note",
        _ => "busy",
    };
    let progress = progress.filter(|_| status == Status::Running).map(|share| format!(" {:.0}%", 100.0 * share));
    html! { span class=(class) { (word(status)) (progress.unwrap_or_default()) } }
}

fn section<T>(title: &str, header: &[&str], members: &[T], row: impl Fn(&T) -> Vec<Markup>) -> Markup {
    html! {
        h2 { (title) }
        @if members.is_empty() { p.note { "None." } } @else { (table(header, true, members.iter().take(SHOWN).map(row))) }
        @if members.len() > SHOWN {
            p.note { "More are listed at " a href={ "/v1/" (title.to_lowercase()) } { "/v1/" (title.to_lowercase()) } "." }
        }
    }
}

fn portfolio_row(portfolio: &Portfolio) -> Vec<Markup> {
    let (class, state) = match (portfolio.pending, &portfolio.failure) {
        (true, _) => ("busy", "updating"),
        (_, Some(_)) => ("bad", "failed"),
        _ => ("good", "up to date"),
    };
    let link = html! { a href={ "/portfolios/" (portfolio.name) } { (portfolio.name) } };
    let model = portfolio.strategy.model();
    vec![
        link,
        html! { span class=(class) { (state) } },
        text(or_dash(portfolio.as_of)),
        html! { a href={ "/datasets/" (portfolio.dataset) } { (portfolio.dataset) } },
        text(model),
    ]
}

fn dataset_row(dataset: &DatasetInfo) -> Vec<Markup> {
    let link = html! { a href={ "/datasets/" (dataset.name) } { (dataset.name) } };
    let span = format!("{} to {}", or_dash(dataset.first_date), or_dash(dataset.last_date));
    vec![
        link,
        text(dataset.assets.len()),
        text(dataset.rows),
        text(word(dataset.frequency)),
        text(span),
        text(dataset.version),
    ]
}

fn run_row(kind: Kind, run: &Run) -> Vec<Markup> {
    let (noun, done) = (kind.noun(), run.status == Status::Succeeded);
    let link = html! { a href={ @if done || kind != Kind::Backtest { "/v1" } "/" (noun) "s/" (run.id) @if done { "/report" } } { (noun) " " (run.id) } };
    let asked = run.created_at.format("%Y-%m-%d %H:%M UTC");
    vec![link, state(run.status, Some(run.progress)), text(or_dash(run.dataset.as_ref())), text(asked)]
}

fn upload_form() -> Markup {
    let kinds = [
        ("values=prices", "Prices"),
        ("values=returns", "Returns, as 0.01"),
        ("values=returns&unit=percent", "Returns in percent, as 1.0"),
    ];
    html! {
        form.upload method="post" action="/datasets" enctype="multipart/form-data" {
            label.drop {
                b { "Drop a file of prices or returns here" }
                span.note { "CSV, Excel, Parquet, JSON or a zip, as your vendor exports it" }
                input type="file" name="file" required;
            }
            fieldset {
                legend { "The numbers are" }
                @for (value, label) in kinds { label { input type="radio" name="values" value=(value) required; (label) } }
            }
            details {
                summary { "More options" }
                label.field { "The dataset’s name" input name="name" placeholder="By default the file’s"; }
                label.field { "How to read it" input name="options" placeholder="asset=KO&date_order=day-first"; }
                label { input type="checkbox" name="replace"; "Replace stored values that differ" }
            }
            button { "Read the file" }
        }
    }
}

impl Overview {
    pub fn render(&self) -> String {
        let start = [
            self.curl.upload("prices.csv", "/v1/datasets/stocks/returns?values=prices"),
            self.curl.send("PUT", "/v1/portfolios/core", &serde_json::json!({"dataset": "stocks"})),
            self.curl.get_csv("/v1/portfolios/core/forecast?wait=60"),
            self.curl.send("POST", "/v1/backtests", &serde_json::json!({"dataset": "stocks"})),
        ];
        let job_row = |job: &Job| {
            vec![html! { a href=(job.target) { (job.id) } }, state(job.status, job.progress), text(&job.target)]
        };
        let body = html! {
            (upload_form())
            @if !self.datasets.is_empty() {
                (section("Portfolios", &["Name", "State", "As of", "Dataset", "Model"], &self.portfolios, portfolio_row))
                (section("Datasets", &["Name", "Assets", "Rows", "Frequency", "Span", "Version"], &self.datasets, dataset_row))
            }
            @for (kind, runs) in self.runs.iter().filter(|(_, runs)| !runs.is_empty()) {
                @let title = if *kind == Kind::Backtest { "Backtests" } else { "Plans" };
                (section(title, &["Report", "State", "Dataset", "Submitted"], runs, |run| run_row(*kind, run)))
            }
            @if !self.jobs.is_empty() { (section("Jobs", &["Job", "State", "For"], &self.jobs, job_row)) }
            (curl::block(&start))
        };
        page("Overview", "Return histories in; tomorrow’s weights out.", true, body)
    }
}
