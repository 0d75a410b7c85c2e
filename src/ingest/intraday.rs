//! Intraday prices to daily returns and realized covariances.
//!
//! Text is read a piece at a time, and its ticks are set aside on disk by day. So memory holds one
//! piece or one day for each thread, however long the file is and in whatever order.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::FileExt;

use chrono::{NaiveDate, NaiveTime, Timelike};
use indexmap::IndexSet;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::options::parsed;
use super::read::{Scan, Summary, container};
use super::{ReadOptions, Values, file};
use crate::error::{Code, Error, Result, bail, check, ensure};
use crate::market::realized::{entries, packed_len, position};
use crate::market::ticks::{self, Tick};
use crate::market::{Field, Table};
use crate::notice::{Finding, Mention, about};
use crate::numeric::Matrix;
use crate::numeric::linalg::with_diagonal;

const PIECE_BYTES: u64 = 4 << 20;
/// An asset with fewer prices in a day, or with none in half of it, is missing on that day.
const MIN_TICKS: usize = 4;
/// A day whose assets trade together for less than this share of it gets a notice.
const MOST_OF_A_DAY: f64 = 0.9;

/// How to turn intraday prices into daily matrices.
#[derive(Clone, Copy, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Session {
    /// When the session opens, such as `09:30`, in the zone of `timezone`. Earlier prices are left out.
    #[serde(default, deserialize_with = "parsed")]
    #[param(value_type = Option<String>, pattern = "^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?$")]
    open: Option<NaiveTime>,
    /// When it closes. Later prices are left out.
    #[serde(default, deserialize_with = "parsed")]
    #[param(value_type = Option<String>, pattern = "^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?$")]
    close: Option<NaiveTime>,
    /// The realized kernel, which is the default, or the plain sum of outer products.
    #[param(inline)]
    estimator: Option<Estimator>,
    /// The seconds between samples, or 0 for refresh times; by default 0 for the kernel and 300 otherwise.
    #[serde(default, deserialize_with = "parsed")]
    #[param(minimum = 0, maximum = 86400)]
    grid: Option<u32>,
    /// Whether to drop outliers; by default true.
    #[serde(default, deserialize_with = "parsed")]
    clean: Option<bool>,
    /// What a price may stray beyond three deviations; by default ten of the day's median changes, or
    /// forty on a day with under 1,000 prices.
    #[serde(default, deserialize_with = "parsed")]
    #[param(minimum = 0)]
    granularity: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum Estimator {
    Kernel,
    Plain,
}

/// An asset's number, the seconds since midnight, and the price.
type Stored = [f64; 3];

/// Ticks on disk.
struct Spill {
    file: File,
    length: u64,
    assets: IndexSet<String>,
    /// Where each day's ticks lie, and how many there are.
    days: BTreeMap<NaiveDate, Vec<(u64, usize)>>,
    outside: usize,
}

fn io_failure(error: std::io::Error) -> Error {
    Error::new(Code::InvalidData, format!("the file cannot be read or set aside ({error}); send it again"))
}

impl Spill {
    fn add(&mut self, scan: &Scan, options: &ReadOptions) -> Result<()> {
        let numbers: Vec<usize> = scan.assets.iter().map(|name| self.assets.insert_full(name.clone()).0).collect();
        let (mut days, Session { open, close, .. }) = (BTreeMap::<NaiveDate, Vec<Stored>>::new(), options.session);
        for (row, (moment, prices)) in
            scan.moments.iter().zip(scan.values.chunks(scan.values.len() / scan.moments.len())).enumerate()
        {
            let (first, time) = (scan.owners.get(row).map_or(0, |&owner| owner as usize), moment.local.time());
            for (k, &price) in prices.iter().enumerate().filter(|(_, price)| !price.is_nan()) {
                let (noun, line, asset) = (scan.noun, scan.lines[row], &scan.assets[first + k]);
                let sound = (1e-12..1e15).contains(&price);
                ensure!(
                    sound,
                    InvalidData,
                    "{noun} {line}, asset {asset}: {price} is not a price; correct it or leave it empty"
                );
                if open.is_some_and(|open| time < open) || close.is_some_and(|close| time > close) {
                    self.outside += 1;
                    continue;
                }
                let seconds = f64::from(time.num_seconds_from_midnight()) + f64::from(time.nanosecond()) / 1e9;
                days.entry(moment.local.date()).or_default().push([numbers[first + k] as f64, seconds, price]);
            }
        }
        for (date, ticks) in days {
            self.file.write_all(bytemuck::cast_slice(&ticks)).map_err(io_failure)?;
            self.days.entry(date).or_default().push((self.length, ticks.len()));
            self.length += size_of_val(&ticks[..]) as u64;
        }
        options.dialect.limits.check_realized(self.days.len(), self.assets.len())
    }

