//! Files of exchange rates. The direction of a rate comes from its column's name or from the user, and is never guessed.

use chrono::{Datelike, NaiveDate};
use serde::Deserialize;
use utoipa::openapi::path::{Parameter, ParameterBuilder, ParameterIn, ParameterStyle};
use utoipa::{IntoParams, PartialSchema, ToSchema};

use super::{Dataset, Dialect, Merged, OnConflict, ReadOptions, Summary, Upload, read_levels};
use crate::error::{Code, Error, Result, bail, ensure, list, quote};
use crate::market::{Currency, Pair, Table};
use crate::notice::{Finding, Notice};
use crate::numeric::quantile;

/// The Federal Reserve's letters for currencies, in H.10 and FRED.
const FEDERAL_RESERVE: [(&str, &str); 24] = [
    ("AL", "AUD"),
    ("BZ", "BRL"),
    ("CA", "CAD"),
    ("CH", "CNY"),
    ("DN", "DKK"),
    ("EU", "EUR"),
    ("HK", "HKD"),
    ("IN", "INR"),
    ("JA", "JPY"),
    ("JP", "JPY"),
    ("KO", "KRW"),
    ("MA", "MYR"),
    ("MX", "MXN"),
    ("NO", "NOK"),
    ("NZ", "NZD"),
    ("SD", "SEK"),
    ("SF", "ZAR"),
    ("SI", "SGD"),
    ("SL", "LKR"),
    ("SZ", "CHF"),
    ("TA", "TWD"),
    ("TH", "THB"),
    ("UK", "GBP"),
    ("US", "USD"),
];

/// The least and the most that each has been worth in dollars since [`RANGES_SINCE`], with a little room.
const DOLLAR_RANGES: [(&str, f64, f64); 22] = [
    ("USD", 1.0, 1.0),
    ("EUR", 0.95, 1.62),
    ("GBP", 1.03, 2.15),
    ("CHF", 0.74, 1.42),
    ("CAD", 0.66, 1.11),
    ("AUD", 0.54, 1.11),
    ("NZD", 0.48, 0.89),
    ("SGD", 0.58, 0.85),
    ("JPY", 0.005, 0.014),
    ("CNY", 0.11, 0.18),
    ("HKD", 0.12, 0.14),
    ("SEK", 0.08, 0.18),
    ("NOK", 0.08, 0.21),
    ("DKK", 0.12, 0.22),
    ("PLN", 0.19, 0.5),
    ("CZK", 0.035, 0.07),
    ("HUF", 0.002, 0.008),
    ("INR", 0.008, 0.027),
    ("KRW", 0.0005, 0.0012),
    ("BRL", 0.13, 0.66),
    ("MXN", 0.035, 0.11),
    ("ZAR", 0.045, 0.19),
];
const RANGES_SINCE: i32 = 2005;
/// The euro in pounds has kept to less than their two ranges allow.
const EURO_IN_POUNDS: (f64, f64) = (0.64, 0.99);

/// A rate that is multiplied or divided by more than this within a week looks like a bad quote.
const JUMP_IN_A_WEEK: f64 = 1.25;
const JUMP: f64 = 2.0;
/// How files name the two columns that together give a pair.
const HALVES_OF_PAIRS: [(&str, &str); 4] =
    [("base", "quote"), ("base", "target"), ("source", "target"), ("from", "to")];

/// What a column that is named for one currency holds. A column that is named for a pair needs neither.
#[derive(Clone, Default, Deserialize, ToSchema)]
pub struct Direction {
    /// The currency that the others are quoted against, such as `EUR`.
    base: Option<String>,
    /// With `base=EUR`, a `USD` column of 1.08 is `units-per-base`, and one of 0.93 is `base-per-unit`.
    #[schema(inline)]
    quote: Option<Quotation>,
}

/// The spec has the two as one exploded object, which is the same query. A parameter named `quote` breaks generated Python clients.
impl IntoParams for Direction {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let parameter = ParameterBuilder::new()
            .name("direction")
            .parameter_in(ParameterIn::Query)
            .required(utoipa::openapi::Required::False);
        let parameter = parameter.description(Some("Sent as `base=EUR&quote=units-per-base`."));
        vec![parameter.style(Some(ParameterStyle::Form)).explode(Some(true)).schema(Some(Self::schema())).build()]
    }
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum Quotation {
    UnitsPerBase,
    BasePerUnit,
}

