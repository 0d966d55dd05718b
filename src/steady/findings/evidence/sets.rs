//! From the posterior to the probabilities of the table's columns, and to credible sets of correlated
//! ones (Wang, Sarkar, Carbonetto and Stephens 2020).

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use super::Inclusion;
use crate::linalg::dot;
use crate::model::evidence::{Evidence, LIKELY};
use crate::order::sort_by_value;
use crate::robust::univariate::{normalized, root_mean_square};
use crate::steady::block::Role;
use crate::steady::contamination::DOUBTED;
use crate::steady::design::Terms;
use crate::steady::findings::analysis::Analysis;
use crate::steady::regression::ranking::highest;
use crate::steady::settings::Settings;
use crate::steady::source::Source;

/// Any two columns of a set correlate by this much.
const PURITY: f64 = 0.5;
/// A column of this probability is kept, and one of that may begin a set or join any.
const LEAST_KEPT: f64 = 1e-3;
const LEAST_SEED: f64 = 0.01;
/// The most of those others that a set tries, and the most sets that begin at an unlikely column.
const MOST_TRIED: usize = 100;
/// A set ends at this probability.
const SURE: f64 = 0.9995;

/// A column of the table that may have an effect.
struct Candidate {
    feature: usize,
    probability: f64,
    /// Its columns of the working data, likeliest first.
    columns: Vec<usize>,
    /// The columns of the working data that could be drawn in its place, each with that chance.
    stand_ins: Vec<(usize, f64)>,
}

impl Evidence {
    pub(in crate::steady) fn new(
        all: &[Analysis],
        inclusion: &Inclusion,
        source: &Source<'_, '_>,
    ) -> Self {
        let candidates = candidates(&all[0], inclusion, source.settings);
        let mut columns = BTreeMap::from_iter(
            candidates.iter().map(|candidate| (candidate.feature, candidate.probability)),
        );
        let mut sets = Grower::new(&all[0], inclusion, &candidates).sets();
        // A column whose effect is that of a block has no rivals.
        for (column, probability) in block_probabilities(all, &source.settings.terms) {
            let known = columns.entry(column).or_default();
            if probability > *known {
                *known = probability;
                sets.extend((probability >= LIKELY).then(|| vec![(column, probability)]));
            }
        }
        let mut columns = Vec::from_iter(columns);
        sort_by_value(&mut columns, |column| -column.1);
        let mut rates = BTreeMap::new();
        // The lowest rate of a column's terms comes last, and stays.
        for &(column, rate) in inclusion.rates.iter().rev().filter(|test| test.1 < LIKELY) {
            let feature = all[0].working.feature(column);
            rates.extend(feature.map(|j| (source.settings.terms.column_of(j), rate)));
        }
        let rates = Vec::from_iter(columns.iter().filter_map(|&(j, _)| Some((j, *rates.get(&j)?))));
        Self { columns, rates, sets, components: Some(inclusion.sceptic.components), replicates: 0 }
    }
}

/// For each column of a coded factor that was not forced, of a shape or of a segment, the highest probability of those.
pub(in crate::steady::findings) fn block_probabilities(
    all: &[Analysis],
    terms: &Terms,
) -> BTreeMap<usize, f64> {
    let mut found = BTreeMap::<usize, f64>::new();
    let blocks = all.iter().flat_map(|analysis| &analysis.chosen_blocks.blocks.each);
    for block in blocks.filter(|block| block.role != Role::Groups && !block.is_forced) {
        for column in block.columns() {
            let known = found.entry(column).or_default();
            *known = known.max(block.probability);
        }
    }
    let segments = all.iter().flat_map(|one| one.segments.iter().zip(&one.segment_probabilities));
    for (segment, &probability) in segments.filter(|segment| !segment.0.is_remote) {
        for feature in segment.features() {
            let known = found.entry(terms.column_of(feature)).or_default();
            *known = known.max(probability);
        }
    }
    found
}

