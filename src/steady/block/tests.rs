//! Blocks against the same regression on dense columns, solved directly.

use std::sync::Arc;

use proptest::prelude::*;
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use super::{Block, Lines, Sides};
use crate::control::Control;
use crate::linalg::{Factor, Matrix, axpy, dot};
use crate::steady::design::{Binned, Codes, Grid};
use crate::steady::regression::{Coefficients, Levels};
use crate::steady::response::{Augmented, ResponseKind};
use crate::steady::working::Working;
use crate::testing::{assert_close, noise, seeded};

const ROWS: usize = 60;
const RIDGE: f64 = 0.7;

/// Two lines, a response, weights, and a block of one of five kinds that has adapted to those.
struct Problem {
    working: Working,
    weights: Vec<f64>,
    block: Block,
}

fn number(values: &[f64]) -> Arc<Binned> {
    Binned::numbers(0, Grid::new(values, &vec![1.0; values.len()], 5).unwrap(), values).into()
}

/// Without gaps, which would be one more level.
fn text(levels: u32, period: u32) -> Arc<Binned> {
    let codes = (0..ROWS as u32).map(|row| row / period % levels).collect();
    let codes = Codes::Levels(Levels { codes, count: levels as usize + 1 });
    Binned { features: 0..levels as usize, codes }.into()
}

impl Problem {
    fn new(kind: usize, seed: u64) -> Self {
        let z = noise(ROWS, 5, seed);
        let response = |i: usize| z[(i, 0)].abs() + z[(i, 0)] * z[(i, 1)] + 0.3 * z[(i, 3)];
        let x = Matrix::from_fn(ROWS, 2, |i, j| z[(i, j)] + z[(i, 0)].powi(2));
        let sides = match kind {
            0 => Sides::one(number(z.column(0))),
            1 => Sides::one(text(4, 1)),
            2 => Sides::two(number(z.column(0)), number(z.column(1))),
            3 => Sides::two(number(z.column(0)), text(3, 1)),
            _ => Sides::two(text(2, 7), text(3, 1)),
        };
        let mut problem = Self {
            working: Working::plain(x, (0..ROWS).map(response).collect()),
            weights: z.column(4).iter().map(|value| 1.0 + value.abs()).collect(),
            block: Block::shape(sides, f64::INFINITY),
        };
        let tables =
            problem.block.sides.tabulate(problem.rows(), &[0.0; ROWS], None, &Control::default());
        problem.block.adapt(&tables, ResponseKind::Student.model().effect_prior(), 2, true);
        problem
    }

