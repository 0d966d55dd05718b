//! The group lasso of a quadratic model.
//!
//! A sweep over the groups decides which of them are 0. The objective is smooth in the others, the
//! *face*, so Newton's method moves those together, however collinear they are.

mod model;

pub(super) use model::{Dense, Model, OnRows};

use super::penalty::Tangent;
use crate::control::Control;
use crate::error::Result;
use crate::linalg::dot;

const MAX_ROUNDS: usize = 60;
/// A Newton step that changes each group by less than this share of its norm is all but exact.
const SHORT: f64 = 0.05;
/// A step passes 0 only nearly. A group that stops it with less than this share of its norm leaves.
const COLLAPSED: f64 = 0.3;

/// Moves `coefs` towards the minimum. False if the model is not convex, unless it is `known_convex`
/// and only rounding can make it seem otherwise.
pub(super) fn solve(
    (model, known_convex): (&mut dyn Model, bool),
    tangent: &Tangent,
    coefs: &mut [f64],
    control: &Control,
) -> Result<bool> {
    let mut solver = Solver { factors: model.factors(), model, tangent, coefs };
    let (mut last, mut total) = (Newton::Blocked, 0.0);
    for _ in 0..MAX_ROUNDS {
        control.check()?;
        // Until the face has settled, many groups seem to be wanted that would only jam the next step.
        let Sweep { gain, changed } = match last {
            Newton::Blocked if solver.factors => Sweep::default(),
            _ => solver.sweep(),
        };
        total += gain;
        if !solver.factors {
            if gain <= 1e-5 * total {
                break;
            }
        } else if last == Newton::Short && !changed {
            break;
        } else if let Some(outcome) = solver.newton(control)? {
            last = outcome;
        } else if known_convex {
            solver.factors = false;
        } else {
            return Ok(false);
        }
    }
    Ok(true)
}

#[derive(Clone, Copy, PartialEq)]
enum Newton {
    Short,
    Long,
    /// It ended early, where a group came near 0.
    Blocked,
}

#[derive(Default)]
struct Sweep {
    gain: f64,
    /// Whether the face has.
    changed: bool,
}

struct Solver<'a> {
    model: &'a mut dyn Model,
    tangent: &'a Tangent,
    coefs: &'a mut [f64],
    /// Whether Newton's method moves the face. Otherwise the sweeps have to.
    factors: bool,
}

