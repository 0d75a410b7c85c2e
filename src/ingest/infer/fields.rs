//! What the words of a header mean.

use crate::ingest::Values;
use crate::ingest::read::cell::MAX_NAME_CHARS;
use crate::ingest::read::stamp::Stamp;

const DATES: &str = "date dates datetime timestamp time dt day month quarter year period datum fecha data dato \
    yyyymm yyyymmdd yyyyq caldt datadate tradedate tradingday observationdate timeperiod asof asofdate \
    日期 交易日期 日付 날짜 일자 дата tarih";
const STARTS: &str = "from fromdate datefrom start startdate datestart periodstart begin begindate periodbegin \
    added dateadded entrydate indate datein mbrstartdt effectivefrom validfrom";
const ENDS: &str = "to todate dateto end enddate dateend ending thru through until removed dateremoved exitdate outdate \
    dateout mbrenddt effectiveto validto";
/// A date under one of these words is that of something other than the row's values.
const OTHER_EVENTS: &str = "load loaded update updated insert inserted created modified ingest ingested ingestion download \
    downloaded run file export settle settlement ex pay payment record maturity accrual effective inception launch founded \
    ipo listing added expiry expiration";
const WEIGHTS: &str = "weight weights weighting wgt wght allocation gewichtung gewicht poids peso";
/// What a weight is a share of.
const PORTFOLIOS: &str = "portfolio port fund funds etf account model index benchmark bench bmk";
const PORTFOLIO_CODES: &str = "gvkeyx fundid fundcode portfolioid accountid accountnumber indexid indexcode";
const NET_ASSETS: &str = "netassets assets tna nav total";
/// What a side table without weights is read from, in order of preference.
const SIZES: &str =
    "member marketvalue marktwert marketvalueusd marketcap marketcapitalization mktcap signal score alpha value";
/// A line of holdings with one of these in a cell is no security.
const NO_SECURITIES: &str = "cash cashandorderivatives cashandequivalents cashequivalents cashcashequivalents \
    cashcollateralandmargins cashother futures future fx fxforward moneymarket usdcash cashusd eurcash casheur gbpcash \
    usdollar usdollars total totals";
/// Datastream's names of fields, as it writes them after a firm's.
const DATASTREAM_FIELDS: [&str; 12] = [
    "TOT RETURN IND",
    "PRICE INDEX",
    "MARKET VALUE",
    "TURNOVER BY VOLUME",
    "UNADJUSTED PRICE",
    "DIVIDEND YIELD",
    "PER",
    "NUMBER OF SHARES",
    "OPENING PRICE",
    "PRICE HIGH",
    "PRICE LOW",
    "MRKT VALUE TO BOOK",
];
/// Each in order of preference.
const OWNERS: &str = "asset symbol ticker tic cotic tckrsymb security instrument stock secid isin cusip permno symroot sym gvkey figi \
    sedol permid ric code variable series fund name id comnam conm secucode 代码 股票代码 コード 銘柄コード 종목코드";
/// A firm keeps these when its ticker or its name changes, and no other firm ever gets them.
const PERMANENT: &str = "permno gvkey secid figi permid";
/// These tell one firm's share classes apart.
const SUFFIXES: &str = "symsuffix iid";
const PRICES: &str = "adjclose adjustedclose closeadj adjcloseprice adjusted adjprice adjustedprice totalreturnindex \
    totalreturngross totalreturnnet totreturnindexgrossdvds totreturnindexnetdvds totretidx trindex growthof10000 調整後終値 bereinigt bereinigterschluss adjschluss \
    berschluss berschlusskurs adjc \
    clôtureajustée coursajusté cierreajustado fechamentoajustado chiusuraaggiustata 复权价 수정종가 close closelast closeprice closingprice \
    priceclose clspric settle settleprice settlementprice last lastprice lastpric pxlast \
    trdprc1 price prc dlyprc mthprc prccd prccm prices nav markprice schluss schlusskurs zuletzt clôture dernier cierre último \
    ultimo chiusura fechamento zamkniecie zamknięcie slot slotkoers stängning kapanış 收盘 收盘价 收盤 收盤價 終値 종가 \
    закрытие цена value";
/// One of these before or after a price's name makes it the adjusted price.
const ADJUSTED: &str = "adj adjusted adjustment splitadjusted bereinigt bereinigter ajusté ajustée ajustado 調整後";
const LOG_RETURNS: &str = "logreturn logreturns logret lnret lret";
const RETURNS: &str = "adjreturn adjustedreturn adjret return returns ret dlyret mthret trt1m daytodaytotreturngrossdvds daytodaytotreturnnetdvds totalreturn \
    %return return% totalreturn% %totalreturn retx dlyretx mthretx change% pctchange pctchg chgpct1d changepercent value";
