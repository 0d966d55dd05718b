//! The tableau of a sum of terms that are linear on either side of 0, and its pivots.
//!
//! As many terms are pinned at 0 as there are variables. A pivot releases one, and goes on past the
//! kinks of the loose terms until the sum rises again (Barrodale and Roberts 1973).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use pulp::Simd;

use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Padded, add_products, axpy, dot};
use crate::simd::dispatch;

/// An entry of the tableau below this is rounding error.
const NEGLIGIBLE: f64 = 1e-11;
/// A term stays pinned unless its release gains this share of its change of slope, and this much.
const LEAST_RATE: (f64, f64) = (1e-11, 1e-14);
/// Pivots per variable after which a descent is taken to cycle.
const MOST_PIVOTS: usize = 50;
/// A tableau with more entries outgrows the cache, and takes in this many pivots in one pass.
const LARGE: usize = 1 << 15;
const DELAY: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Term {
    Residual(usize),
    Coefficient(usize),
    /// The distance of a coefficient from where it began. It costs nothing and is gone once it is
    /// released, which lets the method start from any point.
    Anchor(usize),
}

#[derive(Clone, Copy)]
pub(super) struct Kink {
    pub term: Term,
    /// Below 0 and above it.
    pub slopes: [f64; 2],
}

pub(super) struct Loose {
    pub kink: Kink,
    pub value: f64,
    /// Which slope applies. Rounding can leave the value just on the other side.
    pub above: bool,
    /// The value when the descent began.
    pub origin: f64,
    /// Its derivative in each pinned term.
    pub row: Padded,
    /// The multiples of the delayed changes that `row` lacks. 0 between descents.
    owed: [f64; DELAY],
}

impl Loose {
    pub fn new(kink: Kink, value: f64, row: Padded) -> Self {
        Self { kink, value, above: value > 0.0, origin: value, row, owed: [0.0; DELAY] }
    }

    fn settle(&mut self, delayed: &[Padded]) {
        for (owed, change) in self.owed.iter_mut().zip(delayed) {
            axpy(std::mem::take(owed), change, &mut self.row);
        }
    }

    pub fn slope(&self) -> f64 {
        self.kink.slopes[usize::from(self.above)]
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Optimal,
    /// The fit is moving so far that rows outside the tableau would change sides.
    Outgrown,
    Cycling,
}

#[derive(Default)]
pub(super) struct Vertex {
    pub pinned: Vec<Kink>,
    pub loose: Vec<Loose>,
    /// The derivative of all but the pinned terms in each of those.
    pub gradient: Padded,
    /// The squared length of each column, by which the steepest edge is chosen. Delayed changes
    /// enter as if they were orthogonal to the columns.
    lengths: Padded,
    delayed: Vec<Padded>,
    /// How fast each loose term moves along the edge, and where it reaches 0.
    speeds: Vec<f64>,
    crossings: Vec<Reverse<(u64, usize)>>,
    crossed: Vec<usize>,
}

impl Vertex {
    /// Pivots to the minimum, unless the residuals move by about `reach`.
    pub fn descend(&mut self, reach: f64, control: &Control) -> Result<Outcome> {
        self.loose.iter_mut().for_each(|loose| loose.origin = loose.value);
        self.catch_up();
        let outcome = self.pivots(reach, control);
        if !self.delayed.is_empty() {
            self.catch_up();
        }
        outcome
    }

    /// Brings the rows and the lengths up to date.
    fn catch_up(&mut self) {
        let count = if self.delayed.len() > 1 { DELAY } else { 1 };
        self.delayed.resize_with(count, || Padded::zeros(self.pinned.len()));
        match count {
            1 => dispatch!(substitute(self, [(); 1])),
            _ => dispatch!(substitute(self, [(); DELAY])),
        }
        self.delayed.clear();
    }

    /// Sets `speeds` to a column of the tableau.
    fn read_column(&mut self, slot: usize) {
        self.speeds.clear();
        self.speeds.extend(self.loose.iter().map(|loose| loose.row[slot]));
        for (at, change) in self.delayed.iter().enumerate() {
            let (rows, entry) = (self.speeds.iter_mut().zip(&self.loose), change[slot]);
            rows.for_each(|(speed, loose)| *speed += loose.owed[at] * entry);
        }
    }

    fn pivots(&mut self, reach: f64, control: &Control) -> Result<Outcome> {
        for _ in 0..MOST_PIVOTS * (self.pinned.len() + 10) {
            control.check()?;
            let Some((slot, upwards, rate)) = self.steepest_edge() else {
                return Ok(Outcome::Optimal);
            };
            self.read_column(slot);
            let way = if upwards { 1.0 } else { -1.0 };
            match self.blocker(way, rate) {
                Some((blocker, length)) if self.displacement(way * length) <= reach => {
                    self.pivot(slot, upwards, blocker, way * length);
                }
                _ => return Ok(Outcome::Outgrown),
            }
        }
        Ok(Outcome::Cycling)
    }

    /// The pinned term to release, whether upwards, and the slope of the sum in that direction.
    fn steepest_edge(&self) -> Option<(usize, bool, f64)> {
        let (mut record, mut best) = (0.0, None);
        for (slot, Kink { slopes: [below, above], .. }) in self.pinned.iter().enumerate() {
            let (up, down) = (self.gradient[slot] + above, -self.gradient[slot] - below);
            let (rate, length) = (up.min(down), 1.0 + self.lengths[slot]);
            if rate < -LEAST_RATE.0 * above.abs() - LEAST_RATE.1 && rate * rate > record * length {
                (record, best) = (rate * rate / length, Some((slot, up < down, rate)));
            }
        }
        best
    }

