//! The lexicographic order of the rows, by partition refinement. Two sparse rows first differ after
//! hundreds of zeros, while this reads each stored cell at most once.

use super::{Columns, order};

/// The rows that have been equal so far hold `size` ranks from `first` on.
#[derive(Clone, Copy)]
struct Class {
    first: u32,
    size: u32,
}

/// By row, how many rows come before it.
pub(super) fn ranks(x: &dyn Columns) -> Vec<u32> {
    let mut classes = vec![Class { first: 0, size: x.height() as u32 }];
    let (mut class_of, mut cells) = (vec![0; x.height()], Vec::new());
    for j in 0..x.width() {
        cells.clear();
        x.feature(j).for_each(|row, value| {
            if value != 0.0 && classes[class_of[row]].size > 1 {
                cells.push((class_of[row], value, row));
            }
        });
        cells.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(order(a.1, b.1)));
        for members in cells.chunk_by(|a, b| a.0 == b.0) {
            let (old, negative) = (members[0].0, members.partition_point(|cell| cell.1 < 0.0));
            let (mut first, zeros) = (classes[old].first, classes[old].size - members.len() as u32);
            classes[old] = Class { first: first + negative as u32, size: zeros };
            for side in [&members[..negative], &members[negative..]] {
                for equal in side.chunk_by(|a, b| order(a.1, b.1).is_eq()) {
                    equal.iter().for_each(|cell| class_of[cell.2] = classes.len());
                    classes.push(Class { first, size: equal.len() as u32 });
                    first += equal.len() as u32;
                }
                first += zeros;
            }
        }
    }
    class_of.into_iter().map(|class| classes[class].first).collect()
}
