//! From the user's data to a [`Table`].

use super::SteadySettings;
use super::table::Table;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::data::ties::Ties;
use crate::data::units::{to_working_units, working_columns};
use crate::error::Result;
use crate::linalg::{Basis, Design};
use crate::robust::standardize::{Method, Units};
use crate::robust::univariate::{mean, median, quantile};

/// For labels, a far value counts as this many robust SDs in the search. Afterwards it counts as
/// this many times the distance from the median that a share of its column is within.
const SEARCH_REACH: f64 = 20.0;
const TAIL: (f64, f64) = (0.95, 5.0);
/// No value of theirs is more working units out, so that a rare level cannot have a huge effect.
const FARTHEST_UNITS: f64 = 5.0;

/// What every table of one fit is made from.
pub(super) struct Source<'a, 'data> {
    pub data: &'a Dataset<'data>,
    pub settings: &'a SteadySettings,
    pub ties: Option<Ties>,
    /// The step between the values of a rounded response, or 0.
    pub resolution: f64,
    pub control: &'a Control,
}

/// Where the units of a table come from.
#[derive(Clone, Copy)]
pub(super) enum Scale<'a> {
    /// The median and MAD of these rows.
    Robust(&'a Sample),
    /// The mean and SD of its own rows, which are then multiplied by these factors.
    Classical(&'a [f64]),
}

impl Scale<'_> {
    fn weigh(self, values: &mut [f64]) {
        if let Self::Classical(factors) = self {
            values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
        }
    }
}

impl Source<'_, '_> {
    /// The forced features and `optional` ones on `sample`, which counts as `size` observations.
    pub fn table(
        &self,
        sample: &Sample,
        size: f64,
        optional: impl IntoIterator<Item = usize>,
        scale: Scale<'_>,
    ) -> Result<Table> {
        let SteadySettings { fit_intercept, forced_features: forced, classifies, .. } =
            self.settings;
        let optional = optional.into_iter().filter(|j| forced.binary_search(j).is_err());
        let wanted: Vec<usize> = forced.iter().copied().chain(optional).collect();
        let fill = |values: &mut [f64], j: usize| {
            let found = self.standardize(self.data.x.column(j), sample, scale, values);
            if found.scale != 0.0 {
                to_working_units(values, found, sample, || format!("column {j} of X"))?;
                if *classifies {
                    values.iter_mut().for_each(|x| *x = x.clamp(-SEARCH_REACH, SEARCH_REACH));
                }
                scale.weigh(values);
            }
            Ok(found)
        };
        let (mut matrix, features, units) =
            working_columns(sample.rows.len(), *fit_intercept, &wanted, self.control, fill)?;
        matrix.columns_mut().take(usize::from(*fit_intercept)).for_each(|ones| scale.weigh(ones));
        let fixed = usize::from(*fit_intercept)
            + features.partition_point(|j| forced.binary_search(j).is_ok());

        let (mut y, y_units, offsets) =
            if *classifies { self.labels(sample) } else { self.amounts(sample, scale)? };
        scale.weigh(&mut y);
        let resolution = self.resolution / y_units.scale;
        let counts = sample.weights.iter().map(|weight| weight * size).collect();
        let (mut design, ties) = (Design::new(matrix), self.ties);
        let basis =
            Basis::install(&mut design, (0..fixed).collect(), &sample.weights, self.control)?;
        Ok(Table {
            design,
            y,
            offsets,
            counts,
            fixed,
            features,
            units,
            y_units,
            ties,
            resolution,
            control: self.control.clone(),
            basis,
        })
    }

    /// The response, its units and its offsets.
    fn amounts(&self, sample: &Sample, scale: Scale<'_>) -> Result<(Vec<f64>, Units, Vec<f64>)> {
        let mut y = vec![0.0; sample.rows.len()];
        let mut units = self.standardize(self.data.y, sample, scale, &mut y);
        if units.scale == 0.0 {
            units.scale = if units.centre == 0.0 { 1.0 } else { units.centre.abs() };
        }
        to_working_units(&mut y, units, sample, || "y".into())?;
        Ok((y, units, Vec::new()))
    }

    fn labels(&self, sample: &Sample) -> (Vec<f64>, Units, Vec<f64>) {
        let mut offsets = Vec::from_iter(sample.rows.iter().map(|&row| self.data.offset_of(row)));
        let usual = if self.settings.fit_intercept { mean(&offsets, &sample.weights) } else { 0.0 };
        offsets.iter_mut().for_each(|offset| *offset -= usual);
        (sample.gather(self.data.y), Units { centre: -usual, scale: 1.0 }, offsets)
    }

    /// Gathers the rows of `sample` into `values`, and finds their units.
    fn standardize(
        &self,
        column: ndarray::ArrayView1<'_, f64>,
        sample: &Sample,
        scale: Scale<'_>,
        values: &mut [f64],
    ) -> Units {
        values.iter_mut().zip(&sample.rows).for_each(|(value, &row)| *value = column[row]);
        let centred = self.settings.fit_intercept;
        let robust = match scale {
            Scale::Robust(rows) => {
                Units::of_quartiles(&rows.gather(column), &rows.weights, centred)
            }
            Scale::Classical(_) if self.settings.classifies => {
                Some(winsorized(values, &sample.weights, centred))
            }
            Scale::Classical(_) => None,
        };
        robust
            .unwrap_or_else(|| Units::estimate(values, &sample.weights, Method::Classical, centred))
    }
}

/// Draws in the far `values`, and finds the units of the result. A row whose label agrees with its
/// far value is kept, and must not set the scale of the column.
fn winsorized(values: &mut [f64], weights: &[f64], centred: bool) -> Units {
    let middle = median(values, weights);
    let reach = TAIL.1 * quantile(values.iter().map(|x| (x - middle).abs()), weights, TAIL.0);
    if reach > 0.0 {
        values.iter_mut().for_each(|x| *x = x.max(middle - reach).min(middle + reach));
    }
    let units = Units::estimate(values, weights, Method::Classical, centred);
    let farthest = values.iter().fold(0.0_f64, |top, x| top.max((x - units.centre).abs()));
    Units { scale: units.scale.max(farthest / FARTHEST_UNITS), ..units }
}
