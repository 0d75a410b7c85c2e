//! Which files of an archive hold data, and what their paths say of them.

use chrono::NaiveDate;
use percent_encoding::percent_decode_str;

use super::join::Joined;
use super::{add_file, fields, text};
use crate::error::{Result, list, quote};
use crate::ingest::read::container::{Member, encoding_named, stem};
use crate::ingest::read::stamp::Stamp;
use crate::notice::Finding;

/// Bytes 0x80 to 0xA5 of the code page in which Windows zips western names.
const WESTERN: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑ";

/// Where a file is in an archive, and what that says of its rows.
#[derive(Default)]
pub struct Place {
    pub path: Option<String>,
    pub asset: Option<String>,
    pub date: Option<NaiveDate>,
}

pub fn add(members: &[Member], joined: &mut Joined) -> Result<()> {
    let limits = joined.options.dialect.limits;
    let paths = paths(members, joined)?;
    // A file without a digit has no values, and dividends or splits would pass for an asset.
    let is_data =
        |member: &Member, path: &str| member.bytes.iter().any(u8::is_ascii_digit) && !fields::names_actions(stem(path));
    let data = members.iter().zip(&paths).filter(|(member, path)| is_data(member, path));
    let are_named_by_folder = are_named_by_folder(&data.map(|(_, path)| path.as_str()).collect::<Vec<_>>());
    let mut left_out = Vec::new();
    let mut unpacked = 0;
    for (member, path) in members.iter().zip(&paths) {
        let tables_before = joined.count();
        if is_data(member, path) {
            let named = || if are_named_by_folder { folder(path) } else { stem(path) }.to_string();
            let date = partitions(path)
                .find(|(key, _)| fields::hints_at_dates(key))
                .and_then(|(_, value)| value.get(..10)?.parse().ok());
            let place = Place {
                path: Some(member.path.clone()),
                asset: Some(partition_asset(path).unwrap_or_else(named)),
                date,
            };
            let bytes = member.open(limits, &mut Vec::new(), &mut unpacked);
            bytes.and_then(|bytes| add_file(&bytes, &place, joined)).map_err(|error| error.at(member.quoted()))?;
        }
        left_out.extend((joined.count() == tables_before).then(|| quote(path)));
    }
    joined.notices.extend((!left_out.is_empty()).then(|| Finding::FilesLeftOut { files: list(left_out) }.into()));
    Ok(())
}

/// The members' paths as text. A zip that is not in Unicode does not say its code page.
fn paths(members: &[Member], joined: &mut Joined) -> Result<Vec<String>> {
    let all = members.iter().map(|member| &member.raw_path[..]).collect::<Vec<_>>().join(&b'\n');
    if str::from_utf8(&all).is_ok() {
        return Ok(members.iter().map(|member| member.path.clone()).collect());
    }
    let accented = |byte: u8| WESTERN.chars().nth(usize::from(byte.checked_sub(0x80)?));
    let are_western = all.iter().all(|&byte| byte.is_ascii() || accented(byte).is_some())
        && 3 * all.iter().filter(|byte| !byte.is_ascii()).count()
            < all.iter().filter(|byte| byte.is_ascii_alphabetic()).count()
        && !all.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    let stated = joined.options.dialect.encoding.as_deref().map(encoding_named).transpose()?;
    let encoding = stated.or_else(|| (!are_western).then(|| text::legacy_encoding(&all)));
    if stated.is_none() {
        joined
            .notices
            .push(Finding::EncodingGuessed { encoding: encoding.map_or("IBM850", |guess| guess.name()) }.into());
    }
    let decode = |member: &Member| match (str::from_utf8(&member.raw_path), encoding) {
        (Ok(path), _) => path.into(),
        (_, Some(encoding)) => encoding.decode_without_bom_handling(&member.raw_path).0.into(),
        (_, None) => member.raw_path.iter().map(|&byte| accented(byte).unwrap_or(byte.into())).collect(),
    };
    Ok(members.iter().map(decode).collect())
}

/// The folders that are named as Hive names them, such as `ticker=KO`.
fn partitions(path: &str) -> impl Iterator<Item = (&str, String)> {
    let folders = path.rsplit(['/', '\\']).skip(1).filter_map(|folder| folder.split_once('='));
    folders.map(|(key, value)| (key, percent_decode_str(value).decode_utf8_lossy().into()))
}

/// A partition names the asset if its key says so, or if the file's own name is only that of a part.
fn partition_asset(path: &str) -> Option<String> {
    let name = stem(path);
    let is_part =
        name.starts_with("part") || name.starts_with("data") || name.len() > 24 || name.trim_matches('0').is_empty();
    let rank = |key: &str| {
        let is_of_time = fields::hints_at_dates(key) || fields::part_of_a_date(key).is_some();
        fields::owner_rank(key).or((is_part && !is_of_time).then_some(usize::MAX))
    };
    partitions(path)
        .filter_map(|(key, value)| Some((rank(key)?, value)))
        .min_by_key(|(rank, _)| *rank)
        .map(|(_, value)| value)
}

fn folder(path: &str) -> &str {
    path.rsplit(['/', '\\']).nth(1).unwrap_or_default()
}

/// As `KO/daily.csv` and `PEP/daily.csv` are, and `2023/KO.csv` and `2024/KO.csv` are not.
fn are_named_by_folder(paths: &[&str]) -> bool {
    let names_asset = |name: &str| {
        let is_period = name.chars().filter(char::is_ascii_digit).count() >= 4 && Stamp::parse(name).is_some();
        !name.is_empty() && !is_period && !name.contains('=')
    };
    paths.iter().all(|path| stem(path) == stem(paths[0]) && names_asset(folder(path)))
        && paths.iter().any(|path| folder(path) != folder(paths[0]) || fields::is_field(stem(path)))
}
