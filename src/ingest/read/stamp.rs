//! One cell as a date, as far as it can be told without the rest of its column.

use chrono::{Datelike, Months, NaiveDate, NaiveDateTime, NaiveTime};

/// Each month's names in the languages of Europe's larger markets, and in Turkish and Indonesian.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia ocak январь января tammikuuta ianuarie",
    "february februar février fevrier febrero febbraio fevereiro februari luty lutego şubat февраль февраля helmikuuta",
    "march märz mrz mars marzo março maart mrt marts marzec marca maret март марта maaliskuuta március martie",
    "april avril abril aprile kwiecień kwietnia nisan апрель апреля huhtikuuta április aprilie",
    "may mai mayo maggio maio mei maja mayıs май мая toukokuuta május",
    "june juni juin junio giugno junho czerwiec czerwca haziran июнь июня kesäkuuta június iunie",
    "july juli juillet julio luglio julho lipiec lipca temmuz июль июля heinäkuuta július iulie",
    "august août aout agosto augustus augusti sierpień sierpnia ağustos agustus август августа elokuuta augusztus",
    "september septembre septiembre settembre setembro wrzesień września eylül сентябрь сентября syyskuuta szeptember",
    "october oktober octobre octubre ottobre outubro październik października ekim октябрь октября lokakuuta október",
    "november novembre noviembre novembro listopada kasım ноябрь ноября marraskuuta noiembrie",
    "december dezember décembre decembre diciembre dicembre dezembro desember grudzień grudnia aralık декабрь декабря joulukuuta",
];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
const FILLERS: [&str; 14] = ["st", "nd", "rd", "th", "of", "de", "m", "г", "年", "月", "日", "년", "월", "일"];
pub const YEARS: std::ops::Range<i32> = 1600..2200;

#[derive(Clone, Copy)]
pub enum Day {
    /// With the name of its form.
    Known(NaiveDate, &'static str),
    /// Two-digit year, month and day; a day of 0 is the month's last.
    Century([u16; 3]),
    /// Three numbers in an order that is still open, and whether dots part them.
    Parts([u16; 3], bool),
    /// A serial number, a Unix time, or digits run together.
    Number(f64),
}

#[derive(Clone, Copy)]
pub struct Stamp {
    pub day: Day,
    pub time: NaiveTime,
    /// Seconds east of UTC.
    pub offset: Option<i32>,
}

pub fn date(year: i32, month: u32, day: u32) -> Option<NaiveDate> {
    NaiveDate::from_ymd_opt(year, month, day).filter(|_| YEARS.contains(&year))
}

pub fn month_end(year: i32, month: u32) -> Option<NaiveDate> {
    date(year, month, 1)?.checked_add_months(Months::new(1))?.pred_opt()
}

/// What is wrong with text that is written as a date, and is none.
pub fn why_impossible(text: &str) -> Option<String> {
    let day = text.trim().split([' ', 'T']).next()?;
    let parts: Vec<&str> = day.split(['-', '/', '.']).collect();
    let year = match parts[..] {
        _ if !parts.iter().all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit())) => {
            return None;
        }
        [compact] if compact.len() == 8 => &compact[..4],
        [year, _, _] | [_, _, year] if year.len() > 2 => year,
        _ => return None,
    };
    if !year.parse().is_ok_and(|year| YEARS.contains(&year)) {
        return Some(format!("is in the year {year}, and dates run from {} to {}", YEARS.start, YEARS.end - 1));
    }
    let is_iso = parts.len() == 3 && parts[0] == year;
    (is_iso && parse_day(day).is_none()).then(|| "is a day that the calendar does not have".into())
}

/// Robert Shiller's form, in which 1990.01 is January and 1990.1 October.
pub fn decimal_month(number: f64) -> Option<NaiveDate> {
    let month = 100.0 * number.fract();
    month_end(number as i32, month.round() as u32).filter(|_| (month - month.round()).abs() < 1e-6)
}

/// From 1, for a month's name or its first three letters or more.
pub fn month_named(word: &str) -> Option<u32> {
    let word = word.trim_end_matches('.').to_lowercase();
    let begins = |names: &&str| names.contains(&word) && names.split(' ').any(|name| name.starts_with(&word));
    MONTHS.iter().position(begins).filter(|_| word.chars().count() >= 3 && word != "jui").map(|index| index as u32 + 1)
}

