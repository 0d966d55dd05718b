use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Distribution, Exp1, LogNormal, StandardNormal};

use super::tails::{Extreme, two_groups};
use super::valley::valley;
use crate::testing::assert_close;

/// An exponential response with the mean 1, which is its own surprise.
fn extreme(y: f64) -> Extreme {
    Extreme { is_high: true, surprise: y, width: Extreme::NARROW, excess: 0.0 }
}

/// Otherwise a fit could gain likelihood by calling rows outliers.
#[test]
fn each_kind_of_tail_is_a_distribution() {
    let total = |log_density: &dyn Fn(Extreme) -> f64| -> f64 {
        let amounts = (0..80_000).map(|step| (f64::from(step) / 2000.0).exp());
        amounts.map(|y| log_density(extreme(y)).exp() * y / 2000.0).sum()
    };
    for length in [0.0, 0.5] {
        assert_close(total(&|row| row.as_regular(length)), (-1.0_f64).exp(), 0.01);
    }
    assert_close(total(&|row| row.as_outlier()), 1.0, 0.01);
}

#[test]
fn a_far_group_is_doubted_and_a_steady_tail_is_not() {
    let doubted = |y: &[f64]| -> f64 {
        let extremes = Vec::from_iter(y.iter().filter(|&&y| y > 2.5).map(|&y| (extreme(y), 1.0)));
        two_groups(&extremes, y.len() as f64, 0.45).0.iter().map(|row| 1.0 - row.0).sum()
    };
    let mut y: Vec<f64> = Exp1.sample_iter(ChaCha8Rng::seed_from_u64(0)).take(5000).collect();
    // A Pareto tail of index 3.
    let longer = Vec::from_iter(y.iter().map(|y| 2.0 * (y / 3.0).exp_m1()));
    assert!(longer.iter().any(|&y| y > 15.0) && doubted(&longer) < 2.0);
    y[..100].iter_mut().for_each(|y| *y = 15.0 * (1.0 + *y));
    assert_close(doubted(&y) / 100.0, 1.0, 0.15);
}

#[test]
fn a_valley_parts_a_group_from_the_others_and_cuts_no_long_tail() {
    for seed in 0..20 {
        let rng = || ChaCha8Rng::seed_from_u64(seed);
        let mut x: Vec<f64> = StandardNormal.sample_iter(rng()).take(1000).collect();
        x[..30].iter_mut().for_each(|x| *x += 9.0);
        let edge = valley(x.iter().copied(), 1.5, 4.0, 4.0).unwrap();
        let is_misplaced = |(i, &x): (usize, &f64)| (x > edge) != (i < 30);
        assert!(x.iter().enumerate().filter(|&row| is_misplaced(row)).count() <= 1);

        let skewed =
            Vec::from_iter(LogNormal::new(0.0, 1.0).unwrap().sample_iter(rng()).take(1000));
        for values in [skewed.clone(), skewed.iter().map(|x: &f64| x.round()).collect()] {
            let edge = valley(values.iter().copied(), 1.5, 4.0, 4.0).unwrap_or(f64::INFINITY);
            assert!(values.iter().filter(|&&x| x > edge).count() <= 10);
        }
    }
}