impl Solver<'_> {
    fn sweep(&mut self) -> Sweep {
        let (tangent, mut sweep) = (self.tangent, Sweep::default());
        for block in &tangent.blocks {
            if self.restart(block, &mut sweep) {
                continue;
            }
            for &slot in block {
                let held = self.coefs[slot] == 0.0 && tangent.is_positive(slot);
                if !self.factors || held {
                    self.move_member(block, slot, &mut sweep);
                }
            }
        }
        sweep
    }

    /// Puts a block at 0, or at the best point on its steepest way from there, if that is lower.
    /// True if no more is to be done for it.
    fn restart(&mut self, block: &[usize], sweep: &mut Sweep) -> bool {
        let tangent = self.tangent;
        let old = Vec::from_iter(block.iter().map(|&slot| self.coefs[slot]));
        let (mut pulls, idle) = (self.correlations(block), old.iter().all(|&coef| coef == 0.0));
        let mut value = 0.0;
        if !idle {
            let image = self.times(block, &old);
            value = tangent.norm(block, self.coefs) - dot(&pulls, &old) - dot(&image, &old) / 2.0;
            pulls.iter_mut().zip(image).for_each(|(pull, image)| *pull += image);
        }
        // Scaled so that its norm is 1, or for a lone coefficient without a lasso its size.
        let unit = |slot: usize| if block.len() == 1 { 1.0 } else { tangent.l1[slot] };
        let scaled =
            block.iter().zip(pulls).map(|(&slot, pull)| tangent.feasible(slot, pull) / unit(slot));
        let mut new = Vec::from_iter(scaled);
        let (length, threshold) = (dot(&new, &new).sqrt(), tangent.l1[block[0]] / unit(block[0]));
        let mut size = 0.0;
        if length > threshold * (1.0 + 1e-11) {
            new.iter_mut().zip(block).for_each(|(entry, &slot)| *entry /= unit(slot) * length);
            // Curvature of the wrong sign is mirrored, which keeps the move a descent.
            size = (length - threshold) / dot(&new, &self.times(block, &new)).abs().max(1e-200);
        }
        let gain = value + size * (length - threshold) / 2.0;
        let vanishes = size == 0.0 && gain >= 0.0;
        if !(vanishes || gain > 1e-9 * value.abs()) || !gain.is_finite() {
            return block.len() == 1;
        }
        if !(idle && vanishes) {
            new.iter_mut().for_each(|entry| *entry *= size);
            self.set(block, &new);
            (sweep.gain, sweep.changed) = (sweep.gain + gain, sweep.changed || idle || vanishes);
        }
        vanishes || block.len() == 1
    }

    /// One coefficient of a group that is not 0, under the parabola that bounds its norm.
    fn move_member(&mut self, block: &[usize], slot: usize, sweep: &mut Sweep) {
        let (old, own) = (self.coefs[slot], self.times(&[slot], &[1.0])[0].abs());
        let curvature = own + self.tangent.l1[slot].powi(2) / self.tangent.norm(block, self.coefs);
        let new =
            self.tangent.feasible(slot, own * old + self.correlations(&[slot])[0]) / curvature;
        if new != old && new.is_finite() {
            self.set(&[slot], &[new]);
            sweep.gain += curvature * (new - old).powi(2) / 2.0;
            sweep.changed |= old == 0.0;
        }
    }

    /// `None` if the model is not convex on the face.
    fn newton(&mut self, control: &Control) -> Result<Option<Newton>> {
        let (tangent, from) = (self.tangent, self.coefs.to_vec());
        let moves = |block: &&Vec<usize>| {
            block.iter().any(|&slot| from[slot] != 0.0 || tangent.l1[slot] == 0.0)
        };
        let blocks = Vec::from_iter(tangent.blocks.iter().filter(moves));
        let members = blocks.iter().copied().flatten().copied();
        let face =
            Vec::from_iter(members.filter(|&slot| from[slot] != 0.0 || !tangent.is_positive(slot)));
        let (correlations, slopes) = (self.model.correlations(&face), tangent.gradient(&from));
        let target =
            Vec::from_iter(face.iter().zip(&correlations).map(|(&slot, pull)| pull - slopes[slot]));
        let Some(step) = self.model.newton((tangent, &from), &face, &target, control)? else {
            return Ok(None);
        };
        let mut to = from.clone();
        face.iter().zip(&step).for_each(|(&slot, step)| to[slot] += step);

        // Where each coefficient with a kink of its own reaches 0.
        let crossing = |slot: usize| from[slot] / (from[slot] - to[slot]);
        let positive = face.iter().filter(|&&slot| tangent.is_positive(slot) && to[slot] < 0.0);
        let longest = positive.map(|&slot| crossing(slot)).fold(1.0, f64::min);
        let change = |slot: usize| to[slot] - from[slot];
        let is_short = |block: &&Vec<usize>| match block[..] {
            [slot] => from[slot] * to[slot] > 0.0 || tangent.l1[slot] == 0.0,
            _ => tangent.product(block, change, change).sqrt() < SHORT * tangent.norm(block, &from),
        };
        let (short, mut length) = (blocks.iter().all(is_short), longest);
        if !short {
            let curvature = dot(&self.model.times(&face, &step), &step);
            let (pull, mut at) =
                (dot(&correlations, &step) + 0.01 * dot(&target, &step), from.clone());
            length = first_minimum(longest, |length| {
                face.iter()
                    .zip(&step)
                    .for_each(|(&slot, step)| at[slot] = from[slot] + length * step);
                length * curvature - pull + tangent.slope(&at, &from, &to)
            });
        }
        let reached = |(&slot, step): (&usize, &f64)| match (crossing(slot) / length - 1.0).abs() {
            ..1e-9 => 0.0,
            _ => tangent.feasible(slot, from[slot] + length * step),
        };
        self.set(&face, &Vec::from_iter(face.iter().zip(&step).map(reached)));
        for block in blocks.iter().filter(|block| block.len() > 1 && length < 1.0) {
            if tangent.norm(block, self.coefs) < COLLAPSED * tangent.norm(block, &from) {
                self.set(block, &vec![0.0; block.len()]);
            }
        }
        Ok(Some(match length {
            ..1.0 => Newton::Blocked,
            _ if short => Newton::Short,
            _ => Newton::Long,
        }))
    }

    /// Those of the model with the ridge.
    fn correlations(&self, slots: &[usize]) -> Vec<f64> {
        let own = self.model.correlations(slots).into_iter().zip(slots);
        own.map(|(own, &slot)| own - self.tangent.ridge[slot] * self.coefs[slot]).collect()
    }

    /// With the ridge.
    fn times(&self, slots: &[usize], vector: &[f64]) -> Vec<f64> {
        let own = self.model.times(slots, vector).into_iter().zip(slots.iter().zip(vector));
        own.map(|(own, (&slot, entry))| own + self.tangent.ridge[slot] * entry).collect()
    }

    fn set(&mut self, slots: &[usize], values: &[f64]) {
        let change = |(&slot, &value): (&usize, &f64)| {
            value - std::mem::replace(&mut self.coefs[slot], value)
        };
        let changes = Vec::from_iter(slots.iter().zip(values).map(change));
        self.model.shift(slots, &changes);
    }
}

