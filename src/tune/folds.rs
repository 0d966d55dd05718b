//! Splits of the rows into training and held-out sets.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use crate::data::dataset::Dataset;
use crate::data::sample::{KnownUnits, Sample};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Split {
    pub train: Vec<usize>,
    pub test: Vec<usize>,
    #[serde(skip)]
    pub robust_units: KnownUnits,
}

impl Split {
    pub fn new(train: Vec<usize>, test: Vec<usize>) -> Self {
        Self { train, test, robust_units: KnownUnits::default() }
    }

    pub fn training(&self, data: &Dataset<'_>) -> Sample {
        let sample = Sample::canonical(data, self.train.iter().copied());
        Sample { robust_units: self.robust_units.clone(), ..sample }
    }
}

/// `repeats` seeded partitions of `rows` into `folds` parts of nearly equal size. The rows before
/// `boundary` and those from it on are each spread evenly.
pub(crate) fn k_fold(
    (rows, boundary): (&[usize], usize),
    folds: usize,
    repeats: usize,
    seed: u64,
) -> Vec<Split> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut labels: Vec<usize> = (0..rows.len()).map(|position| position % folds).collect();
    let mut splits = Vec::new();
    for _ in 0..repeats {
        labels[..boundary].shuffle(&mut rng);
        labels[boundary..].shuffle(&mut rng);
        splits.extend((0..folds).map(|fold| {
            let part =
                |held_out| rows.iter().zip(&labels).filter(move |row| (*row.1 == fold) == held_out);
            let [train, test] = [false, true].map(|held| part(held).map(|row| *row.0).collect());
            Split::new(train, test)
        }));
    }
    splits
}

/// Groups consecutive splits into repeats: a repeat ends before a row is held out again.
pub(crate) fn repeats<'a>(
    tests: impl Iterator<Item = &'a [usize]>,
    rows: usize,
) -> Vec<Vec<usize>> {
    let mut last_repeat = vec![0; rows];
    let mut repeats: Vec<Vec<usize>> = Vec::new();
    for (index, test) in tests.enumerate() {
        if repeats.is_empty() || test.iter().any(|&row| last_repeat[row] == repeats.len()) {
            repeats.push(Vec::new());
        }
        let current = repeats.len();
        repeats[current - 1].push(index);
        test.iter().for_each(|&row| last_repeat[row] = current);
    }
    repeats
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_repeat_holds_out_every_row_once() {
        let rows: Vec<usize> = (3..26).collect();
        let splits = k_fold((&rows, 0), 4, 3, 1);
        let groups = repeats(splits.iter().map(|split| &split.test[..]), 26);
        assert_eq!(groups, [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]);
        for group in groups {
            let mut held_out: Vec<usize> =
                group.iter().flat_map(|&index| splits[index].test.clone()).collect();
            held_out.sort_unstable();
            assert_eq!(held_out, rows);
        }
        assert!(
            splits.iter().all(|s| s.train.len() + s.test.len() == 23
                && s.test.iter().all(|i| !s.train.contains(i)))
        );
        assert_ne!(splits[0].test, splits[4].test);
    }

    #[test]
    fn each_fold_gets_its_share_of_a_rare_class() {
        for split in k_fold((&Vec::from_iter(0..100), 5), 5, 20, 1) {
            assert_eq!(
                (split.test.len(), split.test.iter().filter(|&&row| row < 5).count()),
                (20, 1)
            );
        }
    }
}
