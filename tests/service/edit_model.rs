//! Random uploads, edits and reverts, beside a plain model of what the user has sent and not taken back.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{Days, NaiveDate};
use rand::rngs::StdRng;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Server, assert_near};

const FIRMS: usize = 6;
const FIRST_ROWS: usize = 600;

/// By asset and date, a return or a price.
type Cells = BTreeMap<String, BTreeMap<NaiveDate, f64>>;

#[derive(Clone, Default)]
struct Model {
    cells: Cells,
    /// By name, the firm whose true numbers it has.
    firms: BTreeMap<String, usize>,
    side: Cells,
}

struct Trial<'a> {
    server: &'a Server,
    dataset: String,
    are_prices: bool,
    random: StdRng,
    /// By firm and row.
    truth: Vec<Vec<f64>>,
    next_row: usize,
    next_name: usize,
    model: Model,
    versions: BTreeMap<i64, Model>,
}

fn date(row: usize) -> NaiveDate {
    NaiveDate::from_ymd_opt(2015, 1, 5).unwrap() + Days::new((row / 5 * 7 + row % 5) as u64)
}

fn dates(cells: &Cells) -> BTreeSet<NaiveDate> {
    cells.values().flat_map(BTreeMap::keys).copied().collect()
}

fn file(cells: &Cells) -> Value {
    let row = |date: NaiveDate| cells.values().map(|series| series.get(&date)).collect::<Vec<_>>();
    let values: Vec<_> = dates(cells).into_iter().map(row).collect();
    json!({"dates": dates(cells), "assets": cells.keys().collect::<Vec<_>>(), "values": values})
}

/// The cells of an answer, which has no empty row unless one was cleared.
fn cells_of(table: &Value) -> Cells {
    let series = |column: usize| {
        let rows = table["dates"].as_array().unwrap().iter().zip(table["values"].as_array().unwrap());
        rows.filter_map(|(date, row)| Some((date.as_str().unwrap().parse().unwrap(), row[column].as_f64()?))).collect()
    };
    table["assets"]
        .as_array()
        .unwrap()
        .iter()
        .zip(0..)
        .map(|(name, column)| (name.as_str().unwrap().into(), series(column)))
        .collect()
}

