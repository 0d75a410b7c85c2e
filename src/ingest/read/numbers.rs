//! Numbers as people write them.

use super::cell::{Cell, narrow};
use crate::ingest::Unit;
use crate::ingest::options::Mark;

const MISSING: [&str; 17] =
    ["", ".", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "null", "none", "nd", "<na>", "#n/a", "#n/a n/a", "#na"];
/// Kenneth French's marks of a missing value.
const SENTINELS: [f64; 2] = [-99.99, -999.0];
const CURRENCY_SIGNS: &str = "$€£¥￥₹₩₽₺₪¢";
const CURRENCY_CODES: [&str; 18] = [
    "USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "CNY", "HKD", "SEK", "NOK", "DKK", "US$", "HK$", "R$", "C$", "kr",
    "zł",
];

pub fn is_missing(cell: &str) -> bool {
    // Bloomberg adds the cause, as in "#N/A Invalid Security".
    MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word)) || cell.starts_with("#N/A ")
}

/// Its value under a decimal point if that fits, and otherwise under a comma. It serves as evidence, never as data.
pub fn roughly(cell: &str) -> Option<f64> {
    Written::of(cell).and_then(|written| written.value(Mark::Point).or(written.value(Mark::Comma)))
}

/// Its values under a decimal point and under a comma, where they fit.
pub fn under_each_mark(cell: &str) -> [Option<f64>; 2] {
    Written::of(cell).map_or([None; 2], |written| [Mark::Point, Mark::Comma].map(|mark| written.value(mark)))
}

/// Whether it is one of the [`SENTINELS`], which lose some digits in a float32.
pub fn is_sentinel(value: f64) -> bool {
    value < -99.0 && SENTINELS.iter().any(|&mark| value == mark || value == f64::from(mark as f32))
}

/// The ordinary number that the text begins with, and its length.
#[inline]
pub fn plain_prefix(text: &[u8]) -> Option<(f64, usize)> {
    // The sign of a return cannot be predicted, so it must not be a branch.
    let negative = usize::from(*text.first()? == b'-');
    text.get(negative).filter(|first| first.is_ascii_digit())?;
    let (size, length) =
        short_prefix(&text[negative..]).or_else(|| fast_float2::parse_partial(&text[negative..]).ok())?;
    let value = f64::from_bits(size.to_bits() | (negative as u64) << 63);
    (value.is_finite() && !is_sentinel(value)).then_some((value, negative + length))
}

/// The same for the commonest form: up to seven digits on each side of a point. The fraction is
/// read as one word, with no branch on its length. One exact integer over another is correctly rounded.
#[inline]
fn short_prefix(text: &[u8]) -> Option<(f64, usize)> {
    const BYTES: u64 = 0x0101_0101_0101_0101;
    let point = text.iter().take(7).take_while(|byte| byte.is_ascii_digit()).count();
    let whole = text[..point].iter().fold(0, |whole, digit| 10 * whole + u64::from(digit - b'0'));
    let after: &[u8; 8] = text[point..].strip_prefix(b".")?.first_chunk()?;
    let word = u64::from_le_bytes(*after) ^ (0x30 * BYTES);
    let digits = ((word.wrapping_add(0x76 * BYTES) | word) & (0x80 * BYTES)).trailing_zeros() as usize / 8;
    after.get(digits).filter(|next| !next.eq_ignore_ascii_case(&b'e'))?;
    // Neighbouring digits join into twos, fours and then all eight, with zeros at the end.
    let word = word & ((1 << (8 * digits)) - 1);
    let twos = (10 * word + (word >> 8)) & 0x00FF_00FF_00FF_00FF;
    let fours = (100 * twos + (twos >> 16)) & 0x0000_FFFF_0000_FFFF;
    let fraction = 10_000 * (fours & 0xFFFF) + (fours >> 32);
    Some(((100_000_000 * whole + fraction) as i64 as f64 / 1e8, point + 1 + digits))
}

/// A number without its sign, currency and percent sign.
struct Written<'a> {
    digits: &'a str,
    exponent: Option<i32>,
    negative: bool,
    percent: bool,
}

impl<'a> Written<'a> {
    fn of(cell: &'a str) -> Option<Self> {
        let inner = cell.find(|c: char| c.is_ascii_digit())?..cell.rfind(|c: char| c.is_ascii_digit())? + 1;
        let start = inner.start - usize::from(cell[..inner.start].ends_with(['.', ',']));
        let end = inner.end + usize::from(cell[inner.end..].starts_with('.'));
        let (mut signs, mut brackets, mut percents) = (0, [0, 0], 0);
        for mut affix in [&cell[..start], &cell[end..]] {
            while let Some(next) = affix.chars().next() {
                let code = CURRENCY_CODES.iter().find(|code| affix.starts_with(*code));
                match next {
                    '-' | '−' | '–' | '－' => signs += 1,
                    '(' | ')' => brackets[usize::from(next == ')')] += 1,
                    '%' | '％' => percents += 1,
                    _ if code.is_some() || next == '+' || next.is_whitespace() || CURRENCY_SIGNS.contains(next) => {}
                    _ => return None,
                }
                affix = &affix[code.map_or(next.len_utf8(), |code| code.len())..];
            }
        }
        let (digits, exponent) = match cell[start..end].split_once(['e', 'E']) {
            Some((digits, exponent)) => (digits, Some(exponent.replace('−', "-").parse().ok()?)),
            None => (&cell[start..end], None),
        };
        let sound = brackets[0] == brackets[1] && signs + brackets[0] <= 1 && percents <= 1;
        sound.then_some(Self { digits, exponent, negative: signs + brackets[0] == 1, percent: percents == 1 })
    }

