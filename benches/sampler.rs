//! One sweep of the `tvp` sampler against one faer product X′X, with X of T × 2(n + 1), both on one thread.
//!
//! `cargo bench --bench sampler`

use std::time::Instant;

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};

const PERIODS: usize = 1250;

fn main() {
    let mut random = rand::rngs::StdRng::seed_from_u64(0);
    for (assets, runs) in [(100, 101), (400, 21)] {
        let x = DMatrix::from_fn(assets + 1, PERIODS, |i, _| if i == 0 { 1.0 } else { random.random_range(-2.0..2.0) });
        let mut sweep =
            weightcast::internals::sweeper(&x, DVector::from_fn(PERIODS, |_, _| random.random_range(-2.0..2.0)));
        let design = faer::Mat::from_fn(PERIODS, 2 * (assets + 1), |t, i| x[(i / 2, t)]);
        let mut out = faer::Mat::zeros(design.ncols(), design.ncols());
        let (mut sweeps, mut products) = (Vec::new(), Vec::new());
        for _ in 0..runs {
            let start = Instant::now();
            assert!(sweep());
            sweeps.push(start.elapsed());
            let start = Instant::now();
            faer::linalg::matmul::matmul(
                &mut out,
                faer::Accum::Replace,
                design.transpose(),
                &design,
                1.0,
                faer::Par::Seq,
            );
            products.push(start.elapsed());
        }
        let [sweep, product] = [sweeps, products].map(|mut times| *times.select_nth_unstable(runs / 2).1);
        println!(
            "n = {assets}: sweep {sweep:.2?}, product {product:.2?}, ratio {:.2}",
            sweep.div_duration_f64(product)
        );
    }
}