impl Stamp {
    pub fn parse(cell: &str) -> Option<Self> {
        if !(4..64).contains(&cell.len()) {
            return None;
        }
        let Some(colon) = cell.find(':').filter(|&at| !cell[at + 1..].starts_with('Q')) else {
            return Some(Self { day: parse_day(cell)?, time: NaiveTime::MIN, offset: None });
        };
        let hour = colon - cell[..colon].bytes().rev().take(2).take_while(u8::is_ascii_digit).count();
        let (time, offset) = parse_time(&cell[hour..])?;
        Some(Self { day: parse_day(cell[..hour].trim_end_matches([' ', 'T', ',', '_']))?, time, offset })
    }

    /// If the number is in the range of any form of dates.
    pub fn numbered(number: f64) -> Option<Self> {
        let whole = number.fract() == 0.0 && (number >= f64::from(YEARS.start) || number <= -8.64e7);
        let fits = whole || (1e4..8e4).contains(&number) || decimal_month(number).is_some();
        fits.then_some(Self { day: Day::Number(number), time: NaiveTime::MIN, offset: None })
    }

    pub fn typed(local: NaiveDateTime, offset: Option<i32>) -> Option<Self> {
        YEARS.contains(&local.year()).then_some(Self {
            day: Day::Known(local.date(), "iso"),
            time: local.time(),
            offset,
        })
    }

    /// The last date that is written among other words, as in `Holdings as of 14 March 2025`.
    pub fn among_words(text: &str) -> Option<String> {
        let words: Vec<&str> =
            text.split_whitespace().take(40).map(|word| word.trim_matches(['(', ')', ':', ';'])).collect();
        let phrases = (1..=words.len()).rev().flat_map(|end| (end.saturating_sub(3)..end).map(move |start| start..end));
        let is_date = |phrase: &String| phrase.parse::<f64>().is_err() && Self::parse(phrase).is_some();
        phrases.map(|phrase| words[phrase].join(" ")).find(is_date)
    }

    /// Equal for two cells of one form that say the same, and in the order of time unless that of the parts is open.
    pub fn key(self) -> (i64, NaiveTime) {
        let day = match self.day {
            Day::Known(date, _) => date.num_days_from_ce().into(),
            Day::Century(parts) | Day::Parts(parts, _) => {
                parts.iter().fold(0, |key, &part| key << 16 | i64::from(part))
            }
            Day::Number(number) => (number * if number.abs() < 1e6 { 1e9 } else { 1.0 }) as i64,
        };
        (day, self.time)
    }

    pub fn number(self) -> Option<f64> {
        if let Day::Number(number) = self.day { Some(number) } else { None }
    }

    /// Whether it could be nothing but a date.
    pub fn is_plain(self) -> bool {
        !matches!(self.day, Day::Number(_))
    }
}

/// A time of day, and its offset if it has one. A zone that is only named leaves the time as written.
pub fn parse_time(text: &str) -> Option<(NaiveTime, Option<i32>)> {
    let (clock, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && !":.".contains(c)).unwrap_or(text.len()));
    let (clock, fraction) = clock.split_once('.').unwrap_or((clock, ""));
    let mut parts = clock.split(':').map(|part| part.parse::<u32>().ok());
    let (mut hour, minute, second) = (parts.next()??, parts.next()??, parts.next().unwrap_or(Some(0))?);
    let digits = fraction.bytes().chain(std::iter::repeat(b'0')).take(9);
    let nanos = digits.map(|digit| char::from(digit).to_digit(10)).try_fold(0, |sum, digit| Some(10 * sum + digit?))?;
    let mut rest = rest.trim();
    if let Some(half) = ["am", "pm"].iter().position(|half| rest.get(..2).is_some_and(|r| r.eq_ignore_ascii_case(half)))
    {
        (hour, rest) = (hour % 12 + 12 * half as u32, rest[2..].trim());
    }
    let zone = rest.trim_start_matches("UTC").trim_start_matches("GMT");
    let offset = match zone.as_bytes() {
        [] | [b'Z'] => (!rest.is_empty()).then_some(0),
        [sign @ (b'+' | b'-'), ..] => {
            let digits = zone[1..].split([' ', '[']).next()?.replace(':', "");
            let hhmm = i32::from(digits.parse::<u16>().ok().filter(|_| digits.len() <= 4)?)
                * if digits.len() <= 2 { 100 } else { 1 };
            Some((hhmm < 2400).then_some(hhmm / 100 * 3600 + hhmm % 100 * 60)? * if *sign == b'-' { -1 } else { 1 })
        }
        letters => letters.iter().all(|byte| byte.is_ascii_alphabetic() || b"/_".contains(byte)).then_some(None)?,
    };
    Some((NaiveTime::from_hms_nano_opt(hour, minute, second, nanos)?, offset))
}

