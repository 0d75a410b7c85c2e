//! Which vendors' rules apply to a table, by the name of the field that is read.

use super::super::fields::key;
use crate::error::{Result, bail, quote};
use crate::ingest::options::items;
use crate::ingest::reading::{Profile, Role, TableReading};
use crate::ingest::{ReadOptions, Values};
use crate::notice::{Finding, Notice};

/// A vendor's field, and the further columns that bear on it.
struct Rule {
    profile: Profile,
    fields: &'static [&'static str],
    for_prices: bool,
    companions: &'static [(&'static str, Role)],
}

#[rustfmt::skip]
const RULES: [Rule; 6] = [
    Rule { profile: Profile::Crsp, fields: &["ret"], for_prices: false, companions: &[("dlret", Role::DelistingReturn)] },
    Rule { profile: Profile::Crsp, fields: &["retx"], for_prices: false, companions: &[("dlretx", Role::DelistingReturn)] },
    Rule { profile: Profile::Crsp, fields: &["prc", "dlyprc", "mthprc", "altprc"], for_prices: true,
        companions: &[("cfacpr", Role::Divisor), ("dlycumfacpr", Role::Divisor)] },
    Rule { profile: Profile::Compustat, fields: &["prccd"], for_prices: true,
        companions: &[("ajexdi", Role::Divisor), ("trfd", Role::Multiplier)] },
    Rule { profile: Profile::Compustat, fields: &["prccm"], for_prices: true,
        companions: &[("ajexm", Role::Divisor), ("trfm", Role::Multiplier)] },
    Rule { profile: Profile::AdjFactor, fields: &["close"], for_prices: true, companions: &[("adjfactor", Role::Multiplier)] },
];

/// Those that `profiles=` allows, if it was sent.
fn stated(options: &ReadOptions) -> Result<Option<Vec<Profile>>> {
    let parse = |name: &str| match serde_json::from_value(name.into()) {
        Ok(profile) => Ok(profile),
        Err(_) => bail!(
            InvalidRequest,
            "there is no profile {}; give none, or some of french, crsp, compustat and adj-factor",
            quote(name)
        ),
    };
    let names = items(&options.dialect.profiles).into_iter().filter(|name| *name != "none");
    options.dialect.profiles.as_ref().map(|_| names.map(parse).collect()).transpose()
}

/// A column that the user `chose` is read as it stands, unless its profile is asked for too.
pub fn choose(reading: &mut TableReading, chose: bool, options: &ReadOptions, notices: &mut Vec<Notice>) -> Result<()> {
    let stated = stated(options)?;
    let allows = |profile: Profile| stated.as_ref().is_none_or(|stated| stated.contains(&profile));
    reading.profiles.extend(allows(Profile::French).then_some(Profile::French));
    let mut read = reading.columns.iter().filter(|column| matches!(column.role, Role::Asset | Role::Value));
    let field =
        read.next().filter(|_| read.next().is_none() && !options.dialect.whole).map(|column| key(&column.label));
    let field = field.unwrap_or_default();
    let are_prices = options.values == Values::Prices;
    let mut unused = Vec::new();
    if let Some(rule) = RULES.iter().find(|rule| rule.for_prices == are_prices && rule.fields.contains(&field.as_str()))
    {
        let adjusts = allows(rule.profile) && (!chose || stated.is_some()) && options.values != Values::LogReturns;
        let mut applies = rule.profile == Profile::Crsp && allows(rule.profile);
        for &(name, role) in rule.companions {
            let is_free = reading.index_of(role).is_none();
            let column = reading
                .columns
                .iter_mut()
                .find(|column| is_free && column.role == Role::Unused && key(&column.label) == name);
            match column {
                Some(column) if adjusts => (column.role, applies) = (role, true),
                Some(column) if stated.is_none() && are_prices => unused.push((column.label.clone(), rule.profile)),
                _ => {}
            }
        }
        reading.profiles.extend(applies.then_some(rule.profile));
    }

    let has = |role: Role| reading.index_of(role).is_some();
    if let Some((column, profile)) = unused.into_iter().next() {
        let profile = serde_json::json!(profile).as_str().unwrap_or_default().into();
        notices.push(Finding::FactorUnread { column, profile }.into());
    } else if are_prices && field.contains("prc") && field != "trdprc1" && !has(Role::Multiplier) {
        let lacking = if has(Role::Divisor) { "dividends" } else { "splits or dividends" };
        notices.push(Finding::UnadjustedPrices { lacking }.into());
    }
    for column in reading.with_role(Role::Unused).filter(|_| stated.is_none()) {
        let reason = match key(&column.label).as_str() {
            "dlret" => "; they count only beside RET, with values=returns, and with profiles=crsp if columns= is sent",
            "delret" => ", since CRSP's DlyRet and MthRet have them; if yours do not, name it DLRET beside RET",
            _ => continue,
        };
        notices.push(Finding::DelistingReturnsUnread { column: column.label.clone(), reason }.into());
    }
    Ok(())
}
