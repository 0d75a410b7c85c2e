//! The public items of every release, with their types. This file stops compiling if one goes away or changes.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::str::FromStr;

use chrono::NaiveDate;
use indexmap::IndexMap;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use weightcast::*;

macro_rules! fields {
    ($record:ty { $($field:ident: $kind:ty),+ $(,)? }) => {
        $(const _: fn($record) -> $kind = |record| record.$field;)+
    };
}

macro_rules! implement {
    ($($record:ty),+ => $traits:path $(| $more:path)*) => {
        const _: () = {
            const fn holds<T: $traits $(+ $more)*>() {}
            $(holds::<$record>();)+
        };
    };
}

// 0.1.0
fields!(Binding {
    constraint: String,
    names: Vec<String>,
});
fields!(BacktestSettings {
    strategies: IndexMap<String, Strategy>,
    start: Option<NaiveDate>,
    end: Option<NaiveDate>,
    cost_bps: Option<f64>,
});
fields!(Measures {
    days: usize,
    variance: f64,
    volatility: f64,
    predicted_volatility: f64,
    gmvp_loss: Option<f64>,
    annual_return: Option<f64>,
    sharpe: Option<f64>,
    sortino: Option<f64>,
    value_at_risk: Option<f64>,
    expected_shortfall: Option<f64>,
    rachev: Option<f64>,
    max_drawdown: Option<f64>,
    turnover: f64,
    gross_exposure: f64,
    concentration: f64,
    short_share: f64,
    net_annual_return: Option<f64>,
    net_mean_return: Option<f64>,
    net_volatility: Option<f64>,
    net_sharpe: Option<f64>,
    net_max_drawdown: Option<f64>,
    realized_variance: Option<f64>,
    day_trader_turnover: Option<f64>,
    weights_r_squared: Option<f64>,
    by_year: BTreeMap<String, Measures>,
    warnings: Vec<String>,
});
fields!(Summary {
    results: IndexMap<String, Measures>,
});
fields!(Error { code: Code, detail: String });
fields!(ReadOptions { values: Values, unit: Unit });
fields!(Wealth {
    horizon: usize,
    mean: f64,
    deviation: f64,
    quantiles: IndexMap<String, f64>,
    lower_tail_mean: f64,
    upper_tail_mean: f64,
});
fields!(FrontierPoint {
    risk_aversion: f64,
    allocation: IndexMap<String, f64>,
    outcome: Outcome,
});
fields!(Outcome {
    mean: f64,
    deviation: f64,
    shortfall_probability: f64,
    var: f64,
    cvar: f64,
    certainty_equivalent: f64,
});
fields!(Plan {
    allocation: IndexMap<String, f64>,
    glide_path: Vec<Stage>,
    strategies: IndexMap<String, Outcome>,
    static_weights: IndexMap<String, f64>,
    frontier: Vec<FrontierPoint>,
    fresh_paths: bool,
    converged: bool,
    warnings: Vec<String>,
});
fields!(Stage {
    period: usize,
    weights: IndexMap<String, f64>,
    wealth: Vec<f64>,
});
fields!(Exclusion { asset: String, reason: String });
fields!(Fit {
    as_of: NaiveDate,
    converged: bool,
    parameters: Value,
    rows: usize,
    assets: usize,
    warnings: Vec<String>,
});
fields!(Forecast {
    as_of: NaiveDate,
    weights: BTreeMap<String, f64>,
    volatility: f64,
    risk_shares: BTreeMap<String, f64>,
    intervals: Option<BTreeMap<String, [f64; 2]>>,
    wealth: Option<Wealth>,
    expected_return: Option<f64>,
    binding: Vec<Binding>,
    held: Option<BTreeMap<String, f64>>,
    turnover: Option<f64>,
    stale: bool,
    rebalanced: bool,
    excluded: Vec<Exclusion>,
    awaited: Vec<String>,
    warnings: Vec<String>,
    fit: Fit,
    strategy: Strategy,
    release: String,
});

