//! The few mandates that the pages offer.

use maud::{Markup, html};
use serde_json::{Value, json};

use crate::error::{Result, ensure};
use crate::strategy::{History, Strategy};

pub struct Mandate {
    pub name: &'static str,
    title: &'static str,
    summary: &'static str,
    /// From a cap on each weight that suits the number of assets.
    strategy: fn(f64) -> Value,
}

pub static MANDATES: [Mandate; 5] = [
    Mandate {
        name: "long-only",
        title: "Least risk, long only",
        summary: "No short positions, and no large ones.",
        strategy: |cap| json!({"constraints": {"long_only": true, "max_weight": cap}}),
    },
    Mandate {
        name: "long-short",
        title: "Least risk, 130/30",
        summary: "Short positions of up to 30% hedge the rest.",
        strategy: |_| json!({"constraints": {"max_gross": 1.6}}),
    },
    Mandate {
        name: "risk-parity",
        title: "Risk parity",
        summary: "Every asset bears the same share of the risk.",
        strategy: |_| json!({"objective": {"type": "risk-parity"}}),
    },
    Mandate {
        name: "target",
        title: "10% volatility",
        summary: "Risk parity, with cash when markets are rough.",
        strategy: |_| json!({"objective": {"type": "risk-parity"}, "volatility_target": {"annual": 0.1}}),
    },
    Mandate {
        name: "tail-risk",
        title: "Least tail risk",
        summary: "The smallest loss in the worst 5% of periods. Long only, traded monthly.",
        strategy: |_| json!({"objective": {"type": "min-cvar"}, "constraints": {"long_only": true}, "rebalance": "monthly"}),
    },
];

impl Mandate {
    pub fn strategy(&self, assets: usize) -> Value {
        // Four times an equal share, in whole percent.
        (self.strategy)((400.0 / assets as f64).ceil().clamp(10.0, 100.0) / 100.0)
    }
}

/// The mandate beside equal weights. A history that is short of two windows is scored from its middle.
pub fn backtest(mandate: &Mandate, history: &History) -> Result<Value> {
    ensure!(history.len() > 1, InsufficientHistory, "the dataset has too few rows; add some years of them");
    let window = Strategy::default().resolve(history.frequency)?.window;
    let strategies = json!({mandate.name: mandate.strategy(history.width()), "equal": {"model": {"type": "equal"}}});
    Ok(json!({"strategies": strategies, "start": history.date(window.min(history.len() / 2))}))
}

pub fn form(dataset: &str) -> Markup {
    html! {
        h2 { "Get weights and a backtest" }
        form method="post" action={ "/datasets/" (dataset) } {
            div.choices {
                @for (place, mandate) in MANDATES.iter().enumerate() {
                    label {
                        input type="radio" name="mandate" value=(mandate.name) checked[place == 0];
                        span { b { (mandate.title) } span.note { (mandate.summary) } }
                    }
                }
            }
            button { "Forecast and backtest" }
        }
    }
}
