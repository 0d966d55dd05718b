//! Which rows of the data are equal, and the order that their values put them in.

use std::cmp::Ordering;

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
        let x = self.features();
        let compare = |&(y_a, a): &(f64, usize), &(y_b, b): &(f64, usize)| {
            order(y_a, y_b).then_with(|| {
                let known = [
                    (self.offset_of(a), self.offset_of(b)),
                    (self.trials_of(a), self.trials_of(b)),
                    (self.side_of(a), self.side_of(b)),
                ];
                let ranks =
                    x.ranks().map(|(width, ranks)| (width, (ranks[a].into(), ranks[b].into())));
                let further = ranks.map_or(0, |own| own.0)..x.width();
                let features = further.map(|j| x.feature(j)).map(|x| (x.at(a), x.at(b)));
                known
                    .into_iter()
                    .chain(ranks.map(|own| own.1))
                    .chain(features)
                    .chain(
                        self.factors.iter().map(|own| (own.codes[a] as f64, own.codes[b] as f64)),
                    )
                    .map(|(a, b)| order(a, b))
                    .find(|order| order.is_ne())
                    .or_else(|| self.groups.map(|groups| groups[a].cmp(&groups[b])))
                    .unwrap_or(Ordering::Equal)
            })
        };
        let used = rows.into_iter().filter(|&row| self.weight_of(row) > 0.0);
        let mut keyed: Vec<(f64, usize)> = used.map(|row| (self.y[row], row)).collect();
        keyed.sort_unstable_by(compare);
        let mut groups: Vec<_> = keyed.chunk_by(|a, b| compare(a, b).is_eq()).collect();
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