/// Where an increasing `slope` passes 0, up to `longest`. It can jump there, and be at any scale.
fn first_minimum(longest: f64, mut slope: impl FnMut(f64) -> f64) -> f64 {
    if slope(longest) <= 0.0 {
        return longest;
    }
    let (mut low, mut high) = (1e-20 * longest, longest);
    while high - low > 1e-10 * high {
        let middle = low.sqrt() * high.sqrt();
        if slope(middle) < 0.0 { low = middle } else { high = middle }
    }
    high
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::linalg::{Design, weighted_gram};
    use crate::solver::PenaltyWeights;
    use crate::testing::{noise, seeded};

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn both_models_reach_the_first_order_conditions(
            (n, k, seed) in (3..30usize, 4..40usize, 0..1000u64),
            (alpha, size, positive, on_rows) in (0.02..3.0, 2..6usize, any::<bool>(), any::<bool>()),
        ) {
            let (design, y) = (Design::new(noise(n, k, seed)), noise(n, 1, seed + 1000));
            let (columns, ones) = (Vec::from_iter(0..k), vec![1.0; n]);
            let mut weights = PenaltyWeights::default();
            (0..k).for_each(|j| weights.push((j % 7) as f64 / 3.0 + f64::from(j > 0) / 3.0, 0.0));
            weights.group((0..k).map(|j| (j % 5 < 4).then_some(j / size)));
            weights.keep_positive(columns.iter().map(|j| positive && j % 2 == 1).collect());
            let (penalty, mut tangent, mut coefs) = (weights.at(alpha), Tangent::default(), vec![0.0; k]);
            penalty.tangent(&columns, &coefs, &mut tangent);
            prop_assume!(!tangent.blocks.is_empty());
            let mut rows = OnRows { design: &design, columns: &columns, weights: &ones, neg_gradient: y.column(0).to_vec() };
            let mut dense = Dense { hessian: weighted_gram(&design, &columns, &ones), correlations: rows.correlations(&columns) };
            let model: &mut dyn Model = if on_rows { &mut rows } else { &mut dense };
            for _ in 0..4 {
                prop_assert!(solve((model, true), &tangent, &mut coefs, &Control::default())?);
            }
            let mut correlations = model.correlations(&columns);
            penalty.as_lasso(&columns, &coefs, &mut correlations);
            for j in columns {
                let term = penalty.gap_term(j, coefs[j], correlations[j]);
                prop_assert!(term.absolute < 1e-7 && term.relative < 1e-6, "{j}");
                prop_assert!(coefs[j] >= 0.0 || !penalty.is_positive(j));
            }
        }
    }
}
