//! What a default estimator predicted for rows that it had not seen, beside a constant.

use serde::{Deserialize, Serialize};

use super::extended;
use super::responses::likeliest;
use crate::data::distribution::Distribution;
use crate::linalg::dot;
use crate::robust::univariate::normalized;

/// Each list has an entry per held-out row.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HeldOut {
    /// The response, or the position of the class.
    pub actual: Vec<f64>,
    pub weight: Vec<f64>,
    /// Whether its label is flagged, or whether it is a gross error that the stated error leaves out.
    pub flagged: Vec<bool>,
    pub predicted: Predicted,
    /// A regressor's guess without any column.
    #[serde(default, with = "extended")]
    pub constant: Option<Vec<f64>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Predicted {
    Amounts(Vec<f64>),
    /// The probability of each class.
    Chances(Vec<Vec<f64>>),
}

impl HeldOut {
    /// How the model and a constant did: their [`misses`](Self::misses), or the shares of the labels
    /// that they got right. Flagged labels count, since a label is flagged for being predicted wrongly.
    pub fn accuracy(&self) -> Option<[f64; 2]> {
        let Predicted::Chances(chances) = &self.predicted else { return self.misses(false) };
        let (mut right, mut by_class) = (0.0, vec![0.0; chances.first()?.len()]);
        for ((chances, &class), share) in chances.iter().zip(&self.actual).zip(self.shares(true)) {
            right += share * f64::from(likeliest(chances.iter().copied()) == class as usize);
            by_class[class as usize] += share;
        }
        Some([right, by_class.into_iter().fold(0.0, f64::max)])
    }

    /// The mean absolute errors of the model and of the constant.
    pub fn misses(&self, flagged_too: bool) -> Option<[f64; 2]> {
        let Predicted::Amounts(predicted) = &self.predicted else { return None };
        let (constant, shares) = (self.constant.as_ref()?, self.shares(flagged_too));
        let miss = |guesses: &Vec<f64>| {
            let rows = self.actual.iter().zip(guesses).zip(&shares).filter(|row| *row.1 > 0.0);
            // In halves, whose differences cannot overflow.
            let halves = rows.map(|((y, guess), share)| share * (y / 2.0 - guess / 2.0).abs());
            (2.0 * halves.sum::<f64>()).min(f64::MAX)
        };
        (!shares.is_empty()).then(|| [predicted, constant].map(miss))
    }

    /// For each class that occurs: its position; and its share of the rows, the share of its rows that
    /// are recognized, and the mean chance that it is given in its own rows and in the others.
    #[cfg(feature = "python")]
    pub fn by_class(&self) -> Vec<(usize, [f64; 4])> {
        let Predicted::Chances(chances) = &self.predicted else { return Vec::new() };
        let shares = self.shares(true);
        let of_class = |class: usize| {
            let (mut share, mut recognized, mut given) = (0.0, 0.0, [0.0; 2]);
            for ((chances, &actual), weight) in chances.iter().zip(&self.actual).zip(&shares) {
                let is_member = actual as usize == class;
                given[usize::from(is_member)] += weight * chances[class];
                if is_member {
                    share += weight;
                    recognized += weight * f64::from(likeliest(chances.iter().copied()) == class);
                }
            }
            let to_others = given[0] / (1.0_f64 - share).max(1e-12);
            (share > 0.0).then(|| (class, [share, recognized / share, given[1] / share, to_others]))
        };
        (0..chances.first().map_or(0, Vec::len)).filter_map(of_class).collect()
    }

    /// Under the log link: the share of the constant's deviance that a model of this `family` explains, and
    /// the standard error of that share.
    pub fn explained_deviance(&self, family: Option<Distribution>) -> Option<[f64; 2]> {
        let family = family.filter(|family| !family.has_trials())?;
        let Predicted::Amounts(predicted) = &self.predicted else { return None };
        let deviances = |means: &[f64]| {
            let rows = self.actual.iter().zip(means);
            Vec::from_iter(rows.map(|(&y, mean)| family.half_deviance(y, mean.ln(), 1.0)))
        };
        let (of_constant, shares) = (deviances(self.constant.as_ref()?), self.shares(false));
        let gains =
            Vec::from_iter(of_constant.iter().zip(deviances(predicted)).map(|(a, b)| a - b));
        let (gain, total) = (dot(&gains, &shares), dot(&of_constant, &shares));
        let parts = gains.iter().zip(&shares).map(|(of_row, share)| share * (of_row - gain));
        let found = [gain / total, parts.fold(0.0, f64::hypot) / total];
        found.iter().all(|figure| figure.is_finite()).then_some(found)
    }

    /// The rows in up to ten groups, from the lowest predicted rate to the highest, of which a constant expects the
    /// same total. For each: the means of its predictions, its responses and the constant. Of two classes, the
    /// response is whether the label is the second. Of more, it is whether the likeliest label is right, and the
    /// constant is the share of the commonest label.
    #[cfg(feature = "python")]
    pub fn tenths(&self) -> Vec<[f64; 3]> {
        let shares = self.shares(self.constant.is_none());
        let (mut actual, count) = (self.actual.clone(), shares.len());
        let (predicted, constant) = match (&self.predicted, &self.constant, self.accuracy()) {
            (Predicted::Amounts(means), Some(constant), _) => (means.clone(), constant.clone()),
            (Predicted::Chances(chances), ..) if chances.iter().all(|row| row.len() == 2) => {
                (chances.iter().map(|row| row[1]).collect(), vec![dot(&actual, &shares); count])
            }
            (Predicted::Chances(chances), _, Some([_, commonest])) => {
                let mut highest = Vec::new();
                for (row, label) in chances.iter().zip(&mut actual) {
                    let guess = likeliest(row.iter().copied());
                    highest.push(row[guess]);
                    *label = f64::from(guess == *label as usize);
                }
                (highest, vec![commonest; count])
            }
            _ => return Vec::new(),
        };
        let mut rows = Vec::from_iter((0..count).filter(|&i| shares[i] * constant[i] > 0.0));
        // In single precision, so that rates which differ by rounding alone stay together.
        let rate = |row: usize| f64::from((predicted[row] / constant[row]) as f32);
        crate::order::sort_by_value(&mut rows, |&row| rate(row));
        let (mut sums, mut below, total) = ([[0.0; 4]; 10], 0.0, dot(&constant, &shares));
        for tied in rows.chunk_by(|&a, &b| rate(a) == rate(b)) {
            let part = tied.iter().map(|&row| shares[row] * constant[row] / total).sum::<f64>();
            let sums = &mut sums[((10.0 * (below + part / 2.0)) as usize).min(9)];
            below += part;
            for &row in tied {
                let values = [predicted[row], actual[row], constant[row], 1.0];
                sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += shares[row] * value);
            }
        }
        let filled = sums.into_iter().filter(|sums| sums[3] > 0.0);
        filled.map(|sums| [0, 1, 2].map(|at| sums[at] / sums[3])).collect()
    }

    /// Weights that sum to 1. Without `flagged_too` the flagged rows have none, unless all are flagged.
    pub fn shares(&self, flagged_too: bool) -> Vec<f64> {
        let keeps_all = flagged_too || self.flagged.iter().all(|&flagged| flagged);
        let rows = self.weight.iter().zip(&self.flagged);
        normalized(Vec::from_iter(rows.map(|(weight, &out)| weight * f64::from(keeps_all || !out))))
    }
}
