//! One Newton step of all terms together (after Shamir, Srebro and Zhang 2014).
//!
//! A pass gives the whole table's slope `g`, and the curvature `D` of each term on its own. What the terms
//! share is taken from the sample. With the prior's precision `P`, conjugate gradients solve
//!
//! ```text
//! (H + P) new = g + H old        H = T' B' W B T + (I - T)' D (I - T)
//! ```
//!
//! where `B' W B` is the sample's curvature. The sample cannot speak for the *thin* nodes and lines, of which
//! it has too few rows. `T` gives the thin nodes of a term their mean, and leaves the rest of them to `D`.
//! With many nodes per row, the sample overstates what the terms share, and steps overshoot. So `H` is shrunk
//! towards `D` by that ratio. An error in `H` costs passes, and does not move the point where they end.

use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Design, Matrix, axpy, dot};
use crate::steady::block::Sides;
use crate::steady::regression::{sum_of_squares, times};

/// The sample speaks for a node with this many of its rows, if it has their weight within this factor.
const LEAST_ROWS: f64 = 16.0;
const MOST_RATIO: f64 = 1.5;
/// The most that the sample's curvature is shrunk.
const MOST_SHRINKAGE: f64 = 0.25;
/// The iterations end once this share of the first error is left, in squares.
const TOLERANCE: f64 = 1e-4;
const MOST_ITERATIONS: usize = 40;
/// In working units, the farthest value of a line that the length of its step is judged by.
const MOST_REACH: f64 = 5.0;

/// The rows of the sample, weighted to stand for the whole table.
pub(super) struct SampleRows {
    /// By linear predictor, the curvature of each row.
    pub weights: Vec<Vec<f64>>,
    /// With several classes: by class each row's probability, and what the row counts for.
    pub classes: Option<(Vec<Vec<f64>>, Vec<f64>)>,
    /// For each parameter of the law, the mixed curvature of each row in that parameter and in its linear predictor.
    pub cross: Vec<Vec<f64>>,
}

impl SampleRows {
    /// What some `changes` of the linear predictors take from their slopes.
    fn times(&self, mut changes: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        let Some((chances, counts)) = &self.classes else {
            return vec![times(&changes[0], &self.weights[0])];
        };
        for (i, count) in counts.iter().enumerate() {
            let mean: f64 = changes.iter().zip(chances).map(|(change, p)| change[i] * p[i]).sum();
            changes
                .iter_mut()
                .zip(chances)
                .for_each(|(by, p)| by[i] = count * p[i] * (by[i] - mean));
        }
        changes
    }
}

/// How a term meets the rows, and its curvature on the whole table.
#[derive(Clone, Copy)]
pub(super) enum Curvature<'a> {
    Lines {
        design: &'a Design,
        columns: &'a [usize],
        gram: &'a Matrix,
    },
    Block {
        sides: &'a Sides,
        weights: &'a [f64],
    },
    /// The parameters of the law.
    Parameters {
        gram: &'a Matrix,
    },
}

impl Curvature<'_> {
    /// `D values`.
    pub fn times(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; values.len()];
        match *self {
            Self::Lines { gram, .. } | Self::Parameters { gram } => {
                values.iter().enumerate().for_each(|(l, &by)| axpy(by, gram.column(l), &mut sums));
            }
            Self::Block { sides, weights } => sides.add_product(weights, values, &mut sums),
        }
        sums
    }

    /// The weight of each line or node.
    pub fn masses(&self) -> Vec<f64> {
        match *self {
            Self::Lines { gram, .. } | Self::Parameters { gram } => {
                (0..gram.ncols()).map(|l| gram[(l, l)]).collect()
            }
            Self::Block { sides, .. } => self.times(&vec![1.0; sides.nodes().iter().product()]),
        }
    }
}

pub(super) type Solver<'a> = Box<dyn Fn(&[f64]) -> Vec<f64> + Send + Sync + 'a>;

/// The lines of one linear predictor, one of its blocks, or the parameters of the law.
pub(super) struct Part<'a> {
    predictor: usize,
    curvature: Curvature<'a>,
    old: &'a [f64],
    /// Its values if all other parts stood still.
    first: Vec<f64>,
    /// `(D + P)^-1`, which is 0 for what has to be 0.
    solver: Solver<'a>,
    /// The thin lines or nodes, each with its share in their mean.
    thin: Vec<(usize, f64)>,
}