/// Surest first.
fn candidates(
    analysis: &Analysis,
    inclusion: &Inclusion,
    Settings { terms, forced_features, .. }: &Settings,
) -> Vec<Candidate> {
    let working = &analysis.working;
    let forced = Vec::from_iter(forced_features.iter().map(|&j| terms.column_of(j)));
    let (probabilities, mut by_feature) =
        (&inclusion.probabilities, BTreeMap::<usize, Vec<usize>>::new());
    for column in working.optional().filter(|&column| probabilities[column] > LEAST_KEPT) {
        if let Some(feature) = working.feature(column).map(|j| terms.column_of(j)) {
            by_feature.entry(feature).or_default().push(column);
        }
    }
    let mut stand_ins = vec![Vec::new(); probabilities.len()];
    for member in BTreeSet::from_iter(inclusion.drawn.iter().flatten().copied()) {
        inclusion
            .rivals
            .of(member)
            .for_each(|(rival, share)| stand_ins[rival].push((member, share)));
    }
    let candidate = |(feature, columns): (usize, Vec<usize>)| {
        let columns = highest(columns.iter().map(|&j| (j, probabilities[j])), usize::MAX);
        let stand_ins = Vec::from_iter(columns.iter().flat_map(|&j| stand_ins[j].iter().copied()));
        let mut probability = probabilities[columns[0]];
        if columns.len() > 1 {
            let clarity = columns.iter().map(|&j| inclusion.clarities[j]).fold(0.0, f64::max);
            probability = probability.max(Coverage::new(inclusion).with(&stand_ins).min(clarity));
        }
        Candidate { feature, probability, columns, stand_ins }
    };
    let tested = by_feature.into_iter().filter(|entry| !forced.contains(&entry.0));
    let mut candidates = Vec::from_iter(tested.map(candidate));
    sort_by_value(&mut candidates, |candidate| -f64::from(candidate.probability as f32));
    candidates
}

/// Of a growing set.
struct Coverage<'a> {
    drawn: &'a [Vec<usize>],
    /// By column of the working data, the chance that what it stands for is outside the set.
    outside: Vec<f64>,
}

impl<'a> Coverage<'a> {
    fn new(inclusion: &'a Inclusion) -> Self {
        Self { drawn: &inclusion.drawn, outside: vec![1.0; inclusion.probabilities.len()] }
    }

    /// Takes in a column with these `stand_ins`, and returns the probability that the set has an effect.
    fn with(&mut self, stand_ins: &[(usize, f64)]) -> f64 {
        stand_ins.iter().for_each(|&(member, share)| {
            self.outside[member] = (self.outside[member] - share).max(0.0)
        });
        let none = |members: &Vec<usize>| members.iter().map(|&j| self.outside[j]).product::<f64>();
        1.0 - self.drawn.iter().map(none).sum::<f64>() / self.drawn.len() as f64
    }
}

struct Grower<'a> {
    analysis: &'a Analysis,
    inclusion: &'a Inclusion,
    candidates: &'a [Candidate],
    /// The share of each row, which is 0 for an outlier.
    shares: Vec<f64>,
    /// The mean and the SD of each candidate, once they are needed.
    moments: Vec<OnceCell<(f64, f64)>>,
}

impl<'a> Grower<'a> {
    fn new(analysis: &'a Analysis, inclusion: &'a Inclusion, candidates: &'a [Candidate]) -> Self {
        let rows = analysis.working.counts().iter().zip(&analysis.posterior.average.trust);
        let counts = rows.map(|(count, &trust)| count * f64::from(trust >= DOUBTED));
        Self {
            analysis,
            inclusion,
            candidates,
            shares: normalized(Vec::from_iter(counts)),
            moments: vec![OnceCell::new(); candidates.len()],
        }
    }

