//! The covariance of each class's centred coefficients, from the information about all classes at once.

use crate::linalg::{Factor, Matrix, outer_product, weighted_gram};
use crate::steady::findings::analysis::Analysis;
use crate::steady::findings::intervals::Inference;
use crate::steady::regression::times;

/// With more coefficients in all there is none.
const MOST_ORDER: usize = 2000;

/// Each of the `inferences` has the sandwich of its class given the others, which this replaces. The
/// chosen models have the same columns, and these `probabilities`.
pub(super) fn make_joint(
    all: &[Analysis],
    probabilities: &[Vec<f64>],
    inferences: &mut [Inference],
) {
    let (working, columns) = (&all[0].working, &all[0].projection.chosen().columns);
    let (classes, width) = (all.len(), columns.len());
    let information = (classes * width <= MOST_ORDER).then(|| information(all, probabilities));
    let Some((information, factor)) =
        information.and_then(|own| Factor::new(&own, 0.0).map(|factor| (own, factor)))
    else {
        return inferences.iter_mut().for_each(|own| own.sandwich = None);
    };
    let (root, order) = (factor.inverse_root(classes * width), classes * width);
    let sum =
        |l: usize, at: usize| (0..classes).map(|class| root[(class * width + l, at)]).sum::<f64>();
    let mean = Matrix::from_fn(width, order, |l, at| sum(l, at) / classes as f64);
    let is_plain = working.random.is_empty() && working.observations.are_alike();
    for (class, inference) in inferences.iter_mut().enumerate() {
        // Groups and weights act on all classes as they do on one, whose sandwich shows by how much.
        let (mut effects, first) = (vec![1.0; width], class * width);
        let own = Matrix::from_fn(width, width, |i, l| information[(first + i, first + l)]);
        if let (false, Some((members, sandwich)), Some(factor)) =
            (is_plain, &inference.sandwich, Factor::new(&own, 0.0))
        {
            let plain = factor.inverse_root(width).row_squares();
            for (slot, at) in
                members.iter().map(|j| columns.partition_point(|own| own < j)).enumerate()
            {
                effects[at] = (sandwich[(slot, slot)] / plain[at]).max(1.0).sqrt();
            }
        }
        let centred = Matrix::from_fn(width, order, |l, at| {
            effects[l] * (root[(first + l, at)] - mean[(l, at)])
        });
        inference.sandwich = Some((columns.clone(), outer_product(&centred)));
    }
}

/// With the priors as ridges, and a block for each two classes.
fn information(all: &[Analysis], probabilities: &[Vec<f64>]) -> Matrix {
    let (working, average) = (&all[0].working, &all[0].posterior.average);
    let (columns, counts) =
        (&all[0].projection.chosen().columns, times(working.counts(), &average.trust));
    let (width, fixed) = (columns.len(), average.response.effect_prior().fixed_ridge);
    let mut information = Matrix::zeros(all.len() * width, all.len() * width);
    for (a, own) in all.iter().enumerate() {
        for b in 0..a {
            let weights = times(&counts, &times(&probabilities[a], &probabilities[b]));
            let gram = weighted_gram(&working.design, columns, &weights);
            for (first, second, sign) in [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)] {
                for (i, l) in (0..width).flat_map(|l| (0..width).map(move |i| (i, l))) {
                    information[(first * width + i, second * width + l)] += sign * gram[(i, l)];
                }
            }
        }
        for (l, &j) in columns.iter().enumerate() {
            information[(a * width + l, a * width + l)] +=
                if j < working.fixed { fixed } else { own.posterior.ridge };
        }
    }
    information
}