/// The pair that a name such as `EURUSD=X`, `EUR/USD`, `USD per EUR` or `DEXUSEU` stands for.
fn pair_named(name: &str) -> Option<Pair> {
    let pair = |priced: &str, price_in: &str| {
        Some(Pair { priced: Currency::known(priced)?, price_in: Currency::known(price_in)? })
    };
    let federal = |letters: &str| FEDERAL_RESERVE.iter().find(|(own, _)| *own == letters).map(|(_, code)| *code);
    let name = name.to_ascii_uppercase();
    if let Some(letters) = name.strip_prefix("RXI$US_N.B.") {
        return pair(federal(letters)?, "USD");
    }
    if let Some(letters) = name.strip_prefix("RXI_N.B.") {
        return pair("USD", federal(letters)?);
    }
    // Yahoo leaves out the dollar that it prices.
    if let Some(price_in) = name.strip_suffix("=X").filter(|code| code.len() == 3) {
        return pair("USD", price_in);
    }
    let words = name
        .split(|c: char| !c.is_ascii_alphabetic())
        .filter(|word| !["", "X", "C", "FX", "CURNCY", "TO", "RATE"].contains(word));
    match words.collect::<Vec<_>>()[..] {
        [price_in, "PER", priced] | [priced, price_in] => pair(priced, price_in),
        [word] if word.len() == 7 && word.starts_with("DEX") => pair(federal(&word[5..])?, federal(&word[3..5])?),
        [word] if word.len() == 6 || (word.len() == 8 && word.starts_with("FX")) => {
            let letters = &word[word.len() - 6..];
            pair(&letters[..3], &letters[3..])
        }
        _ => None,
    }
}

impl Direction {
    /// The pair of a column; `None` for the base's own.
    fn pair(&self, name: &str) -> Result<Option<Pair>> {
        if let Some(pair) = pair_named(name).or_else(|| Pair::parse(name)) {
            return Ok(Some(pair).filter(|pair| pair.priced != pair.price_in));
        }
        let Some(currency) =
            Currency::known(name).or_else(|| Currency::parse(name).ok().filter(|code| code.code() == name))
        else {
            bail!(
                InvalidData,
                "the column {} names no currency or pair; name it as in USD or EURUSD, leave it out with columns=, \
                 or name a file's only pair with asset=",
                quote(name)
            );
        };
        let (Some(base), Some(quotation)) = (&self.base, self.quote) else {
            bail!(
                InvalidData,
                "the column {name} does not say which way its rates run; send base= with the other currency, and \
                 quote=units-per-base if they are {name} for one of that, or else quote=base-per-unit"
            );
        };
        let pair = Pair { priced: Currency::parse(base).map_err(|error| error.at("base"))?, price_in: currency };
        let pair = if matches!(quotation, Quotation::UnitsPerBase) { pair } else { pair.inverse() };
        Ok(Some(pair).filter(|pair| pair.priced != pair.price_in))
    }
}

/// A file that has been read, and not yet set against the stored rates.
pub struct Parsed {
    /// With a column for each pair.
    table: Table,
    summary: Summary,
    options: ReadOptions,
}

impl Parsed {
    pub fn new(file: &[u8], direction: &Direction, dialect: Dialect) -> Result<Self> {
        let (table, mut summary) = read_levels(file, dialect.clone())?;
        refuse_half_a_pair(&table, &summary)?;
        let mut columns = Vec::new();
        let mut pairs: Vec<Pair> = Vec::new();
        for (column, name) in table.assets.iter().enumerate() {
            // A file of holidays alone still tells that its markets were closed.
            let is_empty = table.column(column).all(f64::is_nan) && table.values.iter().any(|rate| !rate.is_nan());
            let Some(pair) = (if is_empty { None } else { direction.pair(name)? }) else {
                summary.skipped.push(format!("column {}: no rates", quote(name)));
                continue;
            };
            let is_major = [pair.priced, pair.price_in].iter().all(|currency| currency.major().0 == *currency);
            ensure!(
                is_major,
                InvalidData,
                "{pair} is in hundredths; send the whole currency's rates, from which those follow"
            );
            ensure!(
                !pairs.contains(&pair) && !pairs.contains(&pair.inverse()),
                InvalidData,
                "two columns give {pair}; keep one"
            );
            if let Some(row) = table.column(column).position(|rate| !rate.is_nan() && !(1e-12..1e12).contains(&rate)) {
                let (date, rate) = (table.dates[row], table.row(row)[column]);
                bail!(InvalidData, "{name} on {date}: {rate} is no rate; correct it, or leave it empty for a holiday");
            }
            columns.push(column);
            pairs.push(pair);
        }
        ensure!(!pairs.is_empty(), InvalidData, "the file has no rates; send a column for each currency or pair");
        let table = Table { assets: pairs.iter().map(Pair::to_string).collect(), ..table.columns(&columns) };
        let inverted = list(
            pairs
                .iter()
                .enumerate()
                .filter(|(column, pair)| looks_inverted(&table, *column, **pair))
                .map(|(_, pair)| pair),
        );
        summary.notices.extend((!inverted.is_empty()).then(|| Finding::RatesInverted { pairs: inverted }.into()));
        Ok(Self { table, summary, options: ReadOptions { dialect, ..ReadOptions::default() } })
    }

    pub fn first_date(&self) -> Option<NaiveDate> {
        self.table.dates.first().copied()
    }