const _: fn(&Table, &Strategy, &Control) -> Result<Forecast, Error> = forecast;
const _: fn(&Table, &BacktestSettings, &Control) -> Result<Backtest> = backtest;
const _: fn(&PlanSettings, &Control) -> Result<Plan> = plan;
type Read = (Table, Vec<String>);
const _: fn(&[u8], &ReadOptions) -> Result<Read> = read_returns;
const _: fn(&Backtest) -> Summary = Backtest::summary;
const _: [fn(&Backtest) -> Table; 2] = [Backtest::returns, Backtest::net_returns];
const _: fn(&Backtest, &str) -> Option<Table> = Backtest::weights;
const _: fn(&Control) = Control::cancel;
const _: fn(&Control) -> f64 = Control::progress;
const _: fn(Frequency) -> f64 = Frequency::periods_per_year;
const _: fn(Vec<NaiveDate>, Vec<String>, Vec<f64>) -> Result<Table> = Table::of_returns;
const _: fn(Table) -> Table = |table| table.with_realized(|_: usize, _: usize, _: usize| 0.0_f64);
const _: fn(&Table) -> &[NaiveDate] = Table::dates;
const _: fn(&Table) -> &[String] = Table::assets;
const _: fn(&Table, usize) -> &[f64] = Table::row;
const _: fn(&Table, usize, usize, usize) -> f64 = Table::realized_covariance;
const _: fn(&Table) -> Frequency = Table::frequency;
const _: [Values; 5] =
    [Values::Returns, Values::LogReturns, Values::Prices, Values::Intraday, Values::RealizedCovariances];
const _: [Unit; 2] = [Unit::Decimal, Unit::Percent];
const _: [Frequency; 5] =
    [Frequency::Daily, Frequency::Weekly, Frequency::Monthly, Frequency::Quarterly, Frequency::Yearly];
const _: [Code; 9] = [
    Code::InvalidRequest,
    Code::InvalidData,
    Code::ImplausibleData,
    Code::DataConflict,
    Code::InvalidStrategy,
    Code::InsufficientHistory,
    Code::FitFailed,
    Code::TooLarge,
    Code::Cancelled,
];

implement!(Binding, Error, Exclusion, Fit, Forecast, Measures, Strategy, Wealth => PartialEq);
implement!(Binding, Error, Exclusion, Fit, Forecast, Measures, Strategy, Wealth => Clone | Debug | Serialize | DeserializeOwned | Send | Sync);
implement!(Backtest, BacktestSettings, Summary => Clone | Debug | Serialize | DeserializeOwned | Send | Sync);
implement!(FrontierPoint, Outcome, Plan, PlanSettings, Stage => Clone | Debug | Serialize | DeserializeOwned | Send | Sync);
implement!(Code, Frequency, Unit, Values => Copy | Debug | Eq | Serialize | DeserializeOwned);
implement!(BacktestSettings, PlanSettings, ReadOptions, Strategy => FromStr<Err = Error>);
implement!(BacktestSettings, Control, ReadOptions, Strategy, Table, Unit, Values => Default | Debug | Send | Sync);
implement!(ReadOptions => Clone | DeserializeOwned);
implement!(Table => Clone | Serialize);
implement!(Error => std::error::Error);

// 0.2.0
fields!(Breaches { count: usize, rate: f64, kupiec: f64, christoffersen: f64, conditional_coverage: f64 });
fields!(Measures {
    periods_per_year: Option<f64>,
    volatility_ratio: Option<f64>,
    breaches: Option<Breaches>,
    deflated_sharpe: Option<f64>,
    annual_cost: Option<f64>,
    net_deflated_sharpe: Option<f64>,
    active_return: Option<f64>,
    tracking_error: Option<f64>,
    information_ratio: Option<f64>,
    net_information_ratio: Option<f64>,
    beta: Option<f64>,
});
fields!(Outcome { ruin_probability: Option<f64> });
fields!(Fit { standard_errors: Option<IndexMap<String, Option<f64>>> });
fields!(Forecast {
    cash: Option<f64>,
    value_at_risk: Option<f64>,
    expected_shortfall: Option<f64>,
    periods_per_year: Option<f64>,
    tracking_error: Option<f64>,
    beta: Option<f64>,
    halted: Option<Vec<String>>,
    last_moved: Option<NaiveDate>,
});

const _: fn(&[u8]) -> Result<Table> = read_table;
const _: fn(Table, &str, Table) -> Table = Table::with_table;

implement!(Breaches => Clone | Debug | PartialEq | Serialize | DeserializeOwned | Send | Sync);

#[test]
fn every_released_model_is_still_in_the_catalogue() {
    let released = "auto equal sample ledoit-wolf nonlinear-shrinkage rls-ef rls-ref gas wishart dcc bekk \
        ewma blend tvp atvgl dcw realized-dcc realized-random-walk volatility-timing garch-markov adaptive";
    for tag in released.split_whitespace() {
        assert!(MODELS.contains(&tag), "{tag}");
    }
}