fn parse_day(text: &str) -> Option<Day> {
    // The commonest form is spared the search for words.
    if let &[_, _, _, _, b'-', _, _, b'-', _, _] = text.as_bytes()
        && let (Ok(year), Ok(month), Ok(day)) = (text[..4].parse(), text[5..7].parse(), text[8..].parse())
    {
        return date(year, month, day).map(|date| Day::Known(date, "iso"));
    }
    if let Ok(number) = text.parse::<f64>() {
        if let Some((month, year)) = text.split_once('.').filter(|(month, year)| month.len() == 2 && year.len() == 4) {
            return Some(Day::Known(month_end(year.parse().ok()?, month.parse().ok()?)?, "year and month"));
        }
        return Stamp::numbered(number).map(|stamp| stamp.day);
    }
    // pandas writes a week as its first and last days, and R puts an X before a date that is a column's name.
    let week_end =
        text.split_once('/').filter(|(first, last)| first.len() == 10 && last.len() == 10).map(|(_, last)| last);
    let text = week_end.or(text.strip_prefix('X').filter(|date| date.len() == 10)).unwrap_or(text);
    // Each number with its count of digits; a month by name; whether it is a quarter.
    let (mut numbers, mut count, mut month, mut quarter, mut rest) = ([(0_u16, 0); 3], 0, None, false, text);
    while let Some(first) = rest.chars().next() {
        let alike = |c: char| {
            if first.is_ascii_digit() { c.is_ascii_digit() } else { first.is_alphabetic() && c.is_alphabetic() }
        };
        let (token, after) = rest.split_at(rest.find(|c| !alike(c)).unwrap_or(rest.len()).max(first.len_utf8()));
        rest = after;
        if first.is_ascii_digit() {
            *numbers.get_mut(count)? = (token.parse().ok()?, token.len());
            count += 1;
        } else if first.is_alphabetic() {
            let word = token.to_lowercase();
            let is_weekday = || word.len() >= 3 && WEEKDAYS.split(' ').any(|name| name.starts_with(&word));
            match month_named(&word) {
                Some(named) if month.is_none() => month = Some(named),
                _ if word == "q" => quarter = true,
                _ => (FILLERS.contains(&word.as_str()) || is_weekday()).then_some(())?,
            }
        } else if !"-/.,:' ".contains(first) || (rest.len() + 1 == text.len() && first == '-') {
            return None;
        }
    }
    let known = |date: Option<NaiveDate>, form| date.map(|date| Day::Known(date, form));
    match (&numbers[..count], month) {
        (&[(y, 4), (q, 1)] | &[(q, 1), (y, 4)], None) if quarter => {
            known(month_end(y.into(), 3 * u32::from(q)), "quarter")
        }
        _ if quarter => None,
        (&[(y, 4), (d, 1 | 2)] | &[(d, 1 | 2), (y, 4)], Some(m)) => known(date(y.into(), m, d.into()), "month name"),
        (&[(d @ 1.., 1 | 2), (y, 2)], Some(m)) => Some(Day::Century([y, m as u16, d])),
        (&[(y, 4)], Some(m)) => known(month_end(y.into(), m), "year and month"),
        (&[(y, 2)], Some(m)) if text.starts_with(char::is_alphabetic) => Some(Day::Century([y, m as u16, 0])),
        _ if month.is_some() || text.contains(',') => None,
        (&[(y, 4), (m, 1 | 2), (d, 1 | 2)], _) => known(date(y.into(), m.into(), d.into()), "iso"),
        (&[(a, 1 | 2), (b, 1 | 2), (c, 2 | 4)], _) => Some(Day::Parts([a, b, c], text.contains('.'))),
        (&[(y, 4), (m, 1 | 2)] | &[(m, 1 | 2), (y, 4)], _) => known(month_end(y.into(), m.into()), "year and month"),
        _ => None,
    }
}