    /// Each asset's ticks.
    fn read(&self, places: &[(u64, usize)]) -> Result<Vec<Vec<Tick>>> {
        let mut assets = vec![Vec::new(); self.assets.len()];
        for &(offset, count) in places {
            let mut ticks: Vec<Stored> = vec![[0.0; 3]; count];
            self.file.read_exact_at(bytemuck::cast_slice_mut(&mut ticks), offset).map_err(io_failure)?;
            ticks.into_iter().for_each(|[asset, seconds, price]| assets[asset as usize].push((seconds, price)));
        }
        Ok(assets)
    }
}

/// Hands the file's rows over in pieces. Each later piece is read under the first one's header and forms.
fn in_pieces(source: impl Read, options: &ReadOptions, mut take: impl FnMut(&Scan) -> Result<()>) -> Result<Summary> {
    let (mut options, mut source) = (ReadOptions { values: Values::Prices, ..options.clone() }, BufReader::new(source));
    options.dialect.intraday = true;
    let packed = source.fill_buf().map_err(io_failure)?.starts_with(container::GZIP);
    let source: Box<dyn Read> =
        if packed { Box::new(flate2::bufread::MultiGzDecoder::new(source)) } else { Box::new(source) };
    let mut source = BufReader::new(source.take(options.dialect.limits.bytes() as u64 + 1));
    let size = if container::is_plain_text(source.fill_buf().map_err(io_failure)?) { PIECE_BYTES } else { u64::MAX };
    let (mut piece, mut total, mut whole) = (Vec::new(), 0, None::<Summary>);
    loop {
        let header = piece.len();
        total += source.by_ref().take(size).read_to_end(&mut piece).map_err(io_failure)?;
        total += source.read_until(b'\n', &mut piece).map_err(io_failure)?;
        // A footer must not become a piece of its own.
        total += source.by_ref().take(1 << 12).read_to_end(&mut piece).map_err(io_failure)?;
        total += source.read_until(b'\n', &mut piece).map_err(io_failure)?;
        options.dialect.limits.check_bytes(total)?;
        let scan = match file::scan(&piece, &options) {
            Err(_) if whole.is_some() && !piece[header..].contains(&b':') => break,
            other => other?,
        };
        take(&scan)?;
        let breaks = || memchr::memchr_iter(b'\n', &piece).map(|at| at + 1);
        let header = if whole.is_some() {
            header
        } else {
            breaks().take(scan.lines[0].saturating_sub(1) as usize).last().unwrap_or(0)
        };
        let dialect = &mut options.dialect;
        let first_line = breaks().filter(|&end| end <= header).count() as u32 + 1;
        dialect.piece = (first_line, dialect.piece.1 + breaks().filter(|&end| end > header).count() as u32);
        if whole.is_none() && dialect.reading.as_ref().is_none_or(|sent| sent == "new") {
            let Summary { decimal, date_order, identifier, reading, .. } = scan.summary.clone();
            // A reading is kept only for a header, so without one these stand in for it.
            if reading.as_ref().is_some_and(|reading| reading.tables[0].header.is_empty()) {
                (dialect.decimal, dialect.date_order) = (decimal, date_order);
                dialect.identifier = dialect.identifier.take().or(identifier);
            }
            (dialect.kept, dialect.reading) = (reading.map(Into::into), None);
        }
        let Summary { rows, missing_values, .. } = whole.clone().unwrap_or_default();
        let summary = whole.get_or_insert(scan.summary.clone());
        (summary.rows, summary.missing_values) =
            (rows + scan.summary.rows, missing_values + scan.summary.missing_values);
        piece.truncate(header);
        if source.fill_buf().map_err(io_failure)?.is_empty() {
            break;
        }
    }
    let mut summary = whole.unwrap_or_default();
    summary.format.splice(0..0, packed.then_some("gzip"));
    Ok(summary)
}

/// One day's open-to-close returns, closing prices and matrix.
struct Day {
    returns: Vec<f64>,
    closes: Vec<f64>,
    realized: Vec<f64>,
    outliers: usize,
    /// The assets that have some prices, but too few.
    thin: Vec<usize>,
    /// The share of the day in which all the others traded, and the one with the shortest day.
    together: f64,
    shortest: usize,
}