const OTHER_FIELDS: &str = "open high low volume vol size quantity bid ask vwap change dividends dividend dividendamount \
    stocksplits splitcoefficient splitfactor capitalgains divcash adjopen adjhigh adjlow adjvolume openint openinterest \
    turnover trades marketcap pxopen pxhigh pxlow pxvolume pxbid pxask openprice highprice lowprice per shrout dlret \
    priceopen pricehigh pricelow opnpric hghpric lwpric prvsclsgpric ttltradgvol \
    eröffnung erster hoch tief volumen stücke ouv ouverture plushaut plusbas apertura máximo mínimo massimo minimo abertura \
    máxima mínima otwarcie najwyzszy najnizszy wolumen hoog laag açılış yüksek düşük hacim 开盘 开盘价 最高 最高价 最低 \
    最低价 成交量 成交额 開盤 開盤價 最高價 最低價 始値 高値 安値 出来高 시가 고가 저가 거래량 открытие максимум минимум объем";
/// Fields that are also tickers, or names of portfolios.
const AMBIGUOUS: &str = "value size return returns change price prices turnover dividend dividends volume adjusted";
const UNITS: &str = "% percent pct usd eur gbp jpy chf decimal index units";
const NOTES: &str =
    "note notes remark remarks comment comments currency source weekday ex exch exchange frequency unit units";
/// What the files are called that vendors put beside an asset's prices.
const ACTIONS: &str = "dividends splits actions";
const COUNTERS: &str = "unnamed0 index level0 row no nr n id obs x";
/// From the largest down.
const PARTS_OF_A_DATE: [&str; 6] = [
    "year yr yyyy jahr année annee año ano anno 年",
    "month mon mo mm monat mois mes mês mese 月",
    "day dd dy tag jour día dia giorno 日",
    "hour hr hh stunde heure hora",
    "minute min mi",
    "second sec ss",
];

/// Letters, digits and percent signs, in lower case.
pub fn key(cell: &str) -> String {
    cell.chars()
        .take(MAX_NAME_CHARS)
        .filter(|c| c.is_alphanumeric() || *c == '%')
        .flat_map(char::to_lowercase)
        .collect()
}

fn rank(cell: &str, words: &str) -> Option<usize> {
    // Most cells that are asked about are numbers.
    if cell.bytes().all(|byte| byte.is_ascii_digit() || b".,+-".contains(&byte)) {
        return None;
    }
    let key = key(cell);
    // Some vendors number their fields, as in "4. close".
    let key = if cell.contains(". ") { key.trim_start_matches(|c: char| c.is_ascii_digit()) } else { &key };
    words.contains(key).then(|| words.split(' ').position(|word| word == key))?
}

pub fn is_date_name(cell: &str) -> bool {
    rank(cell, DATES).is_some()
}

/// Whether whole numbers under this name would say when a row is.
pub fn is_of_the_calendar(cell: &str) -> bool {
    is_date_name(cell) || rank(cell, "week weekday dayofweek dayofyear").is_some()
}

/// Such as `DlyCalDt` or `price_date`.
pub fn hints_at_dates(cell: &str) -> bool {
    let key = key(cell);
    let key = key.trim_end_matches(|c: char| c.is_ascii_digit());
    is_date_name(key) || key.starts_with("date") || ["date", "caldt"].iter().any(|end| key.ends_with(end))
}

/// Whether it names the day on which a period began. A return belongs to its end, or it would be known too soon.
pub fn names_a_start(cell: &str) -> bool {
    rank(cell, STARTS).is_some()
}

pub fn names_an_end(cell: &str) -> bool {
    rank(cell, ENDS).is_some()
}

/// Such as `load_date`, `SettleDate` or `Inception Date`.
pub fn dates_something_else(label: &str) -> bool {
    let is_event = |word: &str| rank(word.to_lowercase().trim_end_matches("date"), OTHER_EVENTS).is_some();
    label.split(|c: char| !c.is_alphabetic()).any(is_event)
}

/// Whether an asset could well be named so, whatever else the word means.
pub fn could_be_a_ticker(label: &str) -> bool {
    (label.len() <= 4 && label.bytes().all(|byte| byte.is_ascii_uppercase()) && !label.is_empty()) || label == "dt"
}

