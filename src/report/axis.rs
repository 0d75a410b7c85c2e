//! A chart's axes: their range, and round ticks along them.

use chrono::{Datelike, NaiveDate};

use super::parts::fixed;

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    /// Values from [`day`].
    Date,
    Percent,
    Number,
    /// Whole numbers.
    Count,
    Logarithmic,
}

pub fn day(date: NaiveDate) -> f64 {
    date.num_days_from_ce().into()
}

pub struct Axis {
    scale: Scale,
    low: f64,
    high: f64,
    pub ticks: Vec<(f64, String)>,
}

/// About five ticks, at 1, 2 or 5 times a power of ten.
fn round_step(span: f64) -> f64 {
    let power = 10.0_f64.powf((span / 5.5).log10().floor());
    [1.0, 2.0, 5.0].map(|digit| digit * power).into_iter().find(|step| span / step <= 5.5).unwrap_or(10.0 * power)
}

impl Axis {
    pub fn new(scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let values = values.filter(|value| value.is_finite() && (scale != Scale::Logarithmic || *value > 0.0));
        let (mut low, mut high) =
            values.map(|x| (x, x)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((1.0, 1.0));
        if high - low <= 1e-9 * high.abs() {
            let pad = if matches!(scale, Scale::Date | Scale::Count) || high == 0.0 { 1.0 } else { 0.1 * high.abs() };
            (low, high) = (low - pad, high + pad);
        }
        let ticks = match scale {
            Scale::Date => dates(low, high),
            Scale::Logarithmic if high / low > 8.0 => {
                let decades = low.log10().floor() as i32..=high.log10().ceil() as i32;
                let digits: &[f64] = if high / low > 300.0 { &[1.0] } else { &[1.0, 2.0, 5.0] };
                let every = decades.clone().count().div_ceil(8);
                let all = decades.step_by(every).flat_map(|power| digits.iter().map(move |d| d * 10.0_f64.powi(power)));
                all.filter(|tick| (low..=high).contains(tick)).map(|tick| (tick, label(tick, tick))).collect()
            }
            _ => {
                let step = round_step(high - low).max(f64::from(scale == Scale::Count));
                if matches!(scale, Scale::Percent | Scale::Number) {
                    (low, high) = ((low / step + 1e-6).floor() * step, (high / step - 1e-6).ceil() * step);
                }
                let ticks =
                    ((low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64).map(|k| k as f64 * step);
                let named = |tick: f64| match scale {
                    Scale::Percent => label(100.0 * tick, 100.0 * step) + "%",
                    _ => label(tick, step),
                };
                ticks.map(|tick| (tick, named(tick))).collect()
            }
        };
        Self { scale, low, high, ticks }
    }

    /// From 0 to 1 along the axis.
    pub fn place(&self, value: f64) -> f64 {
        let warp = |x: f64| if self.scale == Scale::Logarithmic { x.max(self.low).ln() } else { x };
        ((warp(value) - warp(self.low)) / (warp(self.high) - warp(self.low))).clamp(0.0, 1.0)
    }
}

fn label(tick: f64, step: f64) -> String {
    match tick == 0.0 {
        true => "0".into(),
        false if (1e-4..1e5).contains(&step) => fixed(tick, (-(step.log10() + 1e-9).floor()).max(0.0) as usize),
        false => format!("{tick:.1e}").replace(".0e", "e").replace('-', "−"),
    }
}

fn dates(low: f64, high: f64) -> Vec<(f64, String)> {
    let all = (low as i32..=high as i32).filter_map(NaiveDate::from_num_days_from_ce_opt);
    let months =
        [1, 2, 3, 6, 12, 24, 60, 120, 240, 600].into_iter().find(|&step| (high - low) / 30.4 <= 6.0 * f64::from(step));
    let months = months.unwrap_or(2400);
    let (ticks, form): (Vec<_>, _) = match high - low < 62.0 {
        true => (all.step_by(((high - low) / 5.0) as usize + 1).collect(), "%-d %b"),
        false => {
            let round = |date: &NaiveDate| date.day() == 1 && (12 * date.year() + date.month0() as i32) % months == 0;
            (all.filter(round).collect(), if months < 12 { "%b ’%y" } else { "%Y" })
        }
    };
    ticks.into_iter().map(|date| (day(date), date.format(form).to_string())).collect()
}