    pub fn merge(self, stored: Dataset, on_conflict: OnConflict) -> Result<(Merged, Summary)> {
        let Self { mut table, mut summary, options } = self;
        // A pair keeps the direction that it was first stored in, so that two sources of it meet.
        let width = table.assets.len();
        for (column, name) in table.assets.iter_mut().enumerate() {
            let inverse = Pair::parse(name).map(|pair| pair.inverse().to_string());
            if let Some(inverse) = inverse.filter(|inverse| stored.returns.assets.contains(inverse)) {
                *name = inverse;
                table.values.iter_mut().skip(column).step_by(width).for_each(|rate| *rate = rate.recip());
            }
        }
        let sent = table.dates.first().zip(table.dates.last()).map(|(&first, &last)| first..=last);
        let mut merged = stored.merge(&mut Upload::of(table), &options, on_conflict)?;
        merged.notices.extend(sent.and_then(|sent| jumps(&merged.dataset.returns, &sent)));
        merged.notices.append(&mut summary.notices);
        Ok((merged, summary))
    }
}

/// Refuses a long file that names each pair in two columns, of which only one was read.
fn refuse_half_a_pair(table: &Table, summary: &Summary) -> Result<()> {
    let Some(identifier) = summary.identifier.as_ref().filter(|_| table.assets.iter().all(|name| name.len() == 3))
    else {
        return Ok(());
    };
    let text = format!("{identifier} {}", summary.skipped.join(" ")).to_lowercase();
    let is_named = |half: &str| text.split(|c: char| !c.is_alphabetic()).any(|word| word == half);
    let is_half = |half: &str| identifier.to_lowercase().starts_with(half);
    for (first, second) in HALVES_OF_PAIRS {
        ensure!(
            !((is_half(first) && is_named(second)) || (is_half(second) && is_named(first))),
            InvalidData,
            "each pair is in two columns; name both, with the currency that is priced first, as in identifier={first},{second}"
        );
    }
    Ok(())
}

/// The first jump of each pair into the dates that were `sent`, or out of them.
fn jumps(rates: &Table, sent: &std::ops::RangeInclusive<NaiveDate>) -> Option<Notice> {
    let first_jump = |(column, pair): (usize, &String)| {
        let quotes: Vec<_> = rates.dates.iter().zip(rates.column(column)).filter(|(_, rate)| !rate.is_nan()).collect();
        quotes.iter().zip(quotes.iter().skip(1)).find_map(|(&(before, from), &(date, to))| {
            let most = if (*date - *before).num_days() <= 7 { JUMP_IN_A_WEEK } else { JUMP };
            let is_new = sent.contains(date) || sent.contains(before);
            (is_new && (to / from).max(from / to) > most).then(|| format!("{pair} from {from} to {to} on {date}"))
        })
    };
    let pairs = list(rates.assets.iter().enumerate().filter_map(first_jump));
    (!pairs.is_empty()).then(|| Finding::RateJump { pairs }.into())
}

/// Whether a well-known pair's usual rate is one that it has never had, and its inverse one that it has.
fn looks_inverted(table: &Table, column: usize, pair: Pair) -> bool {
    let in_dollars = |currency: Currency| DOLLAR_RANGES.into_iter().find(|(code, ..)| *code == currency.code());
    let Some(((_, least, most), (_, other_least, other_most))) = in_dollars(pair.priced).zip(in_dollars(pair.price_in))
    else {
        return false;
    };
    let range = match (pair.priced.code(), pair.price_in.code()) {
        ("EUR", "GBP") => EURO_IN_POUNDS.0..EURO_IN_POUNDS.1,
        ("GBP", "EUR") => EURO_IN_POUNDS.1.recip()..EURO_IN_POUNDS.0.recip(),
        _ => least / other_most..most / other_least,
    };
    let recent = table
        .dates
        .iter()
        .zip(table.column(column))
        .filter(|(date, rate)| date.year() >= RANGES_SINCE && !rate.is_nan());
    let usual = quantile(&mut recent.map(|(_, rate)| rate).collect::<Vec<_>>(), 0.5);
    usual.is_some_and(|rate| !range.contains(&rate) && range.contains(&rate.recip()))
}

/// Adds a file's rates to a market that is in memory. `query` has the route's options.
pub fn add(mut market: Table, file: &[u8], query: &str) -> Result<(Table, Vec<Notice>)> {
    let direction =
        serde_urlencoded::from_str(query).map_err(|error| Error::new(Code::InvalidRequest, error.to_string()))?;
    let others = form_urlencoded::parse(query.as_bytes()).filter(|(name, _)| name != "base" && name != "quote");
    let dialect =
        super::side::dialect_of(&form_urlencoded::Serializer::new(String::new()).extend_pairs(others).finish())?;
    let stored = Dataset { returns: market.rates.as_deref().cloned().unwrap_or_default(), ..Dataset::default() };
    let (merged, _) = Parsed::new(file, &direction, dialect)?.merge(stored, OnConflict::Reject)?;
    market.rates = Some(merged.dataset.returns.into());
    Ok((market, merged.notices))
}
