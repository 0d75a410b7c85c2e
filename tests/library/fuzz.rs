//! Damaged files. `FUZZ_SECONDS=600` keeps each test going for that long.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use weightcast::Table;

use crate::exports::Case;
use crate::files::{SHEET, TWO_ASSETS, pick, random_panel, read, save, workbook};

const PIECES: &str =
    "\"|,|;|\n|\r|\t| |-|.|:|e|9999999999|0|1e308|é|−|{|[|]|null|date|Close|/|\\|2024-01-15|PERMNO|Jan";

fn damage(file: &mut Vec<u8>, random: &mut StdRng) {
    let pieces: Vec<&str> = PIECES.split('|').collect();
    for _ in 0..random.random_range(1..5) {
        let at = random.random_range(0..=file.len());
        let end = file.len().min(at + pick(random, &[0, 0, 1, 3, 12]));
        let piece = match random.random_range(0..8) {
            0 => vec![random.random()],
            1 => file[at / 2..at].to_vec(),
            2 => Vec::new(),
            _ => pick(random, &pieces).into(),
        };
        file.splice(at..end, piece);
    }
}

/// A binary file that changed its length would be refused at its first offset.
fn overwrite(file: &mut [u8], random: &mut StdRng) {
    for _ in 0..random.random_range(1..4) {
        let any = random.random();
        file[random.random_range(0..file.len())] = pick(random, &[0, 1, 0x7f, 0xff, any]);
    }
}

/// Reads at least so many files, each with a query. What is not refused must be a sound table. Gives their count.
fn survivors(least: u64, make: impl Fn(&mut StdRng) -> (Vec<u8>, String)) -> usize {
    let seconds = std::env::var("FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let start = std::time::Instant::now();
    let mut accepted = 0;
    for seed in (0..).take_while(|&seed| seed < least || start.elapsed().as_secs() < seconds) {
        let (file, query) = make(&mut StdRng::seed_from_u64(seed));
        let outcome = std::panic::catch_unwind(|| read(&file, &query));
        let outcome =
            outcome.unwrap_or_else(|_| panic!("seed {seed}, {query}: {:.3000}", String::from_utf8_lossy(&file)));
        if let Ok((table, _)) = outcome {
            let values = (0..table.dates().len()).flat_map(|row| table.row(row).to_vec()).collect();
            Table::of_returns(table.dates().into(), table.assets().into(), values)
                .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            accepted += 1;
        }
    }
    println!("{accepted} damaged files were read");
    accepted
}

#[test]
fn damaged_tables_cause_no_panic() {
    let accepted = survivors(20_000, |random| {
        let kind = random.random_range(0..8);
        let mut file: Vec<u8> = match kind {
            0 => save(&random_panel(random).0, random),
            1 => SHEET.into(),
            _ => pick(random, &TWO_ASSETS).into(),
        };
        damage(&mut file, random);
        let file = if kind == 1 { workbook(&String::from_utf8_lossy(&file)) } else { file };
        let queries = ["values=prices", "values=prices", "unit=percent", "values=prices&asset=X&timezone=Asia/Tokyo"];
        (file, pick(random, &queries).into())
    });
    assert!(accepted > 1000, "{accepted}");
}

#[test]
fn damaged_exports_and_wrong_options_cause_no_panic() {
    const OPTIONS: &str = "header=0 header=2 header=900 layout=wide layout=long layout=fields layout=transposed layout=paired \
        date_column=2 date_column=1,2,3 date_column=99 identifier=1 identifier=2,3 columns=2 columns=3,4 missing=0 epoch=1960-01-01";
    let cases = Case::all();
    let options: Vec<&str> = OPTIONS.split(' ').collect();
    let accepted = survivors(6000, |random| {
        let case = &cases[random.random_range(0..cases.len())];
        let mut file = case.bytes();
        let mut query = case.query();
        if random.random_ratio(1, 3) {
            query = format!("{query}&{}&{}", pick(random, &options), pick(random, &[&options[..], &[""; 30]].concat()));
        }
        match std::str::from_utf8(&file) {
            _ if file.starts_with(b"PK") => {}
            Ok(_) => damage(&mut file, random),
            Err(_) => overwrite(&mut file, random),
        }
        (file, query)
    });
    assert!(accepted > 1000, "{accepted}");
}
