//! The sampler against an enumeration of all sets of columns, and simulation-based calibration.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Cauchy, ChiSquared, StudentT};

use super::known_noise::KnownNoise;
use super::sampler::{Origin, Sampler};
use super::samplers::Samplers;
use crate::data::distribution::{Distribution, logistic};
use crate::linalg::{Design, Factor, Matrix, dot};
use crate::steady::design::Terms;
use crate::steady::regression::{Coefficients, Levels};
use crate::steady::response::{FirstFit, ResponseKind};
use crate::steady::working::{RandomTerm, Working};
use crate::testing::noise;

/// The documented prior of one set of `size` among some `candidates`, if no set is below `least`.
fn prior_of_set(size: usize, candidates: usize, least: usize) -> f64 {
    let weight = |k: usize| 1.0 / (k + 1) as f64 + 0.5 / (candidates - k + 1) as f64;
    let sets: f64 = (0..size).map(|k| (candidates - k) as f64 / (k + 1) as f64).product();
    weight(size) / sets / (least..=candidates).map(weight).sum::<f64>()
}

fn half_cauchy(scale: f64, rng: &mut ChaCha8Rng) -> f64 {
    rng.sample(Cauchy::new(0.0, scale).unwrap()).abs()
}

/// Two correlated lines and a factor of three columns, whose 32 sets are integrated over prior draws
/// of the variances by the normal density of the whole response.
fn enumerated(working: &Working) -> Vec<f64> {
    let (n, x, mut rng) = (working.y.len(), &working.design, ChaCha8Rng::seed_from_u64(1));
    let (mut inclusion, mut total) = (vec![0.0; 5], 0.0);
    for _ in 0..3000 {
        let (scale, of_groups) = (half_cauchy(0.5, &mut rng), half_cauchy(0.5, &mut rng).powi(2));
        let by_term =
            [0; 3].map(|_| scale * scale * 4.0 / rng.sample(ChiSquared::new(4.0).unwrap()));
        for set in 0..32_u32 {
            let members = Vec::from_iter((0..5).filter(|j| set >> j & 1 == 1));
            let (lines, levels) =
                ((set & 3).count_ones() as usize, (set >> 2).count_ones() as usize);
            let within = if levels > 0 { prior_of_set(levels, 3, 1) } else { 1.0 };
            let prior = prior_of_set(lines + levels.min(1), 3, 0) * within;
            let entry = |i: usize, l: usize| {
                let shared =
                    working.groups().is_some_and(|groups| groups.codes[i] == groups.codes[l]);
                let effects =
                    members.iter().map(|&j| by_term[j.min(2)] * x.column(j)[i] * x.column(j)[l]);
                f64::from(i == l) + f64::from(shared) * of_groups + effects.sum::<f64>()
            };
            let factor = Factor::new(&Matrix::from_fn(n, n, entry), 0.0).unwrap();
            let root: f64 = (0..n).map(|i| factor.diagonal(i)).product();
            let weight = prior / root * (-dot(&working.y, &factor.solve(&working.y)) / 2.0).exp();
            members.iter().for_each(|&j| inclusion[j] += weight);
            total += weight;
        }
    }
    inclusion.iter().map(|weight| weight / total).collect()
}

#[test]
fn inclusion_probabilities_match_an_enumeration_of_all_sets() {
    let z = noise(12, 3, 4);
    let column = |i: usize, j: usize| match j {
        0 => z[(i, 0)],
        1 => 0.9 * z[(i, 0)] + 0.4 * z[(i, 1)],
        level => 2.0 * f64::from(i % 4 == level - 2),
    };
    let y = Vec::from_iter((0..12).map(|i| 0.8 * column(i, 0) + 0.6 * column(i, 2) + z[(i, 2)]));
    for grouped in [false, true] {
        let mut working = Working::plain(Matrix::from_fn(12, 5, column), y.clone());
        let groups = RandomTerm {
            levels: Levels::new((0..12).map(|i| i / 3)),
            factor: None,
            features: 0..0,
            forced: false,
        };
        working.random.extend(grouped.then_some(groups));
        let terms =
            &Terms { dummies: std::iter::once(2..5).collect(), width: 5, ..Terms::default() };
        let from =
            Origin { terms, candidates: 3, columns: &[], capacity: 12.0, seed: 0, blocks: None };
        let chain = Box::new(KnownNoise(&working));
        let mut sampler =
            Samplers::new(vec![Sampler::new(ResponseKind::Student.model(), chain, &working, from)]);
        let (found, expected) =
            (sampler.run(20_000).unwrap().remove(0).inclusion, enumerated(&working));
        assert!(expected.iter().all(|p| (0.05..0.95).contains(p)), "{expected:?}");
        let is_near = found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 0.02);
        assert!(is_near, "{found:?} vs {expected:?}");
    }
}