impl<'a> Part<'a> {
    pub fn new(
        (predictor, sample): (usize, &SampleRows),
        curvature: Curvature<'a>,
        old: &'a [f64],
        first: Vec<f64>,
        solver: Solver<'a>,
    ) -> Self {
        let (weights, exact) = (&sample.weights[predictor], curvature.masses());
        let (sampled, least) = match curvature {
            Curvature::Lines { design, columns, .. } => {
                (columns.iter().map(|&j| sum_of_squares(design.column(j), weights)).collect(), 0.0)
            }
            Curvature::Block { sides, .. } => {
                let usual = dot(weights, weights) / weights.iter().sum::<f64>();
                (sides.sums_by_node(weights), LEAST_ROWS * usual)
            }
            Curvature::Parameters { .. } => (exact.clone(), 0.0),
        };
        let is_known = |exact: f64, sampled: f64| {
            exact > least && sampled < MOST_RATIO * exact && exact < MOST_RATIO * sampled
        };
        let thin = Vec::from_iter((0..exact.len()).filter(|&at| !is_known(exact[at], sampled[at])));
        let [mass, in_sample] = [&exact, &sampled].map(|all| thin.iter().map(|&at| all[at]).sum());
        let has_mean = matches!(curvature, Curvature::Block { .. }) && is_known(mass, in_sample);
        let share = |at: usize| (at, if has_mean { exact[at] / mass } else { 0.0 });
        Self {
            predictor,
            curvature,
            old,
            first,
            solver,
            thin: thin.into_iter().map(share).collect(),
        }
    }

    /// `T values`.
    fn as_sampled(&self, values: &[f64]) -> Vec<f64> {
        let mean: f64 = self.thin.iter().map(|&(at, share)| share * values[at]).sum();
        let mut sampled = values.to_vec();
        self.thin.iter().for_each(|&(at, _)| sampled[at] = mean);
        if let Curvature::Block { sides, .. } = self.curvature {
            sides.clear_gaps(&mut sampled);
        }
        sampled
    }

    /// `(H - D) values`, given what all parts together take from the slope of each row of the sample. The
    /// sample stands in for its own curvature too, unless it `is_alone` in its linear predictor.
    fn beyond_itself(&self, values: &[f64], by_row: &[f64], is_alone: bool) -> Vec<f64> {
        let mut sums = match self.curvature {
            Curvature::Block { sides, .. } => sides.sums_by_node(by_row),
            Curvature::Lines { design, columns, .. } => {
                columns.iter().map(|&j| dot(design.column(j), by_row)).collect()
            }
            Curvature::Parameters { .. } => unreachable!("parameters are no sums over rows"),
        };
        if is_alone {
            return self.as_sampled(&sums);
        }
        let mut rest = values.to_vec();
        axpy(-1.0, &self.as_sampled(values), &mut rest);
        let of_rest = self.curvature.times(&rest);
        axpy(-1.0, &of_rest, &mut sums);
        let of_thin: f64 = self.thin.iter().map(|&(at, _)| sums[at]).sum();
        self.thin.iter().for_each(|&(at, share)| sums[at] = share * of_thin);
        axpy(1.0, &of_rest, &mut sums);
        axpy(-1.0, &self.curvature.times(values), &mut sums);
        sums
    }
}

/// A vector for each part.
type Vectors = Vec<Vec<f64>>;

fn inner(a: &Vectors, b: &Vectors) -> f64 {
    a.iter().zip(b).map(|(a, b)| dot(a, b)).sum()
}

fn add(factor: f64, vectors: &Vectors, sums: &mut Vectors) {
    vectors.iter().zip(sums).for_each(|(vector, sums)| axpy(factor, vector, sums));
}

pub(super) struct Step<'a> {
    pub parts: Vec<Part<'a>>,
    pub sample: &'a SampleRows,
    pub control: &'a Control,
}

