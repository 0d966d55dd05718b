//! Which columns could stand in for which. Each exchange of the sampler works out how probable every
//! column is in one member's place. To average those is far more precise than to count the columns that
//! were drawn (Rao-Blackwellization; Gelfand and Smith 1990).

use std::collections::BTreeMap;

/// A less probable rival is not recorded.
pub(super) const LEAST_SHARE: f64 = 1e-3;

#[derive(Default)]
pub(super) struct RivalCounts {
    /// By member, how often it was offered for exchange.
    offers: BTreeMap<usize, f64>,
    /// Each as the member, a column, and the probability of that in its place.
    shares: Vec<(usize, usize, f64)>,
}

/// By column: the columns that could be in its place, itself among them, with their probabilities.
#[derive(Default)]
pub(crate) struct Rivals(BTreeMap<usize, Vec<(usize, f64)>>);

impl RivalCounts {
    pub fn add(&mut self, member: usize, shares: impl Iterator<Item = (usize, f64)>) {
        *self.offers.entry(member).or_default() += 1.0;
        let likely = shares.filter(|rival| rival.1 > LEAST_SHARE);
        self.shares.extend(likely.map(|(column, share)| (member, column, share)));
    }

    pub fn means(mut self) -> Rivals {
        self.shares.sort_unstable_by_key(|own| (own.0, own.1, own.2.to_bits()));
        let mut rivals = Rivals::default();
        for run in self.shares.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let share = run.iter().map(|own| own.2).sum::<f64>() / self.offers[&run[0].0];
            rivals.0.entry(run[0].0).or_default().push((run[0].1, share));
        }
        rivals
    }
}

impl Rivals {
    /// One that was never offered, or whose term has several columns, stands for itself.
    pub fn of(&self, column: usize) -> impl Iterator<Item = (usize, f64)> {
        let known = self.0.get(&column);
        known.into_iter().flatten().copied().chain(known.is_none().then_some((column, 1.0)))
    }

    pub fn only(&self, keep: impl Fn(usize) -> bool) -> Self {
        Self(
            self.0
                .iter()
                .filter(|own| keep(*own.0))
                .map(|(&column, own)| (column, own.clone()))
                .collect(),
        )
    }
}