impl Trial<'_> {
    fn query(&self) -> &'static str {
        if self.are_prices { "values=prices" } else { "values=returns" }
    }

    fn returns(&self, model: &Model) -> Cells {
        let of_prices = |series: &BTreeMap<NaiveDate, f64>| {
            series
                .values()
                .zip(series.iter().skip(1))
                .map(|(before, (date, price))| (*date, price / before - 1.0))
                .collect()
        };
        let returns = |series: &BTreeMap<_, _>| if self.are_prices { of_prices(series) } else { series.clone() };
        model.cells.iter().map(|(name, series)| (name.clone(), returns(series))).collect()
    }

    fn record(&mut self, receipt: Value) {
        let dates = dates(&self.returns(&self.model));
        assert_eq!(receipt["rows"], dates.len(), "{receipt}");
        assert_eq!([&receipt["first_date"], &receipt["last_date"]], [&json!(dates.first()), &json!(dates.last())]);
        self.versions.insert(receipt["version"].as_i64().unwrap(), self.model.clone());
    }

    fn upload(&mut self, sent: Cells) {
        let path = format!("/v1/datasets/{}/returns?{}", self.dataset, self.query());
        let receipt = self.server.post(&path, file(&sent)).ok();
        sent.into_iter().for_each(|(name, series)| self.model.cells.entry(name).or_default().extend(series));
        self.record(receipt);
    }

    fn true_cells(&self, names: impl IntoIterator<Item = String>, rows: std::ops::Range<usize>) -> Cells {
        let series =
            |name: &String| rows.clone().map(|row| (date(row), self.truth[self.model.firms[name]][row])).collect();
        names.into_iter().map(|name| (name.clone(), series(&name))).collect()
    }

    fn edit(&mut self, edit: Value) {
        let receipt = self.server.post(&format!("/v1/datasets/{}/edits", self.dataset), edit).ok();
        self.record(receipt);
    }

    fn any_name(&mut self) -> String {
        self.model.cells.keys().choose(&mut self.random).unwrap().clone()
    }

    fn new_name(&mut self) -> String {
        self.next_name += 1;
        format!("{}{}", ["A", "M", "Z"][self.next_name % 3], self.next_name)
    }

    fn drop_row(&mut self, date: NaiveDate) {
        self.model.cells.values_mut().for_each(|series| series.retain(|other, _| *other != date));
        self.edit(json!({"drop_rows": [date]}));
    }

    fn rename(&mut self, old: String, new: String) {
        for cells in [&mut self.model.cells, &mut self.model.side] {
            if let Some(series) = cells.remove(&old) {
                cells.entry(new.clone()).or_default().extend(series);
            }
        }
        self.model.firms.insert(new.clone(), self.model.firms[&old]);
        self.edit(json!({"rename": {old: new}}));
    }

    fn step(&mut self) {
        let names: Vec<String> = self.model.cells.keys().cloned().collect();
        match self.random.random_range(0..11) {
            0..=2 => {
                let rows = self.next_row..self.next_row + self.random.random_range(1..4);
                self.next_row = rows.end;
                self.upload(self.true_cells(names, rows));
            }
            3 => {
                // A mistyped year, before the first row or after the last, and perhaps a right row behind it.
                let days = Days::new(3000 + self.next_row as u64);
                let wrong = if self.random.random() { date(self.next_row) + days } else { date(0) - days };
                let mut sent = self.true_cells(names.clone(), self.next_row..self.next_row + 1);
                sent.values_mut().for_each(|series| *series = series.values().map(|value| (wrong, *value)).collect());
                self.upload(sent);
                if self.random.random() {
                    self.next_row += 1;
                    self.upload(self.true_cells(names, self.next_row - 1..self.next_row));
                }
                self.drop_row(wrong);
            }
            4 => {
                let all = dates(&self.model.cells);
                let chosen = [all.first(), all.last(), all.iter().choose(&mut self.random)];
                let chosen = chosen[self.random.random_range(0..3)];
                self.drop_row(*chosen.unwrap());
            }
            5 => {
                let name = self.any_name();
                // The span begins at a stored row, and may cross several blocks of days.
                let from = *dates(&self.model.cells).iter().skip(1).choose(&mut self.random).unwrap();
                let to = from + Days::new([0, 3, 600][self.random.random_range(0..3)]);
                let mut cleared = self.model.cells.clone();
                cleared.get_mut(&name).unwrap().retain(|date, _| !(from..=to).contains(date));
                if dates(&cleared) == dates(&self.model.cells) {
                    self.model.cells = cleared;
                    self.edit(json!({"clear": [{"asset": name, "from": from, "to": to}]}));
                }
            }
            6 => {
                let (old, new) = (self.any_name(), self.new_name());
                self.rename(old, new);
            }
            7 => {
                // A firm's latest rows come under another name, which is then merged one way or the other, or dropped.
                let (old, twin) = (self.any_name(), self.new_name());
                self.model.firms.insert(twin.clone(), self.model.firms[&old]);
                let first = self.next_row - [0, 1, 4, 300][self.random.random_range(0..4)];
                self.next_row += 2;
                self.upload(self.true_cells([twin.clone()], first..self.next_row));
                match self.random.random_range(0..3) {
                    0 => self.rename(old, twin),
                    1 => self.rename(twin, old),
                    _ => {
                        self.model.cells.remove(&twin);
                        self.edit(json!({"drop_assets": [twin]}));
                    }
                }
            }
            8 => {
                let row =
                    |name: &String| (name.clone(), [(date(self.next_row), self.model.firms[name] as f64 + 1.0)].into());
                let sent: Cells = names.iter().map(row).collect();
                let receipt = self.server.post(&format!("/v1/datasets/{}/tables/t", self.dataset), file(&sent)).ok();
                sent.into_iter().for_each(|(name, series)| self.model.side.entry(name).or_default().extend(series));
                self.record(receipt);
            }
            9 if !self.model.side.is_empty() => {
                self.model.side.clear();
                self.edit(json!({"drop_tables": ["t"]}));
            }
            _ => {
                // Versions with a twin or a mistyped row are passed over, so that the next true row fits.
                let is_sound = |model: &Model| {
                    model.cells.len() == FIRMS
                        && dates(&model.cells).iter().all(|day| (date(0)..date(2000)).contains(day))
                };
                let sound = self.versions.iter().filter(|(_, model)| is_sound(model));
                let (&version, model) = sound.choose(&mut self.random).unwrap();
                self.model = model.clone();
                self.edit(json!({"revert_to": version}));
            }
        }
    }

    fn check_every_version(&self) {
        for (version, model) in &self.versions {
            let read =
                |route: &str| self.server.get(&format!("/v1/datasets/{}/{route}?version={version}", self.dataset));
            let (stored, expected) = (cells_of(&read("returns").ok()), self.returns(model));
            let keys = |cells: &Cells| {
                json!(cells.iter().map(|(name, series)| (name, Vec::from_iter(series.keys()))).collect::<Vec<_>>())
            };
            assert!(keys(&stored) == keys(&expected), "{} has other cells in version {version}", self.dataset);
            assert_near(&json!(stored), &json!(expected), 1e-12);
            match model.side.is_empty() {
                true => assert_eq!(read("tables/t").status, 404),
                false => assert_eq!(cells_of(&read("tables/t").ok()), model.side, "version {version}"),
            }
        }
    }
}