impl Session {
    fn measure(&self, assets: Vec<Vec<Tick>>) -> Day {
        let n = assets.len();
        let mut day = Day {
            returns: vec![f64::NAN; n],
            closes: vec![f64::NAN; n],
            realized: vec![f64::NAN; packed_len(n)],
            outliers: 0,
            thin: Vec::new(),
            together: 1.0,
            shortest: 0,
        };
        let tidy = |own: Vec<Tick>| {
            let own = ticks::order(own);
            let kept = if self.clean == Some(false) { own.clone() } else { ticks::clean(&own, self.granularity) };
            day.outliers += own.len() - kept.len();
            kept
        };
        let assets: Vec<Vec<Tick>> = assets.into_iter().map(tidy).collect();
        let span = |own: &[Tick]| own.last().zip(own.first()).map_or(0.0, |(last, first)| last.0 - first.0);
        let mut spans: Vec<f64> = assets.iter().filter(|own| !own.is_empty()).map(|own| span(own)).collect();
        let usual = crate::numeric::quantile(&mut spans, 0.5).unwrap_or(0.0);
        let (mut numbers, mut traded) = (Vec::new(), Vec::new());
        for (i, own) in assets.into_iter().enumerate().filter(|(_, own)| !own.is_empty()) {
            if own.len() < MIN_TICKS || 2.0 * span(&own) < usual {
                day.thin.push(i);
                continue;
            }
            day.closes[i] = own[own.len() - 1].1;
            day.returns[i] = day.closes[i] / own[0].1 - 1.0;
            numbers.push(i);
            traded.push(own);
        }
        if traded.is_empty() {
            return day;
        }
        let opens = || traded.iter().map(|own| own[0].0);
        let closes = || traded.iter().map(|own| own[own.len() - 1].0);
        let shared = closes().fold(f64::INFINITY, f64::min) - opens().fold(0.0, f64::max);
        day.together = shared.max(0.0) / (closes().fold(0.0, f64::max) - opens().fold(f64::INFINITY, f64::min));
        let shortest = (0..traded.len()).min_by(|&a, &b| span(&traded[a]).total_cmp(&span(&traded[b])));
        day.shortest = numbers[shortest.unwrap_or(0)];

        let matrix = self.covariance(&traded);
        entries(traded.len()).for_each(|(i, j)| day.realized[position(numbers[i], numbers[j])] = matrix[(i, j)]);
        day
    }

    fn covariance(&self, assets: &[Vec<Tick>]) -> Matrix {
        let plain = self.estimator == Some(Estimator::Plain);
        let sampled = |assets: &[Vec<Tick>], times: &[f64]| {
            let fast = ticks::returns(assets, times);
            if plain { ticks::plain(&fast) } else { ticks::kernel(&fast, ticks::bandwidth(assets, &fast)) }
        };
        if let step @ 1.. = self.grid.unwrap_or(if plain { 300 } else { 0 }) {
            return sampled(assets, &ticks::grid_times(assets, step.into()));
        }
        // Refresh times begin with the last asset to open, so they give only the correlations.
        let times = ticks::refresh_times(assets);
        let mut together = sampled(assets, &times);
        let variance = |(i, own): (usize, &[Vec<Tick>])| match own[0].len() == times.len() && own[0][0].0 == times[0] {
            true => together[(i, i)],
            false => sampled(own, &ticks::refresh_times(own))[0],
        };
        let variances: Vec<f64> = assets.chunks(1).enumerate().map(variance).collect();
        together.set_diagonal(&together.diagonal().map(|variance| variance.max(1e-200)));
        with_diagonal(together, |i| variances[i])
    }
}

pub fn read(source: impl Read, options: &ReadOptions) -> Result<(Table, Summary)> {
    let session = &options.session;
    let ordered = session.open.zip(session.close).is_none_or(|(open, close)| open < close);
    ensure!(ordered, InvalidData, "open is not before close; give the hours of a session within one day");
    check("granularity", session.granularity, |x| x >= 0.0, "0 or more")?;
    let file = tempfile::tempfile().map_err(io_failure)?;
    let mut spill = Spill { file, length: 0, assets: IndexSet::new(), days: BTreeMap::new(), outside: 0 };
    let mut summary = in_pieces(source, options, |scan| spill.add(scan, options))?;
    ensure!(!spill.days.is_empty(), InvalidData, "no price lies in the session; check open, close and timezone");

    let days = spill
        .days
        .par_iter()
        .map(|(_, places)| Ok(session.measure(spill.read(places)?)))
        .collect::<Result<Vec<Day>>>()?;
    let mut table = Table { assets: spill.assets.into_iter().collect(), ..Table::default() };
    let (mut thin, mut outliers) = (Vec::new(), 0);
    let mut partial = Vec::new();
    for (date, day) in spill.days.into_keys().zip(days) {
        thin.extend(day.thin.iter().map(|&i| Mention::with(&table.assets[i], format_args!("on {date}"))));
        outliers += day.outliers;
        if day.together < MOST_OF_A_DAY {
            let lacking = 100.0 * (1.0 - day.together);
            partial.push(Mention::with(&table.assets[day.shortest], format_args!("({lacking:.0}% of {date})")));
        }
        if day.returns.iter().any(|value| !value.is_nan()) {
            table.dates.push(date);
            table.values.extend(day.returns);
            table.cells_mut(Field::Closes).extend(day.closes);
            table.cells_mut(Field::Realized).extend(day.realized);
        }
    }
    if table.dates.is_empty() {
        bail!(
            InvalidData,
            "no asset has {MIN_TICKS} prices within a day; send daily prices as values=prices, to the returns route"
        );
    }
    summary.skipped.extend((spill.outside > 0).then(|| format!("{} prices outside the session", spill.outside)));
    summary.notices.extend((outliers > 0).then(|| Finding::OutliersDropped { count: outliers }.into()));
    summary.notices.extend(about(thin, |assets| Finding::ThinTrading { assets }));
    summary.notices.extend(about(partial, |assets| Finding::PartialSession { assets }));
    Ok((table, summary))
}
