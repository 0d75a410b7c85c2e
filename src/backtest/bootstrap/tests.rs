use chrono::NaiveDate;
use rand_distr::StandardNormal;

use super::super::persistence::is_too_persistent;
use super::*;

const PERIODS: usize = 1000;
type Random = Xoshiro256PlusPlus;
type Losses = fn(&mut Random) -> Vec<Vec<f64>>;

/// With a variance of 1.
fn autoregression(persistence: f64, random: &mut Random) -> Vec<f64> {
    let mut last: f64 = random.sample(StandardNormal);
    let mut step = |_| {
        last = persistence * last + (1.0 - persistence * persistence).sqrt() * random.sample::<f64, _>(StandardNormal);
        last
    };
    (0..PERIODS).map(&mut step).collect()
}

/// Four series with the same mean, each of them a common level times something of its own.
fn around(level: Vec<f64>, mut own: impl FnMut() -> Vec<f64>) -> Vec<Vec<f64>> {
    (0..4).map(|_| own().iter().zip(&level).map(|(own, level)| own * level.exp()).collect()).collect()
}

fn short_memory(random: &mut Random) -> Vec<Vec<f64>> {
    around(vec![0.0; PERIODS], || autoregression(0.3, random).iter().map(|x| x * x).collect())
}

/// Like squared returns, with calm years and crashes.
fn heteroskedastic(random: &mut Random) -> Vec<Vec<f64>> {
    around(autoregression(0.99, random), || autoregression(0.0, random).iter().map(|x| x * x).collect())
}

/// Like realized variances, whose differences can have an autocorrelation of 0.3 at lag 60.
fn persistent(random: &mut Random) -> Vec<Vec<f64>> {
    around(autoregression(0.99, random), || {
        let noise = autoregression(0.0, random);
        autoregression(0.99, random).iter().zip(noise).map(|(slow, noise)| (0.3 * slow + 0.2 * noise).exp()).collect()
    })
}

/// How often each test rejects at 5% with no word that the sample cannot tell: the set, the SPA test,
/// Diebold-Mariano and the fluctuation test. The first series is worse by `handicap`.
fn rejections(draw: Losses, handicap: f64, runs: u64) -> [f64; 4] {
    let dates: Vec<NaiveDate> = NaiveDate::default().iter_days().take(PERIODS).collect();
    let mut shares = [0.0; 4];
    for seed in 0..runs {
        let mut losses = draw(&mut Random::seed_from_u64(seed));
        losses[0].iter_mut().for_each(|loss| *loss += handicap);
        let resampled = Resampled::new(&losses, None, 300, seed);
        if is_too_persistent(resampled.measured_block.unwrap(), PERIODS) {
            continue;
        }
        let pair = Difference::new(&losses[0], &losses[1], None);
        let lowest = resampled.confidence_set().into_iter().fold(1.0, f64::min);
        let p_values = [lowest, resampled.superior_ability()[0], pair.diebold_mariano().p_value];
        let rejects = p_values.map(|p| p < 0.05).into_iter().chain([pair.fluctuation(&dates, seed).rejects]);
        shares.iter_mut().zip(rejects).for_each(|(share, rejects)| *share += f64::from(rejects) / runs as f64);
    }
    shares
}

#[test]
fn the_tests_hold_their_size_or_say_that_they_cannot_tell() {
    for (name, draw) in
        [("short", short_memory as Losses), ("heteroskedastic", heteroskedastic), ("persistent", persistent)]
    {
        let size = rejections(draw, 0.0, 1000);
        println!("{name}: {size:?}");
        assert!(size.iter().all(|share| *share < 0.07), "{name}: {size:?}");
    }
}

#[test]
fn the_tests_have_power() {
    let power = rejections(short_memory, 0.4, 100);
    assert!(power.iter().all(|share| *share > 0.8), "{power:?}");
}

#[test]
fn spa_never_rejects_a_clear_winner() {
    let mut losses = short_memory(&mut Random::seed_from_u64(1));
    losses[0].iter_mut().for_each(|loss| *loss -= 1.0);
    for block in [None, Some(10)] {
        let p_values = Resampled::new(&losses, block, 500, 0).superior_ability();
        assert!(p_values[0] == 1.0 && p_values[1] < 0.01, "{p_values:?}");
    }
}
