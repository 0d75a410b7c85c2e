//! The part of a backtest's report that shows who was held, and when.

use indexmap::IndexMap;
use maud::{Markup, html};

use super::axis::{Scale, day};
use super::chart::{Chart, grid};
use super::parts::{percent, table, text};
use crate::backtest::{Summary, UniverseRecord};

/// The most absences on the page. The answer has them all.
const SHOWN: usize = 200;

pub fn render(summary: &Summary) -> Markup {
    let records: Vec<(&String, &UniverseRecord)> =
        summary.results.iter().filter_map(|(name, measures)| Some((name, measures.universe.as_ref()?))).collect();
    let Some((_, first)) = records.first() else { return html! {} };
    let chart = |title: &str, note: String, counts: fn(&UniverseRecord) -> &Vec<usize>| {
        let mut chart = Chart::new(title, note, Scale::Date, Scale::Count);
        for (k, (name, record)) in records.iter().enumerate() {
            let points = record.dates.iter().zip(counts(record)).map(|(date, count)| (day(*date), *count as f64));
            chart = chart.line(name, k, points.collect());
        }
        chart
    };
    let eligible = chart("Assets that could be held", format!("Of {}", first.assets), |record| &record.eligible);
    let held = chart("Positions", "With any that could not be sold".into(), |record| &record.held);
    html! {
        h2 { "Who was held" }
        (grid([eligible, held]))
        (absences(&records))
        (delistings(&records))
    }
}

fn absences(records: &[(&String, &UniverseRecord)]) -> Markup {
    // Strategies mostly leave out the same assets, so each absence is listed once.
    let mut shared = IndexMap::<_, Vec<&str>>::new();
    for (name, record) in records {
        for out in &record.excluded {
            shared.entry((&out.asset, out.from, out.to, &out.reason)).or_default().push(name);
        }
    }
    shared.sort_keys();
    let rows = shared.iter().take(SHOWN).map(|((asset, from, to, reason), names)| {
        let names = if names.len() == records.len() { "all".into() } else { names.join(", ") };
        vec![text(asset), text(from), text(to), text(names), text(reason)]
    });
    html! {
        @if shared.is_empty() { p.note { "No asset was ever excluded." } } @else {
            details open[shared.len() <= 12] {
                summary { "Excluded assets" }
                (table(&["Asset", "From", "To", "Strategies", "Reason"], true, rows))
                @if shared.len() > SHOWN { p.note { (shared.len() - SHOWN) " more are in the JSON answer, under universe." } }
            }
        }
    }
}

fn delistings(records: &[(&String, &UniverseRecord)]) -> Markup {
    let rows = records.iter().flat_map(|(name, record)| {
        let cells = record.delisted.iter();
        cells.map(move |gone| {
            vec![
                text(&gone.asset),
                text(gone.date),
                text(name),
                text(percent(gone.weight)),
                text(percent(gone.last_return)),
            ]
        })
    });
    let rows: Vec<Vec<Markup>> = rows.take(SHOWN).collect();
    html! {
        @if !rows.is_empty() {
            details open[rows.len() <= 12] {
                summary { "Positions that never traded again" }
                (table(&["Asset", "Date", "Strategy", "Weight", "Last return"], true, rows))
            }
        }
    }
}
