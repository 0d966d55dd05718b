//! Which rows of the data are equal, and the order that their values put them in.

use std::ops::Range;

use super::columns::order;
use super::dataset::Dataset;

/// Rows in consecutive groups.
#[derive(Default)]
pub(crate) struct RowGroups {
    rows: Vec<usize>,
    ends: Vec<usize>,
}

impl RowGroups {
    pub fn push(&mut self, rows: impl Iterator<Item = usize>) {
        self.rows.extend(rows);
        self.ends.push(self.rows.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, group: usize) -> &[usize] {
        &self.rows[group.checked_sub(1).map_or(0, |last| self.ends[last])..self.ends[group]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[usize]> {
        (0..self.len()).map(|group| self.get(group))
    }
}

impl Dataset<'_> {
    /// The weighted rows in groups of equal ones, in an order that only their values decide.
    pub(crate) fn copies(&self) -> RowGroups {
        let mut groups = RowGroups::default();
        self.visit_copies(0..self.y.len(), |copies| groups.push(copies.iter().map(|copy| copy.1)));
        groups
    }

    /// As [`copies`](Self::copies) among some `rows`, with each row as its response and index.
    pub(crate) fn visit_copies(
        &self,
        rows: impl IntoIterator<Item = usize>,
        visit: impl FnMut(&[(f64, usize)]),
    ) {
        let used = rows.into_iter().filter(|&row| self.weight_of(row) > 0.0);
        let mut sorter = Sorter::new(used);
        sorter.refine(|row| self.y[row]);
        self.offset.inspect(|_| sorter.refine(|row| self.offset_of(row)));
        self.trials.inspect(|_| sorter.refine(|row| self.trials_of(row)));
        self.censored.inspect(|_| sorter.refine(|row| self.side_of(row)));
        let x = self.features();
        x.ranks().inspect(|(_, ranks)| sorter.refine(|row| ranks[row].into()));
        for j in x.ranks().map_or(0, |(ranked, _)| ranked)..x.width() {
            if sorter.tied.is_empty() {
                break;
            }
            let feature = x.feature(j);
            sorter.refine(|row| feature.at(row));
        }
        for factor in self.factors {
            sorter.refine(|row| factor.codes[row].into());
        }
        self.groups.inspect(|groups| sorter.refine(|row| groups[row] as f64));

        sorter.keyed.iter_mut().for_each(|(key, row)| *key = self.y[*row]);
        let mut groups = sorter.groups();
        // The longer tail goes last, so that the sign of the response does not change the order.
        let level = |index: usize| groups[index][0].0 / 4.0;
        if let Some(last) = groups.len().checked_sub(1)
            && level(0) + level(last) < level(last / 2) + level(last.div_ceil(2))
        {
            groups.reverse();
        }
        groups.into_iter().for_each(visit);
    }
}

/// Sorts rows by one key after another. A key is read only for the rows that are still tied.
struct Sorter {
    /// Each row after its latest key.
    keyed: Vec<(f64, usize)>,
    /// The runs of two or more rows that no key has told apart, in order.
    tied: Vec<Range<usize>>,
}

impl Sorter {
    fn new(rows: impl Iterator<Item = usize>) -> Self {
        let keyed = Vec::from_iter(rows.map(|row| (0.0, row)));
        Self { tied: Vec::from_iter((keyed.len() > 1).then_some(0..keyed.len())), keyed }
    }

    fn refine(&mut self, key: impl Fn(usize) -> f64) {
        for run in &self.tied {
            self.keyed[run.clone()].iter_mut().for_each(|(latest, row)| *latest = key(*row));
        }
        self.split_runs();
    }

    fn split_runs(&mut self) {
        for run in std::mem::take(&mut self.tied) {
            let (mut start, rows) = (run.start, &mut self.keyed[run]);
            rows.sort_unstable_by(|a, b| order(a.0, b.0));
            for equal in rows.chunk_by(|a, b| order(a.0, b.0).is_eq()) {
                self.tied.extend((equal.len() > 1).then_some(start..start + equal.len()));
                start += equal.len();
            }
        }
    }

    /// The tied runs, and each other row by itself.
    fn groups(&self) -> Vec<&[(f64, usize)]> {
        let (mut groups, mut next) = (Vec::with_capacity(self.keyed.len()), 0);
        for run in &self.tied {
            groups.extend(self.keyed[next..run.start].chunks(1).chain([&self.keyed[run.clone()]]));
            next = run.end;
        }
        groups.extend(self.keyed[next..].chunks(1));
        groups
    }
}
