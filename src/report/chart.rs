//! Charts of lines and bands. The SVG stretches to any width, and the labels are HTML, so that
//! they keep their size on a phone.

use maud::{Markup, html};

use super::axis::{Axis, Scale, day};
use super::parts::{colour, keyed};
use crate::backtest::Outline;

/// The SVG's width and height, in its own whole units.
const SIZE: f64 = 1000.0;
/// A line keeps the lowest and the highest point of this many stretches.
const STRETCHES: usize = 220;

pub type Points = Vec<(f64, f64)>;

struct Shape {
    name: String,
    class: String,
    points: Points,
    filled: bool,
}

pub struct Chart {
    title: String,
    note: String,
    scales: (Scale, Scale),
    shapes: Vec<Shape>,
}

impl Chart {
    pub fn new(title: impl Into<String>, note: impl Into<String>, x: Scale, y: Scale) -> Self {
        Self { title: title.into(), note: note.into(), scales: (x, y), shapes: Vec::new() }
    }

    pub fn titled(self, title: &str) -> Self {
        Self { title: title.into(), ..self }
    }

    pub fn line(mut self, name: &str, series: usize, mut points: Points) -> Self {
        points.retain(|point| point.1.is_finite());
        if points.len() > 2 * STRETCHES {
            let extremes = |stretch: &[(f64, f64)]| {
                let mut ends = stretch.iter().fold([stretch[0]; 2], |[low, high], &point| {
                    [if point.1 < low.1 { point } else { low }, if point.1 > high.1 { point } else { high }]
                });
                ends.sort_by(|a, b| a.0.total_cmp(&b.0));
                ends
            };
            let inner = points.chunks(points.len().div_ceil(STRETCHES)).flat_map(extremes);
            points = std::iter::once(points[0]).chain(inner).chain(points.last().copied()).collect();
        }
        self.shapes.push(Shape { name: name.into(), class: colour(series), points, filled: false });
        self
    }

    /// The area between two lines. A band with no name stays out of the legend.
    pub fn band(mut self, name: &str, class: &str, x: &[f64], lower: &[f64], upper: &[f64]) -> Self {
        let side = |y: &[f64]| x.iter().copied().zip(y.to_vec());
        let points = side(upper).chain(side(lower).rev()).collect();
        self.shapes.push(Shape { name: name.into(), class: class.into(), points, filled: true });
        self
    }

    /// Stacks each layer's positive part above zero, and its negative part below. A layer is a name, a class and values.
    pub fn stacked(mut self, x: &[f64], layers: Vec<(String, String, Vec<f64>)>) -> Self {
        for part in [f64::max, f64::min] {
            let mut base = vec![0.0; x.len()];
            for (name, class, values) in &layers {
                let top: Vec<f64> = base.iter().zip(values).map(|(base, value)| base + part(*value, 0.0)).collect();
                if top != base {
                    let named = self.shapes.iter().any(|shape| shape.name == *name);
                    self = self.band(if named { "" } else { name }, class, x, &base, &top);
                }
                base = top;
            }
        }
        self
    }

    pub fn weights(title: &str, outline: &Outline) -> Self {
        let note = if outline.others > 0 { "The largest positions, stacked" } else { "Stacked" };
        let x: Vec<f64> = outline.dates.iter().copied().map(day).collect();
        let largest =
            outline.largest.iter().enumerate().map(|(k, (name, weights))| (name.clone(), colour(k), weights.clone()));
        let others = [&outline.long, &outline.short]
            .map(|side| (format!("{} others", outline.others), "rest".into(), side.clone()));
        Self::new(title, note, Scale::Date, Scale::Percent).stacked(&x, largest.chain(others).collect())
    }

    pub fn render(&self) -> Markup {
        let points = || self.shapes.iter().flat_map(|shape| &shape.points);
        let (x, y) = (Axis::new(self.scales.0, points().map(|p| p.0)), Axis::new(self.scales.1, points().map(|p| p.1)));
        let path = |shape: &Shape| {
            let placed =
                shape.points.iter().map(|p| format!("{:.0} {:.0}", SIZE * x.place(p.0), SIZE * (1.0 - y.place(p.1))));
            let mut placed: Vec<String> = placed.collect();
            placed.dedup();
            format!("M{}", placed.join(" "))
        };
        let grid: String =
            y.ticks.iter().map(|tick| format!("M0 {:.0}h{SIZE}", SIZE * (1.0 - y.place(tick.0)))).collect();
        let shapes = || self.shapes.iter().filter(|shape| !shape.points.is_empty());
        html! {
            figure {
                figcaption { (self.title) span.note { (self.note) } }
                div.plot {
                    svg viewBox={ "0 0 " (SIZE) " " (SIZE) } preserveAspectRatio="none" role="img" aria-label=(self.title) {
                        path.grid d=(grid) {}
                        @for shape in shapes().filter(|shape| shape.filled) {
                            path class={ "band " (shape.class) } d=(path(shape)) {}
                        }
                        // The first line is drawn last, on top.
                        @for shape in shapes().filter(|shape| !shape.filled).rev() { path class=(shape.class) d=(path(shape)) {} }
                    }
                    @for (at, label) in &x.ticks { span.x style=(format!("left:{:.1}%", 100.0 * x.place(*at))) { (label) } }
                    @for (at, label) in &y.ticks { span.y style=(format!("top:{:.1}%", 100.0 * (1.0 - y.place(*at)))) { (label) } }
                }
                div.legend {
                    @for shape in shapes().filter(|shape| !shape.name.is_empty()) { span { (keyed(&shape.class, &shape.name)) } }
                }
            }
        }
    }
}

pub fn grid(charts: impl IntoIterator<Item = Chart>) -> Markup {
    html! { div.charts { @for chart in charts { (chart.render()) } } }
}