/// If the label is that of weights, what it says they are of: `index` for `Index Weight (%)`, and nothing for `% Wgt`.
fn weighted_whole(label: &str) -> Option<String> {
    let undated = label.replace(&Stamp::among_words(label).unwrap_or_default(), "");
    let key = key(&undated).replace("percent", "%").replace("pct", "%");
    let bare = key.replace('%', "");
    // The date takes the "of" of "as of" with it.
    let bare = ["as", "asat"].iter().find_map(|words| bare.strip_suffix(words)).unwrap_or(&bare);
    let is_whole = |word: &&str| rank(word, PORTFOLIOS).or(rank(word, NET_ASSETS)).is_some();
    let mut rests = WEIGHTS.split(' ').filter_map(|word| bare.strip_suffix(word).or(bare.strip_prefix(word)));
    let of_weight = rests.find(|rest| rest.is_empty() || is_whole(rest));
    let of_percent = Some(bare.trim_start_matches("of")).filter(is_whole).filter(|_| key.contains('%'));
    of_weight.or(of_percent).map(String::from)
}

pub fn is_weight(cell: &str) -> bool {
    weighted_whole(cell).is_some()
}

pub fn says_percent(label: &str) -> bool {
    ["%", "pct", "percent"].iter().any(|word| key(label).contains(word))
}

/// Such as `Fund` or `Index Name`.
pub fn names_portfolios(label: &str) -> bool {
    let key = key(label);
    let whole = ["name", "ticker", "symbol"].iter().find_map(|word| key.strip_suffix(word));
    rank(whole.unwrap_or(&key), PORTFOLIOS).is_some()
}

/// Whether numbers under this name say which portfolio a row is of.
pub fn is_portfolio_code(label: &str) -> bool {
    rank(label, PORTFOLIO_CODES).is_some()
}

pub fn is_price(cell: &str) -> bool {
    rank_among_fields(cell, PRICES).is_some()
}

fn names_a_benchmark(name: &str) -> bool {
    ["bench", "bmk", "index"].iter().any(|word| key(name).contains(word))
}

/// Whether a side table of this name is meant for weights.
pub fn is_table_of_weights(table: &str) -> bool {
    names_a_benchmark(table) || ["weight", "holding", "portfolio"].iter().any(|word| key(table).contains(word))
}

/// How good a field is for a side table of this name; lower is better. The weights of two portfolios are equally good,
/// unless the table is named for one.
pub fn side_rank(cell: &str, table: &str) -> Option<usize> {
    let is_namesake = !table.is_empty() && key(cell).trim_end_matches('s') == key(table).trim_end_matches('s');
    let is_the_tables =
        |whole: &str| key(table).contains(whole) || (names_a_benchmark(whole) && names_a_benchmark(table));
    match weighted_whole(cell).as_deref() {
        _ if is_namesake => Some(0),
        Some("") => Some(2 + usize::from(cell.contains('%'))),
        Some(whole) if is_the_tables(whole) => Some(1),
        Some(_) => Some(4),
        None => rank(cell, SIZES).map(|rank| 50 + rank),
    }
}

pub fn is_no_security(cell: &str) -> bool {
    rank(cell, NO_SECURITIES).is_some()
}

pub fn mentions_cash(text: &str) -> bool {
    let text = text.to_lowercase();
    ["cash", "money market", "future", "other assets", "liabilities", "total"].iter().any(|words| text.contains(words))
}

/// 0 for the year, down to 5 for the second.
pub fn part_of_a_date(cell: &str) -> Option<usize> {
    PARTS_OF_A_DATE.iter().position(|words| rank(cell, words).is_some())
}

pub fn owner_rank(cell: &str) -> Option<usize> {
    rank(cell, OWNERS).or_else(|| qualified_ticker_rank(cell))
}

/// Such as `Holding Ticker`. A `Fund Ticker` ranks as the fund does, and a name with a colon is a title's.
fn qualified_ticker_rank(cell: &str) -> Option<usize> {
    let key = key(cell);
    let qualifier = key.strip_suffix("ticker").or(key.strip_suffix("symbol")).filter(|_| !cell.contains(':'))?;
    rank(if rank(qualifier, PORTFOLIOS).is_some() { "fund" } else { "tic" }, OWNERS)
}

/// Such as `AdjustmentClose` or `NAV (adjusted)`. In quantmod's `NAV.Adjusted`, the first word is a ticker.
fn adjusted_price_rank(cell: &str) -> Option<usize> {
    let key = key(cell);
    let mut rests = ADJUSTED.split(' ').filter_map(|word| key.strip_prefix(word).or(key.strip_suffix(word)));
    let is_adjusted = rests.any(|rest| rank(rest, PRICES).is_some()) && !cell.ends_with(".Adjusted");
    is_adjusted.then(|| rank("adjustedprice", PRICES))?
}

