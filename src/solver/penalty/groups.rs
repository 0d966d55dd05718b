//! Columns that enter the model together (Yuan and Lin 2006).

use std::collections::BTreeMap;

/// A partition of the columns. One that has no label is a group of its own.
#[derive(Debug, Clone)]
pub(super) struct Groups {
    /// By column.
    pub of: Vec<usize>,
    members: Vec<Vec<usize>>,
}

impl Groups {
    /// `None` if no two columns share a label.
    pub fn new(labels: impl Iterator<Item = Option<usize>>) -> Option<Self> {
        let (mut groups, mut known) =
            (Self { of: Vec::new(), members: Vec::new() }, BTreeMap::new());
        for (j, label) in labels.enumerate() {
            let next = groups.members.len();
            let group = label.map_or(next, |label| *known.entry(label).or_insert(next));
            groups.members.resize(next.max(group + 1), Vec::new());
            groups.members[group].push(j);
            groups.of.push(group);
        }
        (groups.members.len() < groups.of.len()).then_some(groups)
    }

    /// By group, the length of the values that go with its columns.
    pub fn norms(&self, values: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut norms = vec![0.0; self.members.len()];
        values.for_each(|(j, value)| norms[self.of[j]] += value * value);
        norms.iter_mut().for_each(|norm| *norm = norm.sqrt());
        norms
    }

    /// Adds the other members of each column's group.
    pub fn complete(&self, columns: &mut Vec<usize>) {
        let mut listed = vec![false; self.members.len()];
        for j in std::mem::take(columns) {
            if !std::mem::replace(&mut listed[self.of[j]], true) {
                columns.extend(&self.members[self.of[j]]);
            }
        }
    }

    /// The positions in `columns`, by group. One that is not `joined` stands alone.
    pub fn blocks(&self, columns: &[usize], joined: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
        let labels = columns.iter().enumerate().map(|(at, &j)| joined(at).then_some(self.of[j]));
        Self::new(labels).map_or(Vec::new(), |groups| groups.members)
    }
}