impl Step<'_> {
    /// The new values of each part, and the squared length of the step in standard errors.
    pub fn solve(&self) -> Result<(Vectors, f64)> {
        // Each part first moves as if the others stood still. The rest makes up for what they share.
        let mut new = Vectors::from_iter(self.parts.iter().map(|part| part.first.clone()));
        let mut residual = self.shared(&self.changes(&new))?;
        residual.iter_mut().flatten().for_each(|entry| *entry = -*entry);
        let mut direction = self.preconditioned(&residual)?;
        // `(D + P) direction`, which spares a product with the prior.
        let mut of_direction = residual.clone();
        let mut error = inner(&residual, &direction);
        let enough = (TOLERANCE * error).max(TOLERANCE);
        for _ in 0..MOST_ITERATIONS {
            let mut image = self.shared(&direction)?;
            add(1.0, &of_direction, &mut image);
            let length = error / inner(&direction, &image);
            if error <= enough || !(length.is_finite() && length > 0.0) {
                break;
            }
            add(length, &direction, &mut new);
            add(-length, &image, &mut residual);
            let (mut next, mut of_next) = (self.preconditioned(&residual)?, residual.clone());
            let left = inner(&residual, &next);
            add(left / error, &direction, &mut next);
            add(left / error, &of_direction, &mut of_next);
            (direction, of_direction, error) = (next, of_next, left);
        }
        let changes = self.changes(&new);
        let alone = self.parts.iter().zip(&changes).map(|(part, by)| part.curvature.times(by));
        let length = inner(&changes, &alone.collect()) + inner(&changes, &self.shared(&changes)?);
        Ok((new, length))
    }

    /// Under a link, a long step to some `new` values overshoots by about its exponential. Only thin nodes
    /// and, `with_lines`, thin lines can be that far off.
    pub fn shorten(&self, new: &mut Vectors, with_lines: bool) {
        for (part, values) in self.parts.iter().zip(new) {
            for &(at, _) in &part.thin {
                let reach = match part.curvature {
                    Curvature::Block { .. } => 1.0,
                    Curvature::Lines { design, columns, .. } if with_lines => design
                        .column(columns[at])
                        .iter()
                        .fold(0.0, |top: f64, x| top.max(x.abs()))
                        .min(MOST_REACH),
                    _ => 0.0,
                };
                let step = reach * (values[at] - part.old[at]);
                if step.abs() > 1.0 && values[at] != 0.0 {
                    values[at] = part.old[at] + (1.0 + step.abs().ln()).copysign(step) / reach;
                }
            }
        }
    }

    fn changes(&self, new: &Vectors) -> Vectors {
        let mut changes = new.clone();
        changes.iter_mut().zip(&self.parts).for_each(|(change, part)| axpy(-1.0, part.old, change));
        changes
    }

    fn preconditioned(&self, residual: &Vectors) -> Result<Vectors> {
        self.control
            .map(self.parts.iter().zip(residual), |(part, scores)| Ok((part.solver)(scores)))
    }

    /// `(H - D) values`.
    fn shared(&self, values: &Vectors) -> Result<Vectors> {
        let rows = self.sample.weights[0].len();
        let mut changes = vec![vec![0.0; rows]; self.sample.weights.len()];
        let mut of_parameters = vec![0.0; rows];
        for (part, values) in self.parts.iter().zip(values) {
            let (sampled, eta) = (part.as_sampled(values), &mut changes[part.predictor]);
            match part.curvature {
                Curvature::Lines { design, columns, .. } => {
                    design.accumulate(columns, &sampled, eta)
                }
                Curvature::Block { sides, .. } => sides.add_to(eta, &sampled, self.control),
                Curvature::Parameters { .. } => {
                    let each = sampled.into_iter().zip(&self.sample.cross);
                    each.for_each(|(by, cross)| axpy(by, cross, &mut of_parameters));
                }
            }
        }
        let is_law = |part: &Part<'_>| matches!(part.curvature, Curvature::Parameters { .. });
        let on_parameters =
            Vec::from_iter(self.sample.cross.iter().map(|cross| dot(cross, &changes[0])));
        let is_alone = self.parts.iter().filter(|part| !is_law(part)).count() == 1;
        let mut by_row = if is_alone { vec![vec![0.0; rows]] } else { self.sample.times(changes) };
        axpy(1.0, &of_parameters, &mut by_row[0]);
        let sampled: usize = self.parts.iter().map(|part| part.old.len() - part.thin.len()).sum();
        let kept = 1.0 - (sampled as f64 / rows as f64).min(MOST_SHRINKAGE);
        self.control.map(self.parts.iter().zip(values), |(part, values)| {
            let sums = match is_law(part) {
                true => on_parameters.clone(),
                false => part.beyond_itself(values, &by_row[part.predictor], is_alone),
            };
            Ok(sums.into_iter().map(|sum| kept * sum).collect())
        })
    }
}