fn rank_among_fields(cell: &str, words: &str) -> Option<usize> {
    rank(cell, words).or_else(|| (words == PRICES).then(|| adjusted_price_rank(cell))?)
}

pub fn permanence(cell: &str) -> Option<usize> {
    rank(cell, PERMANENT)
}

/// Whether its column says which field each row's value is.
pub fn names_fields(cell: &str) -> bool {
    ["field", "fieldname", "datatype"].contains(&key(cell).as_str())
}

pub fn is_suffix(cell: &str) -> bool {
    rank(cell, SUFFIXES).is_some()
}

/// Whether no asset would be named so.
pub fn is_field_for_sure(cell: &str) -> bool {
    is_field(cell) && (key(cell).len() > 4 || !cell.is_ascii()) && rank(cell, AMBIGUOUS).is_none()
}

pub fn is_note(cell: &str) -> bool {
    rank(cell, NOTES).is_some()
}

/// Such as `KO_dividends`.
pub fn names_actions(file: &str) -> bool {
    file.rsplit(['_', '-', ' ', '.']).next().is_some_and(|last| rank(last, ACTIONS).is_some())
}

pub fn is_counter(cell: &str) -> bool {
    key(cell).is_empty() || rank(cell, COUNTERS).is_some()
}

pub fn is_unit(cell: &str) -> bool {
    key(cell).is_empty()
        || rank(cell, UNITS).is_some()
        || (cell.starts_with(['(', '[']) && cell.ends_with([')', ']']) && !cell.contains(','))
}

pub fn is_field(cell: &str) -> bool {
    [PRICES, RETURNS, LOG_RETURNS, OTHER_FIELDS].iter().any(|words| rank_among_fields(cell, words).is_some())
}

/// Ranks from this on are of the wrong kind.
pub const WRONG_KIND: usize = 200;

/// How good a field is to read; lower is better. One of the wrong kind is read last, and then refused as implausible.
pub fn field_rank(cell: &str, values: Values) -> Option<usize> {
    let kinds = match values {
        Values::Prices => [PRICES, RETURNS, LOG_RETURNS],
        Values::LogReturns => [LOG_RETURNS, RETURNS, PRICES],
        _ => [RETURNS, LOG_RETURNS, PRICES],
    };
    (0..).step_by(100).zip(kinds).find_map(|(before, words)| Some(before + rank_among_fields(cell, words)?))
}

/// Splits a name such as `KO.Close`, `Adj Close_KO` or `('Close', 'KO')` into the asset and the field.
pub fn split(cell: &str) -> Option<(&str, &str)> {
    let cuts = cell.match_indices(['.', '_', ' ', ',', ':']).take(20).map(|(at, _)| (&cell[..at], &cell[at + 1..]));
    let parts = cuts.flat_map(|(left, right)| [(left, right), (right, left)]).filter(|(_, field)| is_field(field));
    let (asset, field) = parts.max_by_key(|(_, field)| key(field).len())?;
    let marks = |c: char| " ()[]'\"_.,".contains(c);
    Some((asset.trim_matches(marks), field.trim_matches(marks)))
}

/// The same for Datastream's `U:KO(RI)` and `COCA COLA - TOT RETURN IND`. Its codes could otherwise be tickers.
pub fn split_coded(cell: &str) -> Option<(&str, &str)> {
    if let Some((asset, name)) = cell.rsplit_once(" - ").filter(|(_, name)| DATASTREAM_FIELDS.contains(name)) {
        let field = match name {
            "TOT RETURN IND" => "total return index",
            "PRICE INDEX" => "price",
            other => other,
        };
        return Some((asset, field));
    }
    let (asset, code) = cell.strip_suffix(')')?.rsplit_once('(')?;
    let field = match code {
        "RI" => "total return index",
        "P" | "PI" => "price",
        "MV" | "VO" | "UP" | "DY" | "PE" | "NOSH" | "PO" | "PH" | "PL" | "PA" | "PB" | "EPS" | "MTBV" => code,
        _ => return None,
    };
    Some((asset, field))
}

/// Whether the name cannot also be a ticker or a remark.
pub fn is_owner_for_sure(cell: &str) -> bool {
    owner_rank(cell) <= owner_rank("permid") && owner_rank(cell).is_some()
}
