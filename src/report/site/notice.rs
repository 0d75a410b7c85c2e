//! Pages that say one thing.

use maud::html;

use crate::report::parts::page;
use crate::store::runs::Run;

pub fn refusal(detail: &str) -> String {
    let body = html! {
        div.verdict.refusal role="alert" { (detail) }
        p.note { "Go back to change what you sent. A setting such as " code { "asset=KO" } " goes under More options." }
        p { a href="/" { "To the overview" } }
    };
    page("That did not work", "", true, body)
}

pub fn progress(run: &Run) -> String {
    let body = html! { progress max="1" value=(run.progress) {} p.note { "This page turns into the report when it is ready." } };
    page(
        &format!("Backtest {}", run.id),
        &format!("Running on {}", run.dataset.as_deref().unwrap_or_default()),
        true,
        body,
    )
}