/// Draws three effects from the prior and a response given them (Talts et al. 2018). The rank of the
/// true sum of the effects among posterior draws is then uniform, and each inclusion probability is
/// the frequency of an effect.
fn assert_calibrated(
    (kind, offset): (ResponseKind, f64),
    draw: impl Fn(&[f64], &mut ChaCha8Rng) -> Vec<f64>,
) {
    const REPLICATES: usize = 600;
    let (response, mut rng) = (kind.model(), ChaCha8Rng::seed_from_u64(2));
    let (mut fifths, mut surprise, mut expected) = ([0.0_f64; 5], [0.0; 2], [0.0; 2]);
    for seed in 0..REPLICATES as u64 {
        let prior = response.effect_prior();
        let scales = std::iter::repeat_with(|| half_cauchy(prior.variance.sqrt(), &mut rng));
        let scale = { scales }.find(|scale| scale * scale <= prior.most_variance).unwrap();
        let mut left = rng.random::<f64>();
        let set = (0..8_u32).find(|set| {
            left -= prior_of_set(set.count_ones() as usize, 3, 0);
            left < 0.0
        });
        let effect = |j: u32| {
            f64::from(set.unwrap() >> j & 1) * scale * rng.sample(StudentT::new(4.0).unwrap())
        };
        let truth = Coefficients { columns: vec![0, 1, 2], values: (0..3).map(effect).collect() };
        let x = noise(40, 3, seed);
        let etas =
            Vec::from_iter(truth.linear(&Design::new(x.clone())).iter().map(|eta| eta + offset));
        let working =
            Working { offsets: vec![offset; 40], ..Working::plain(x, draw(&etas, &mut rng)) };

        let (terms, trust) = (&Terms { width: 3, ..Terms::default() }, &[1.0; 40]);
        let capacity = response.capacity(&working.y, trust);
        let from =
            Origin { terms, candidates: 3, columns: &[0, 1, 2], capacity, seed, blocks: None };
        let chain = response
            .chain(&working, FirstFit { columns: from.columns, trust, blocks: &[], others: &[] });
        let mut sampler = Samplers::new(vec![Sampler::new(response, chain, &working, from)]);
        sampler.run(40).unwrap();
        let (mut below, mut inclusion) = (0, [0.0; 3]);
        // A tiny jitter breaks the ties between empty models.
        let total = truth.values.iter().sum::<f64>() + 1e-12 * rng.random::<f64>();
        for _ in 0..19 {
            let found = sampler.run(5).unwrap().remove(0).inclusion;
            inclusion.iter_mut().zip(found).for_each(|(mean, share)| *mean += share / 19.0);
            let drawn: f64 = sampler.each[0].draw_effects().values.iter().sum();
            below += usize::from(drawn + 1e-12 * rng.random::<f64>() < total);
        }
        fifths[below / 4] += 1.0;
        for (probability, effect) in inclusion.iter().zip(&truth.values) {
            let half = usize::from(*probability > 0.5);
            surprise[half] += f64::from(*effect != 0.0) - probability;
            expected[half] += probability * (1.0 - probability);
        }
    }
    let each = REPLICATES as f64 / 5.0;
    // The 99.9% point of chi-squared with four degrees of freedom.
    assert!(
        fifths.iter().map(|count| (count - each).powi(2) / each).sum::<f64>() < 18.5,
        "{fifths:?}"
    );
    assert!(
        (0..2).all(|half| surprise[half].abs() < 3.5 * expected[half].sqrt()),
        "{surprise:?} {expected:?}"
    );
}

#[test]
fn the_posterior_of_amounts_is_calibrated() {
    assert_calibrated((ResponseKind::Student, 0.0), |linear, rng| {
        let freedom: f64 = [1e9, 1e9, 1e9, 16.0, 8.0, 5.0, 4.0, 3.0][rng.random_range(0..8)];
        let scale = rng.random_range(0.3..3.0) / (1.0 + 0.9 / freedom);
        linear.iter().map(|eta| eta + scale * rng.sample(StudentT::new(freedom).unwrap())).collect()
    });
}

#[test]
fn the_posterior_of_labels_is_calibrated() {
    assert_calibrated((ResponseKind::Bernoulli, 0.0), |linear, rng| {
        linear.iter().map(|&eta| f64::from(rng.random::<f64>() < logistic(eta))).collect()
    });
}

/// The approximation is taken where the chain begins, which is at the fit with all three columns.
#[test]
fn the_posteriors_of_counts_and_claims_are_calibrated() {
    let laws = [
        (ResponseKind::Poisson, Distribution::Poisson),
        (ResponseKind::NegativeBinomial, Distribution::NegativeBinomial { shape: 4.0 }),
        (ResponseKind::Gamma, Distribution::Gamma { shape: 4.0 }),
    ];
    for (kind, law) in laws {
        assert_calibrated((kind, 2.0), |etas, rng| {
            etas.iter().map(|&eta| law.draw(eta, 1.0, rng)).collect()
        });
    }
}