    /// The loose term at whose kink the sum stops falling, and how far that is. Notes those before it.
    fn blocker(&mut self, way: f64, mut rate: f64) -> Option<(usize, f64)> {
        self.crossings.resize(self.loose.len(), Reverse((0, 0)));
        let mut count = 0;
        for (at, (loose, speed)) in self.loose.iter().zip(&self.speeds).enumerate() {
            let side = if loose.above { 1.0 } else { -1.0 };
            let approach = -side * way * speed;
            // The bits of positive numbers are in their order.
            let distance = ((side * loose.value).max(0.0) / approach).abs();
            self.crossings[count] = Reverse((distance.to_bits(), at));
            count += usize::from(approach > NEGLIGIBLE);
        }
        self.crossings.truncate(count);
        let (mut heap, mut found) = (BinaryHeap::from(std::mem::take(&mut self.crossings)), None);
        self.crossed.clear();
        while let Some(Reverse((distance, at))) = heap.pop() {
            let [below, above] = self.loose[at].kink.slopes;
            rate += (above - below) * self.speeds[at].abs();
            if rate >= -LEAST_RATE.1 / 2.0 {
                found = Some((at, f64::from_bits(distance)));
                break;
            }
            self.crossed.push(at);
        }
        self.crossings = heap.into_vec();
        found
    }

    /// The mean distance of the loose residuals from their origins after a `step`.
    fn displacement(&self, step: f64) -> f64 {
        let (mut total, mut count) = (0.0, f64::MIN_POSITIVE);
        for (loose, speed) in self.loose.iter().zip(&self.speeds) {
            let counted = f64::from(matches!(loose.kink.term, Term::Residual(_)));
            total += counted * (loose.value + step * speed - loose.origin).abs();
            count += counted;
        }
        total / count
    }

    fn pivot(&mut self, slot: usize, upwards: bool, blocker: usize, step: f64) {
        for &at in &self.crossed {
            let loose = &mut self.loose[at];
            let before = loose.slope();
            loose.settle(&self.delayed);
            loose.above ^= true;
            axpy(loose.slope() - before, &loose.row, &mut self.gradient);
        }
        let (mut freed, pivot) =
            (self.loose.swap_remove(blocker), self.speeds.swap_remove(blocker));
        freed.settle(&self.delayed);
        self.delayed.iter_mut().for_each(|change| change[slot] = 0.0);
        for (loose, &speed) in self.loose.iter_mut().zip(&self.speeds) {
            (loose.value, loose.row[slot]) = (loose.value + step * speed, 0.0);
            loose.owed[self.delayed.len()] = speed;
        }
        axpy(-freed.slope(), &freed.row, &mut self.gradient);
        std::mem::swap(&mut freed.kink, &mut self.pinned[slot]);
        (freed.value, freed.above, freed.origin) = (step, upwards, 0.0);
        freed.row.iter_mut().for_each(|entry| *entry /= -pivot);
        freed.row[slot] = pivot.recip();
        let rate = std::mem::take(&mut self.gradient[slot]) + freed.slope();
        axpy(rate, &freed.row, &mut self.gradient);
        self.delayed.push(freed.row.clone());
        if self.delayed.len() == DELAY || self.loose.len() * self.pinned.len() <= LARGE {
            self.catch_up();
        } else {
            self.lengths[slot] = 0.0;
            add_products(
                dot(&self.speeds, &self.speeds),
                &freed.row,
                &freed.row,
                &mut self.lengths,
            );
        }
        if !matches!(freed.kink.term, Term::Anchor(_)) {
            self.loose.push(freed);
        }
    }

    /// Forgets a pinned term, whose variable then stays at 0.
    pub fn remove_pinned(&mut self, slot: usize) {
        self.pinned.swap_remove(slot);
        let count = self.pinned.len();
        for Loose { row, .. } in &mut self.loose {
            row.swap(slot, count);
            row[count] = 0.0;
            row.resize(count);
        }
    }
}

/// Adds the `N` delayed changes to each row, and measures the columns in the same pass.
#[inline(always)]
fn substitute<S: Simd, const N: usize>(simd: S, vertex: &mut Vertex, _: [(); N]) {
    vertex.lengths.reset(vertex.pinned.len(), 0.0);
    let lengths = vertex.lengths.vectors_mut::<S>();
    let mut changes = [&[] as &[S::f64s]; N];
    for (at, change) in changes.iter_mut().enumerate() {
        *change = &vertex.delayed[at].vectors::<S>()[..lengths.len()];
    }
    for Loose { row, owed, .. } in &mut vertex.loose {
        let mut multiples = [simd.splat_f64s(0.0); N];
        for at in 0..N {
            multiples[at] = simd.splat_f64s(std::mem::take(&mut owed[at]));
        }
        let row = &mut row.vectors_mut::<S>()[..lengths.len()];
        for (slot, length) in lengths.iter_mut().enumerate() {
            let mut entry = row[slot];
            for at in 0..N {
                entry = simd.mul_add_e_f64s(multiples[at], changes[at][slot], entry);
            }
            (row[slot], *length) = (entry, simd.mul_add_e_f64s(entry, entry, *length));
        }
    }
}