#[test]
fn every_version_is_what_was_sent_and_not_taken_back() {
    let server = Server::new();
    for seed in 0..6 {
        let mut random = StdRng::seed_from_u64(seed);
        let are_prices = seed % 2 == 0;
        let mut series = |_| {
            let mut price = 100.0;
            let mut next = |_| {
                let earned = random.random_range(-0.02..0.02);
                price *= 1.0 + earned;
                if are_prices { price } else { earned }
            };
            (0..2 * FIRST_ROWS).map(&mut next).collect()
        };
        let truth = (0..FIRMS).map(&mut series).collect();
        let firms: BTreeMap<String, usize> = (0..FIRMS).map(|firm| (format!("F{firm}"), firm)).collect();
        let mut trial = Trial {
            server: &server,
            dataset: format!("d{seed}"),
            are_prices,
            random,
            truth,
            next_row: FIRST_ROWS,
            next_name: 0,
            model: Model { firms: firms.clone(), ..Model::default() },
            versions: BTreeMap::new(),
        };
        trial.upload(trial.true_cells(firms.into_keys(), 0..FIRST_ROWS));
        let strategy = json!({"window": 250, "costs": {"type": "proportional", "bps": 5}});
        let portfolio =
            |dataset: &str| json!({"dataset": dataset, "strategy": strategy, "start": date(FIRST_ROWS - 20)});
        server.put(&format!("/v1/portfolios/d{seed}"), portfolio(&trial.dataset)).ok();
        (0..40).for_each(|_| trial.step());
        trial.next_row += 1;
        trial.upload(trial.true_cells(trial.model.cells.keys().cloned(), trial.next_row - 1..trial.next_row));
        // Late rows leave the assumed trades as they were issued, and an edit has them worked out afresh.
        trial.drop_row(*dates(&trial.model.cells).iter().nth(3).unwrap());
        trial.check_every_version();

        server.post(&format!("/v1/datasets/clean{seed}/returns?{}", trial.query()), file(&trial.model.cells)).ok();
        server.put(&format!("/v1/portfolios/clean{seed}"), portfolio(&format!("clean{seed}"))).ok();
        let [edited, clean] =
            ["d", "clean"].map(|name| server.get(&format!("/v1/portfolios/{name}{seed}/forecast?wait=60")).ok());
        assert_eq!([&edited["as_of"], &edited["stale"]], [&clean["as_of"], &json!(false)]);
        assert!(edited["weights"].as_object().unwrap().keys().eq(clean["weights"].as_object().unwrap().keys()));
        assert_near(&edited["weights"], &clean["weights"], 1e-8);
    }
}