    fn rows(&self) -> Augmented<'_> {
        Augmented { targets: &self.working.y, weights: &self.weights, variance: 0.5 }
    }

    fn by_row(&self, values: &[f64]) -> Vec<f64> {
        let mut fitted = vec![0.0; ROWS];
        self.block.sides.add_to(&mut fitted, values, &Control::default());
        fitted
    }

    /// Between the rows, that of the block under its prior.
    fn covariance(&self) -> Matrix {
        let (basis, order) = (&self.block.basis, self.block.functions());
        let count = basis.project(&self.block.values).len();
        let function = |at: usize| {
            let sd = dot(&basis.shares[at % order], &self.block.variances).sqrt();
            let unit = Vec::from_iter((0..count).map(|other| sd * f64::from(other == at)));
            self.by_row(&basis.expand(&unit))
        };
        let functions = Vec::from_iter((0..count).map(function));
        let weight = |at: usize| basis.level_weights.get(at / order).copied().unwrap_or(0.0);
        let between = |a: usize, b: usize| {
            f64::from(a == b) - f64::from(a % order == b % order) * weight(a) * weight(b)
        };
        let pairs = (0..count).flat_map(|a| (0..count).map(move |b| (a, b)));
        let pairs = Vec::from_iter(pairs.filter(|&(a, b)| between(a, b) != 0.0));
        Matrix::from_fn(ROWS, ROWS, |i, l| {
            pairs.iter().map(|&(a, b)| between(a, b) * functions[a][i] * functions[b][l]).sum()
        })
    }

    /// Of the response, with the noise and any lines beside that of the `block`.
    fn factor(&self, block: &Matrix, with_lines: bool) -> Factor {
        let (x, variance) = (&self.working.design, self.rows().variance);
        let of_lines =
            |i: usize, l: usize| (0..2).map(|j| x.column(j)[i] * x.column(j)[l]).sum::<f64>();
        let entry = |i: usize, l: usize| {
            block[(i, l)]
                + f64::from(i == l) * variance / self.weights[i]
                + f64::from(with_lines) * of_lines(i, l) * variance / RIDGE
        };
        Factor::new(&Matrix::from_fn(ROWS, ROWS, entry), 0.0).unwrap()
    }

    fn lines(&self) -> Option<Lines> {
        Lines::new(&self.working, &Coefficients::zero(0..2), &[RIDGE; 2], self.rows())
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_posterior_is_that_of_a_gaussian_process(kind in 0..5_usize, seed in 0..99_u64, with_lines: bool) {
        let problem = Problem::new(kind, seed);
        let (Problem { working, block, .. }, covariance) = (&problem, problem.covariance());
        // The block is not at 0, and its tables have to leave that out.
        let before = Vec::from_iter((0..block.values.len()).map(|node| (node as f64).sin()));
        let (lines, fitted) = (problem.lines().filter(|_| with_lines), problem.by_row(&before));
        let mut tables = block.sides.tabulate(problem.rows(), &fitted, lines.as_ref(), &Control::default());
        block.sides.leave_out(&before, &mut tables);

        let [with, without] = [&covariance, &Matrix::zeros(ROWS, ROWS)].map(|covariance| problem.factor(covariance, with_lines));
        let log_density = |factor: &Factor| {
            -dot(&working.y, &factor.solve(&working.y)) / 2.0 - (0..ROWS).map(|i| factor.diagonal(i).ln()).sum::<f64>()
        };
        let found = block.conditional(&block.regression(&tables)).log_bayes_factor;
        prop_assert!((found - log_density(&with) + log_density(&without)).abs() < 1e-6);
        let (dual, (mean, summary)) = (with.solve(&working.y), block.summary(&tables));
        for (row, found) in problem.by_row(&mean).into_iter().enumerate() {
            prop_assert!((found - dot(covariance.column(row), &dual)).abs() < 1e-7);
        }
        let trace: f64 = (0..ROWS).map(|row| with.solve(covariance.column(row))[row]).sum();
        prop_assert!((summary.degrees_of_freedom - trace).abs() < 1e-6);
    }
}

#[test]
fn draws_have_the_posterior_variance() {
    for kind in [0, 2, 3] {
        let (problem, mut rng) = (Problem::new(kind, 1), ChaCha8Rng::seed_from_u64(0));
        let (mut block, lines, covariance) =
            (problem.block.clone(), problem.lines(), problem.covariance());
        let tables =
            block.sides.tabulate(problem.rows(), &[0.0; ROWS], lines.as_ref(), &Control::default());
        let (mean, prior) = (block.mean(&tables), ResponseKind::Student.model().effect_prior());
        let mut squares = 0.0;
        for _ in 0..2000 {
            let mut values = block.draw(&tables, prior, &mut rng);
            axpy(-1.0, &mean, &mut values);
            squares += problem.by_row(&values).iter().map(|gap| gap * gap / 2000.0).sum::<f64>();
        }
        let factor = problem.factor(&covariance, true);
        let variance = |row: usize| {
            covariance[(row, row)]
                - dot(covariance.column(row), &factor.solve(covariance.column(row)))
        };
        assert_close(squares / (0..ROWS).map(variance).sum::<f64>(), 1.0, 0.08);
    }
}

/// So the tables of a table's partitions can stand for the whole.
#[test]
fn the_tables_of_parts_of_the_rows_add_up() {
    let (z, control) = (noise(70_000, 4, 3), Control::default());
    let grids = [0, 1].map(|j| Grid::new(z.column(j), &[1.0; 70_000], 8).unwrap());
    let weights = Vec::from_iter(z.column(3).iter().map(|value| value.abs()));
    let tabulate = |rows: std::ops::Range<usize>| {
        let side =
            |j: usize| Binned::numbers(j, grids[j].clone(), &z.column(j)[rows.clone()]).into();
        let part = Augmented {
            targets: &z.column(2)[rows.clone()],
            weights: &weights[rows.clone()],
            variance: 1.0,
        };
        let tables =
            Sides::two(side(0), side(1)).tabulate(part, &vec![0.0; rows.len()], None, &control);
        [tables.scores, tables.weights].concat()
    };
    let (whole, mut parts) = (tabulate(0..70_000), tabulate(0..123));
    axpy(1.0, &tabulate(123..70_000), &mut parts);
    assert!(whole.iter().zip(parts).all(|(a, b)| (a - b).abs() < 1e-8));
}
