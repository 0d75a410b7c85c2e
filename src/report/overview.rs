//! The service's front page.

use maud::{Markup, html};
use serde::Serialize;

use super::parts::{or_dash, page, table, text};
use crate::store::datasets::DatasetInfo;
use crate::store::portfolios::Portfolio;
use crate::store::queue::Job;
use crate::store::runs::{Kind, Run, Status};

/// The most members of a collection on the page.
pub const SHOWN: usize = 50;

/// The newest members of each collection.
pub struct Overview {
    /// Where the reader reached the service.
    pub host: String,
    pub datasets: Vec<DatasetInfo>,
    pub portfolios: Vec<Portfolio>,
    pub runs: Vec<(Kind, Vec<Run>)>,
    pub jobs: Vec<Job>,
}

/// An enum's name in the API.
fn word(value: impl Serialize) -> String {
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
    let model = portfolio.strategy.model.tag();
    vec![
        link,
        html! { span class=(class) { (state) } },
        text(or_dash(portfolio.as_of)),
        text(&portfolio.dataset),
        text(model),
    ]
}

fn dataset_row(dataset: &DatasetInfo) -> Vec<Markup> {
    let link = html! { a href={ "/v1/datasets/" (dataset.name) } { (dataset.name) } };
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
    let link = html! { a href={ "/v1/" (noun) "s/" (run.id) @if done { "/report" } } { (noun) " " (run.id) } };
    let asked = run.created_at.format("%Y-%m-%d %H:%M UTC");
    vec![link, state(run.status, Some(run.progress)), text(or_dash(run.dataset.as_ref())), text(asked)]
}

impl Overview {
    pub fn render(&self) -> String {
        let host = &self.host;
        let start = [
            format!("curl --data-binary @prices.csv '{host}/v1/datasets/stocks/returns?values=prices'"),
            format!("curl -X PUT {host}/v1/portfolios/core -d '{{\"dataset\": \"stocks\"}}'"),
            format!("curl '{host}/v1/portfolios/core/forecast?wait=60'"),
            format!("curl {host}/v1/backtests -d '{{\"dataset\": \"stocks\"}}'"),
        ];
        let job_row = |job: &Job| {
            vec![html! { a href=(job.target) { (job.id) } }, state(job.status, job.progress), text(&job.target)]
        };
        let body = html! {
            @if self.datasets.is_empty() {
                h2 { "Start here" }
                p { "There is no data yet. Post a file with a row for each date and a column for each asset:" }
                pre { (start.join("\n")) }
            } @else {
                (section("Portfolios", &["Name", "State", "As of", "Dataset", "Model"], &self.portfolios, portfolio_row))
                (section("Datasets", &["Name", "Assets", "Rows", "Frequency", "Span", "Version"], &self.datasets, dataset_row))
            }
            @for (kind, runs) in self.runs.iter().filter(|(_, runs)| !runs.is_empty()) {
                @let title = if *kind == Kind::Backtest { "Backtests" } else { "Plans" };
                (section(title, &["Report", "State", "Dataset", "Submitted"], runs, |run| run_row(*kind, run)))
            }
            @if !self.datasets.is_empty() {
                (section("Jobs", &["Job", "State", "For"], &self.jobs, job_row))
                details { summary { "Add more with curl" } pre { (start.join("\n")) } }
            }
        };
        page("Overview", "Return histories in; tomorrow’s weights out.", true, body)
    }
}