    /// `None` unless its marks fit: one decimal mark at most, and groups of three before it.
    fn value(&self, mark: Mark) -> Option<f64> {
        let is_plain = self.exponent.is_none() && self.digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        if let Some(Ok(value)) = (is_plain && mark == Mark::Point).then(|| self.digits.parse::<f64>()) {
            return Some(if self.negative { -value } else { value });
        }
        // A number with an exponent has no groups, so either mark is its decimal one.
        let decimal =
            |c: char| if self.exponent.is_some() { c == '.' || c == ',' } else { c == ['.', ','][mark as usize] };
        let (whole, fraction) = self.digits.split_once(decimal).unwrap_or((self.digits, ""));
        let groups: Vec<&str> = whole.split(|c: char| ".,'’".contains(c) || c.is_whitespace()).collect();
        let grouped = match groups[..] {
            // India groups by two above the thousands.
            [first, ref middle @ .., last] => {
                (1..=3).contains(&first.len())
                    && !first.starts_with('0')
                    && last.len() == 3
                    && [2, 3].iter().any(|&size| middle.iter().all(|group| group.len() == size))
            }
            _ => true,
        };
        let plain =
            grouped && groups.iter().chain([&fraction]).all(|part| part.bytes().all(|byte| byte.is_ascii_digit()));
        let value: f64 =
            plain.then(|| format!("0{}.{fraction}e{}", groups.concat(), self.exponent.unwrap_or(0)))?.parse().ok()?;
        Some(if self.negative { -value } else { value })
    }
}

/// The form of a file's numbers.
pub struct Numbers {
    mark: Mark,
    /// What a number with a percent sign is divided by, to be in the declared unit.
    percent: f64,
    /// Further marks of a missing value, and those of them that are numbers.
    codes: Vec<String>,
    coded_values: Vec<f64>,
    has_sentinels: bool,
}

impl Numbers {
    pub fn new(mark: Mark, unit: Unit, codes: Vec<String>, has_sentinels: bool) -> Self {
        let coded_values = codes.iter().filter_map(|code| code.parse().ok()).collect();
        Self { mark, percent: if unit == Unit::Percent { 1.0 } else { 100.0 }, codes, coded_values, has_sentinels }
    }

    /// Whether [`plain_prefix`] reads them rightly.
    pub fn are_plain(&self) -> bool {
        self.mark == Mark::Point && self.coded_values.is_empty()
    }

    /// NaN for a missing value; `None` for what is no number.
    #[inline]
    pub fn parse(&self, cell: Cell) -> Option<f64> {
        let cell = match cell {
            Cell::Text(text) | Cell::Escaped(text) => text,
            Cell::Number(value) => return self.check(value),
            Cell::Moment(..) => return None,
        };
        let plain = (self.mark == Mark::Point).then(|| fast_float2::parse::<f64, _>(cell).ok()).flatten();
        let coded = || self.codes.iter().any(|code| code.eq_ignore_ascii_case(cell)).then_some(f64::NAN);
        self.check(plain.or_else(coded).or_else(|| self.parse_dressed(cell))?)
    }

    /// Whether values that came typed stand as they are. It may say no of some that do.
    #[inline]
    pub fn need_no_check(&self, values: &[f64]) -> bool {
        self.coded_values.is_empty()
            && !values.iter().fold(false, |any, &value| any | (value < -99.0) | (value == f64::INFINITY))
    }

    fn check(&self, value: f64) -> Option<f64> {
        let is_missing = (self.has_sentinels && is_sentinel(value)) || self.coded_values.contains(&value);
        (!value.is_infinite()).then_some(if is_missing { f64::NAN } else { value })
    }

    fn parse_dressed(&self, cell: &str) -> Option<f64> {
        if is_missing(cell) {
            return Some(f64::NAN);
        }
        let cell: String = cell.chars().map(narrow).collect();
        let written = Written::of(&cell)?;
        written.value(self.mark).map(|value| if written.percent { value / self.percent } else { value })
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    #[test]
    fn the_fast_way_gives_the_standard_librarys_bits() {
        let mut random = rand::rngs::StdRng::seed_from_u64(0);
        for case in 0..200_000 {
            let value = random.random_range(-1.0..1.0) * 10.0_f64.powi(random.random_range(-3..10));
            let cell = if case % 9 == 0 { format!("{value:.3e}") } else { format!("{value:.*}", case % 11) };
            let (text, expected) = (
                format!("{cell}{}0.123456789", [",", ";", "\t", "é", "/", ":"][case % 6]),
                cell.parse::<f64>().unwrap(),
            );
            let found = super::plain_prefix(text.as_bytes()).map(|(value, length)| (value.to_bits(), length));
            assert_eq!(found, (!super::is_sentinel(expected)).then_some((expected.to_bits(), cell.len())), "{text}");
        }
    }
}
