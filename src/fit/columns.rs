//! The design of a problem: the user's columns, standardized on a sample of the rows.

use super::settings::Spec;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::data::units::{to_working_units, working_columns};
use crate::error::Result;
use crate::linalg::Design;
use crate::robust::standardize::{Method, Units};

pub(crate) struct StandardizedColumns {
    /// The intercept if there is one, then `features`.
    pub design: Design,
    /// Those of the allowed columns that are not constant.
    pub features: Vec<usize>,
    pub units: Vec<Units>,
}

struct Standardizer<'a, 'data> {
    spec: &'a Spec,
    data: &'a Dataset<'data>,
    sample: &'a Sample,
    /// The rows of `sample` that give the units, where those are not all.
    inliers: Option<Sample>,
}

impl StandardizedColumns {
    pub fn new(
        spec: &Spec,
        data: &Dataset<'_>,
        sample: &Sample,
        allowed: &[usize],
        control: &Control,
    ) -> Result<Self> {
        let inliers = spec.inliers.as_ref().map(|inliers| sample.only(|row| inliers[row]));
        let inliers = inliers.filter(|inliers| !inliers.rows.is_empty());
        let standardizer = Standardizer { spec, data, sample, inliers };
        let (rows, intercept) = ((data.features(), &sample.rows[..]), spec.settings.fit_intercept);
        let (matrix, features, units) =
            working_columns(rows, intercept, allowed, control, |values, j| {
                standardizer.convert(values, j)
            })?;
        Ok(Self { design: Design::new(matrix), features, units })
    }
}

impl Standardizer<'_, '_> {
    fn convert(&self, values: &mut [f64], j: usize) -> Result<Units> {
        let (sample, column, centred) =
            (self.sample, self.data.x.column(j), self.spec.settings.fit_intercept);
        let classical = |rows: &Sample| {
            Units::estimate(&rows.gather(column), &rows.weights, Method::Classical, centred)
        };
        let method = self.spec.standardization();
        let estimate = || Units::estimate(values, &sample.weights, method, centred);
        let units = match self.inliers.as_ref().map(classical) {
            Some(units) if units.scale > 0.0 => units,
            _ if method == Method::Robust => sample.robust_units.of(j, estimate),
            _ => estimate(),
        };
        if units.scale != 0.0 {
            to_working_units(values, units, sample, || format!("column {j} of X"))?;
        }
        Ok(units)
    }
}

/// The SD of a column on some `regular` rows, over its robust scale on `all`.
pub(crate) fn spikiness(
    spec: &Spec,
    data: &Dataset<'_>,
    column: usize,
    (regular, all): (&Sample, &Sample),
) -> f64 {
    let scale = |sample: &Sample, method| {
        let values = sample.gather(data.x.column(column));
        Units::estimate(&values, &sample.weights, method, spec.settings.fit_intercept).scale
    };
    match regular.rows.is_empty() {
        true => 0.0,
        false => {
            scale(regular, Method::Classical) / scale(all, Method::Robust).max(f64::MIN_POSITIVE)
        }
    }
}
