//! Which of an asset's fields make up its bars.

use super::column::Column;
use crate::ingest::infer::fields::key;
use crate::ingest::reading::{ColumnReading, Role};

const NAMES: [(Role, &str); 5] = [
    (Role::Open, "open o openprice priceopen openingprice pxopen openprc prcod opnpric dlyopen"),
    (Role::High, "high h highprice pricehigh pxhigh askhi prchd hghpric dlyhigh"),
    (Role::Low, "low l lowprice pricelow pxlow bidlo prcld lwpric dlylow"),
    (Role::Close, "close c closeprice priceclose closingprice closelast pxlast prc prccd clspric dlyclose last"),
    (Role::Volume, "volume v vol pxvolume cshtrd ttltradgvol dlyvol"),
];
const ADJUSTED: [&str; 3] = ["adjustment", "adjusted", "adj"];

/// The roles of one asset's columns beside its `price`; none if it has no open, high and low.
///
/// A bar's fields must be in one scale, so they are all the unadjusted ones or, failing that, all the adjusted ones.
pub fn roles(fields: &[(&Column, &str)], price: &ColumnReading) -> Vec<ColumnReading> {
    let find = |names: &str, is_adjusted: bool| {
        names.split(' ').find_map(|name| {
            fields.iter().find(|(_, field)| {
                let key = key(field);
                let key = key.trim_start_matches(|c: char| c.is_ascii_digit());
                let bare = ADJUSTED.iter().find_map(|word| key.strip_prefix(word).or(key.strip_suffix(word)));
                if is_adjusted { bare == Some(name) } else { key == name }
            })
        })
    };
    let has_prices = |&is_adjusted: &bool| NAMES[..3].iter().all(|(_, names)| find(names, is_adjusted).is_some());
    let Some(is_adjusted) = [false, true].into_iter().find(has_prices) else { return Vec::new() };
    let column = |(role, names): (Role, &str)| {
        let unadjusted_volume = || find(names, false).filter(|_| role == Role::Volume);
        let (column, field) = find(names, is_adjusted).or_else(unadjusted_volume)?;
        let reading = ColumnReading { asset: price.asset.clone(), ..ColumnReading::new(column.index, field, role) };
        (reading.column != price.column).then_some(reading)
    };
    NAMES.into_iter().filter_map(column).collect()
}
