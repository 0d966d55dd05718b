//! The expected score of clipped Pearson residuals, which has to be subtracted, and its integral.
//!
//! For counts it has a kink wherever a count meets the clip, so it is interpolated linearly on a
//! fine grid. The table is filled outwards from the linear predictor 0 on first use.

use std::sync::{Arc, OnceLock};

use crate::data::distribution::{Distribution, Moments};
use crate::family::glm::cache::TableCache;

const NODES_PER_UNIT: usize = 128;
/// Below this log mean the bias is proportional to the mean, and above that one it is constant.
const LOWEST_LOG_MEAN: f64 = -20.0;
const HIGHEST_LOG_MEAN: f64 = 20.0;

pub(super) enum Bias {
    Constant(f64),
    Tabulated(Arc<Table>),
}

impl Bias {
    pub fn new(distribution: Distribution, trials: f64, tuning: f64) -> Self {
        static TABLES: TableCache<Table> = TableCache::new();
        if tuning.is_infinite() {
            return Self::Constant(0.0);
        }
        if distribution.gamma_shape().is_some() {
            return Self::Constant(expected_score(distribution, trials, tuning, 0.0));
        }
        let build = || Table::new(distribution, trials, tuning);
        Self::Tabulated(TABLES.get((distribution, trials), [tuning, 0.0], build))
    }

    /// Its integral from 0, itself, and its derivative. A binomial `eta` is at most 0.
    #[inline]
    pub fn at(&self, eta: f64) -> [f64; 3] {
        match self {
            Self::Constant(bias) => [bias * eta, *bias, 0.0],
            Self::Tabulated(table) => table.at(eta),
        }
    }
}

fn expected_score(distribution: Distribution, trials: f64, tuning: f64, eta: f64) -> f64 {
    let Moments { mean, variance, information } = distribution.moments(eta, trials);
    let clipped = distribution.clipped(eta, trials, mean, tuning * variance.sqrt());
    clipped.mean * (information / variance).sqrt()
}

/// The integral and the bias at the nodes of one unit.
type Piece = Box<[[f64; 2]; NODES_PER_UNIT + 1]>;

pub(super) struct Table {
    distribution: Distribution,
    trials: f64,
    tuning: f64,
    lowest: f64,
    pieces: Vec<OnceLock<Piece>>,
}

impl Table {
    fn new(distribution: Distribution, trials: f64, tuning: f64) -> Self {
        let lowest = (LOWEST_LOG_MEAN - trials.ln()).floor();
        let pieces = vec![OnceLock::new(); (HIGHEST_LOG_MEAN - lowest) as usize + 1];
        Self { distribution, trials, tuning, lowest, pieces }
    }

    #[inline]
    fn at(&self, eta: f64) -> [f64; 3] {
        if eta >= self.lowest && eta <= HIGHEST_LOG_MEAN {
            self.interpolate(eta)
        } else if eta > HIGHEST_LOG_MEAN {
            let [integral, bias, _] = self.interpolate(HIGHEST_LOG_MEAN);
            [integral + bias * (eta - HIGHEST_LOG_MEAN), bias, 0.0]
        } else {
            let [integral, edge, _] = self.interpolate(self.lowest);
            let bias = edge * (eta - self.lowest).exp();
            [integral + bias - edge, bias, bias]
        }
    }

    #[inline]
    fn interpolate(&self, eta: f64) -> [f64; 3] {
        let per_unit = NODES_PER_UNIT as f64;
        let position = (eta - self.lowest) * per_unit;
        let node = position as u32 as usize;
        let (piece, at) = (self.piece(node / NODES_PER_UNIT), node % NODES_PER_UNIT);
        let ([integral, left], t) = (piece[at], position - node as f64);
        let rise = piece[at + 1][1] - left;
        [integral + t * (left + t * rise / 2.0) / per_unit, left + t * rise, rise * per_unit]
    }

    #[inline]
    fn piece(&self, index: usize) -> &Piece {
        self.pieces[index].get().unwrap_or_else(|| self.fill(index))
    }

    /// Computes outside the cell, so that a fork meanwhile leaves no cell half set.
    #[cold]
    fn fill(&self, index: usize) -> &Piece {
        let (first, per_unit) = (self.lowest + index as f64, NODES_PER_UNIT as f64);
        let mut piece: Piece = Box::new(std::array::from_fn(|node| {
            let eta = first + node as f64 / per_unit;
            [0.0, expected_score(self.distribution, self.trials, self.tuning, eta)]
        }));
        for node in 0..NODES_PER_UNIT {
            let area = (piece[node][1] + piece[node + 1][1]) / (2.0 * per_unit);
            piece[node + 1][0] = piece[node][0] + area;
        }
        let start = match first {
            0.0 => 0.0,
            1.0.. => self.piece(index - 1)[NODES_PER_UNIT][0],
            _ => self.piece(index + 1)[0][0] - piece[NODES_PER_UNIT][0],
        };
        piece.iter_mut().for_each(|node| node[0] += start);
        self.pieces[index].get_or_init(|| piece)
    }
}