    /// The correlation of two candidates. It takes all regular rows, since rare variants can be
    /// constant on a subsample.
    fn correlation(&self, first: usize, second: usize) -> f64 {
        let [(x, (x_mean, x_sd)), (z, (z_mean, z_sd))] = [first, second].map(|at| {
            let values = self.analysis.working.design.column(self.candidates[at].columns[0]);
            let moments = self.moments[at].get_or_init(|| {
                let mean = dot(values, &self.shares);
                (mean, root_mean_square(values, &self.shares, mean))
            });
            (values, *moments)
        });
        // In working units, this is no more than the rounding of a constant.
        if x_sd.min(z_sd) < 1e-9 {
            return 0.0;
        }
        let rows = x.iter().zip(z).zip(&self.shares);
        let covariance: f64 = rows.map(|((x, z), share)| share * (x - x_mean) * (z - z_mean)).sum();
        covariance / (x_sd * z_sd)
    }

    /// One from each likely column that no earlier set has as a rival.
    fn sets(&self) -> Vec<Vec<(usize, f64)>> {
        let places = BTreeMap::from_iter(
            self.candidates.iter().map(|candidate| candidate.columns[0]).zip(0..),
        );
        let seeds =
            self.candidates.partition_point(|candidate| candidate.probability >= LEAST_SEED);
        let likely = self.candidates.partition_point(|candidate| candidate.probability >= LIKELY);
        let (mut sets, mut is_rival) = (Vec::new(), vec![false; self.candidates.len()]);
        for seed in 0..seeds.min(likely + MOST_TRIED) {
            if is_rival[seed] && seed >= likely {
                continue;
            }
            let rivals = self.inclusion.rivals.of(self.candidates[seed].columns[0]);
            let rivals = highest(
                rivals.filter_map(|(column, share)| Some((*places.get(&column)?, share))),
                MOST_TRIED,
            );
            // Curves and several classes take turns without being exchanged.
            let others = likely..seeds.min(likely + MOST_TRIED);
            let members = self.grown(seed, rivals.iter().copied().chain(others));
            if members.last().is_some_and(|last| last.1 >= LIKELY) {
                members
                    .iter()
                    .filter(|rival| rivals.contains(&rival.0))
                    .for_each(|rival| is_rival[rival.0] = true);
                sets.push(
                    members
                        .into_iter()
                        .map(|(at, probability)| (self.candidates[at].feature, probability))
                        .collect(),
                );
            }
        }
        sets
    }

    /// From a `seed`, by those of the `others` that keep it pure.
    fn grown(&self, seed: usize, others: impl Iterator<Item = usize>) -> Vec<(usize, f64)> {
        let (mut members, of_seed) = (vec![seed], self.candidates[seed].probability);
        for at in others.take_while(|_| of_seed <= SURE) {
            if members
                .iter()
                .all(|&member| member != at && self.correlation(member, at).abs() >= PURITY)
            {
                members.push(at);
            }
        }
        if members.len() == 1 {
            return vec![(seed, of_seed)];
        }
        // Whether any of them has an effect is counted in the draws, and the rivals only share that out.
        // A member that was drawn beside another had rivals everywhere, which says nothing of that.
        let mut totals = BTreeMap::from_iter(
            members.iter().flat_map(|&at| &self.candidates[at].columns).map(|&j| (j, 0.0)),
        );
        for (member, share) in members.iter().flat_map(|&at| &self.candidates[at].stand_ins) {
            totals.entry(*member).and_modify(|total| *total += share);
        }
        let (mut coverage, mut reached, mut set) = (Coverage::new(self.inclusion), 0.0, Vec::new());
        let mut columns = Vec::new();
        for at in members {
            let within =
                |&(member, share): &(usize, f64)| Some((member, share / totals.get(&member)?));
            let stand_ins = Vec::from_iter(self.candidates[at].stand_ins.iter().filter_map(within));
            columns.extend(&self.candidates[at].columns);
            let covered = coverage.with(&stand_ins);
            reached = match at == seed {
                true => covered.min(of_seed),
                false if covered < LIKELY => reached,
                false => covered.min(self.inclusion.sceptic.clarity_of_set(&columns)).max(reached),
            };
            set.push((at, reached));
            if at != seed && reached > SURE {
                break;
            }
        }
        set
    }
}
