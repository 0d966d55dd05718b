//! Which columns of a default estimator's table can be reported. They are given by their positions.

use ndarray::Array1;

use super::model::Model;
use crate::data::table::encoding::layout;
use crate::error::{Error, Result, require};
use crate::steady::findings::evidence::{Evidence, LIKELY};

impl Model {
    /// The columns, surest first, of which an expected share of at most `fdr` have no effect given the
    /// other columns. Each is more likely to have one than not. Forced columns are not tested.
    ///
    /// ```
    /// use steadfit::ndarray::{Array1, Array2};
    /// use steadfit::{Dataset, SteadyRegressor};
    ///
    /// let noise = |i: usize| ((i * i) as f64).sin();
    /// let mut x = Array2::from_shape_fn((100, 30), |(i, j)| noise(30 * i + j));
    /// (0..100).for_each(|i| x[(i, 9)] = x[(i, 8)] + 1e-3 * noise(7000 + i));
    /// let y = Array1::from_shape_fn(100, |i| x[(i, 2)] + x[(i, 8)] + 0.3 * noise(5000 + i));
    ///
    /// let model = SteadyRegressor::new().fit(&Dataset::new(x.view(), y.view()))?.model;
    /// assert_eq!(model.discoveries(0.1)?, [2]);
    /// let sets = model.credible_sets(0.95)?;
    /// assert!(sets[0] == [2] && sets[1].contains(&8) && sets[1].contains(&9));
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn discoveries(&self, fdr: f64) -> Result<Vec<usize>> {
        require(fdr > 0.0 && fdr < 1.0, "fdr", "between 0 and 1", fdr)?;
        Ok(self.columns_of(self.evidence()?.discoveries(fdr)))
    }

    /// Small sets of correlated columns, each of which holds one with an effect, with a probability of
    /// at least `level`. No two overlap. The smallest come first, and in each the likeliest columns.
    pub fn credible_sets(&self, level: f64) -> Result<Vec<Vec<usize>>> {
        require((LIKELY..1.0).contains(&level), "level", "at least 0.5 and below 1", level)?;
        Ok(self
            .evidence()?
            .credible_sets(level)
            .into_iter()
            .map(|set| self.columns_of(set))
            .collect())
    }

    /// By column, the probability of any effect, on which those two rest. It is 0 for a forced one.
    pub fn column_probabilities(&self) -> Result<Array1<f64>> {
        let (features, own): (Vec<usize>, Vec<f64>) =
            self.evidence()?.columns.iter().copied().unzip();
        let mut all = Array1::zeros(self.encodings().len());
        self.columns_of(features).into_iter().zip(own).for_each(|(column, own)| all[column] = own);
        Ok(all)
    }

    fn evidence(&self) -> Result<&Evidence> {
        let absent = "this model has no record of its posterior: it was stored by an earlier release, or \
                      is not of a default estimator; refit it to get discoveries and credible sets";
        self.domain
            .as_ref()
            .and_then(|own| own.evidence.as_ref())
            .ok_or_else(|| Error::Degenerate(absent.into()))
    }

    /// The columns of the table that some `features` come from.
    pub(super) fn columns_of(&self, features: Vec<usize>) -> Vec<usize> {
        let Some(encodings) = &self.columns else { return features };
        let layout = layout(encodings);
        features.iter().filter_map(|j| layout.iter().position(|own| own.contains(j))).collect()
    }
}
