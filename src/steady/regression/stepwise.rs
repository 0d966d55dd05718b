//! Stepwise selection, on any regression. Callers differ only in what a step has to gain.

use super::ActiveSet;
use super::ranking::first_best;
use crate::error::Result;

impl ActiveSet<'_> {
    /// Takes in the best of the `candidates`, again and again, with this `ridge`. `accepts` gets the set
    /// before each step, the column, and its fall in the sum of squares; and ends the steps by refusing one.
    pub fn forward(
        &mut self,
        candidates: impl Iterator<Item = usize> + Clone,
        ridge: f64,
        mut accepts: impl FnMut(&Self, usize, f64) -> bool,
    ) -> Result<()> {
        loop {
            self.check()?;
            let gains = candidates.clone().filter_map(|j| Some((j, self.gain(j, ridge)?)));
            let best = first_best(gains).and_then(|j| Some((j, self.gain(j, ridge)?)));
            match best.filter(|&(column, gain)| accepts(self, column, gain)) {
                Some((column, _)) => self.add(column, ridge),
                None => return Ok(()),
            }
        }
    }

    /// Takes out the weakest member that `is_free`, again and again. `accepts` gets the set before each
    /// step, and its rise in the sum of squares.
    pub fn backward(
        &mut self,
        is_free: impl Fn(usize) -> bool,
        accepts: impl Fn(&Self, f64) -> bool,
    ) {
        while let Some((slot, _)) =
            self.weakest(&is_free).filter(|weakest| accepts(self, weakest.1))
        {
            self.remove(slot);
        }
    }

    /// Among the members that are free: the slot of the one whose loss would raise the sum of squares
    /// least, and that rise.
    pub fn weakest(&self, is_free: impl Fn(usize) -> bool) -> Option<(usize, f64)> {
        let loss = |slot: usize| self.own_partial(slot).gain(self.ridges[slot]);
        let slots = (0..self.members.len()).filter(|&slot| is_free(self.members[slot]));
        first_best(slots.map(|slot| (slot, -loss(slot)))).map(|slot| (slot, loss(slot)))
    }
}
