//! What the Python package needs beyond the public interface. Not an interface: it is released together with that package.

use chrono::NaiveDate;
use serde_json::json;

use crate::error::{Code, Error, Result, ensure};
pub use crate::ingest::attributes::add as add_attributes;
pub use crate::ingest::rates::add as add_rates;
pub use crate::ingest::side::add as add_side_table;
use crate::ingest::{Moment, is_sentinel};
use crate::json::{self, Stored};
use crate::strategy::{History, Holdings, Replay, forecast_from};
use crate::{Backtest, Control, Forecast, Notice, PlanSettings, ReadOptions, Table, Values, ingest, report};

/// The dates that a file with these times in UTC would get.
pub fn trading_days(seconds: &[i64]) -> (Vec<NaiveDate>, Vec<Notice>) {
    let time = |&seconds: &i64| chrono::DateTime::from_timestamp(seconds, 0).unwrap_or_default().naive_utc();
    let moments: Vec<Moment> = seconds.iter().map(|seconds| Moment { local: time(seconds), utc: true }).collect();
    let mut notices = Vec::new();
    let next_day = ingest::next_day(&moments, None, &mut notices) == Some(true);
    (moments.iter().map(|moment| moment.day(next_day)).collect(), notices)
}

/// Numbers row after row, with dates as YYYY-MM-DD. Those that mark a missing value in a file do so here too.
pub fn table(dates: &[String], assets: Vec<String>, mut values: Vec<f64>) -> Result<Table> {
    values.iter_mut().filter(|value| is_sentinel(**value)).for_each(|value| *value = f64::NAN);
    let parse = |date: &String| {
        date.parse().map_err(|_| Error::new(Code::InvalidData, format!("{date} is no date; remove its row")))
    };
    let dates: Vec<NaiveDate> = dates.iter().map(parse).collect::<Result<_>>()?;
    let is_whole = !values.is_empty() && values.len() == dates.len() * assets.len();
    ensure!(is_whole, InvalidData, "the table is empty; give a row for each date and a column for each asset");
    let repeated = dates.windows(2).find(|pair| pair[0] >= pair[1]).map(|pair| pair[1].to_string()).unwrap_or_default();
    ensure!(repeated.is_empty(), InvalidData, "there are two rows for {repeated}; give one for each date");
    if let Some(cell) = values.iter().position(|value| value.is_infinite()) {
        let place = format!("{} on {}", assets[cell % assets.len()], dates[cell / assets.len()]);
        return Err(Error::new(Code::InvalidData, "the value is infinite; correct it, or give NaN").at(place));
    }
    Ok(Table::new(dates, assets, values))
}

/// How a file is read, as JSON.
pub fn reading(file: &[u8], query: &str) -> Result<String> {
    Ok(json!(ingest::read_dataset(file, &query.parse()?)?.1.reading).to_string())
}

/// A file's numbers as they are, such as the levels of state variables.
pub fn levels(file: &[u8]) -> Result<Table> {
    ingest::read_levels(file, Default::default()).map(|(table, _)| table)
}

/// Those numbers as decimal simple returns, with the checks and notices that a file would get.
pub fn returns(table: Table, query: &str) -> Result<(Table, Vec<Notice>)> {
    let options: ReadOptions = query.parse()?;
    let is_plain = !matches!(options.values, Values::Intraday | Values::RealizedCovariances);
    ensure!(is_plain, InvalidRequest, "a table holds returns or prices; give intraday data and covariances as a file");
    ingest::convert(table, &options)
}

/// For an account with these holdings, as JSON, if any are given.
pub fn forecast(returns: &Table, strategy: &str, holdings: Option<&str>, control: &Control) -> Result<Forecast> {
    let mut holdings: Option<Holdings> = holdings.map(|text| json::parse(text.as_bytes())).transpose()?;
    let strategy = strategy.parse()?;
    holdings.iter_mut().try_for_each(|holdings| holdings.admit(returns, &strategy))?;
    forecast_from(holdings.as_ref(), returns, &strategy, control)
}

/// A forecast, and the covariance of its assets that it was made with.
pub fn covariance(returns: &Table, strategy: &str, control: &Control) -> Result<(Forecast, Vec<f64>)> {
    let forecast = forecast(returns, strategy, None, control)?;
    let matrix = Replay::of(&History::new(returns), &Stored::new(json!(forecast)), control)?.covariance()?;
    Ok((forecast, matrix.data.into()))
}

/// Its summary with its settings, as JSON, and its report.
pub fn describe(backtest: &Backtest, subject: &str) -> (String, String) {
    let summary = backtest.summary();
    let mut fields = json!(backtest.settings);
    if let (Some(fields), serde_json::Value::Object(found)) = (fields.as_object_mut(), json!(summary)) {
        fields.extend(found);
    }
    (fields.to_string(), report::backtest::render(backtest, &summary, subject, &[]))
}

/// The plan as JSON, and its report. The tables are for scenarios that are fitted to a dataset.
pub fn plan(settings: &str, returns: &Table, states: &Table, control: &Control) -> Result<(String, String)> {
    let settings = settings.parse::<PlanSettings>()?.checked(Some((returns, states)))?;
    let done = crate::plan(&settings, control)?;
    let mut fields = json!(done);
    fields["settings"] = json!(settings);
    Ok((fields.to_string(), report::plan::render(&settings, &done, false)))
}
