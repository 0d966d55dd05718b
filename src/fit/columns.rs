//! The design of a problem: the user's columns, standardized on a sample of the rows.

use super::settings::Spec;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::data::units::to_working_units;
use crate::error::Result;
use crate::linalg::{Design, Matrix};
use crate::robust::standardize::{Method, Units};

/// Entries standardized by one task.
const BATCH: usize = 1 << 15;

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
        let (n, first) = (sample.rows.len(), usize::from(spec.settings.fit_intercept));
        let mut matrix = Matrix::zeros(n, first + allowed.len());
        let mut columns = matrix.columns_mut();
        columns.by_ref().take(first).for_each(|ones| ones.fill(1.0));
        let mut tasks: Vec<_> = columns.zip(allowed).collect();
        let inliers = spec.inliers.as_ref().map(|inliers| sample.only(|row| inliers[row]));
        let inliers = inliers.filter(|inliers| !inliers.rows.is_empty());
        let standardizer = Standardizer { spec, data, sample, inliers };
        let batches = tasks.chunks_mut(BATCH.div_ceil(n));
        let found = control.map(batches, |batch| standardizer.fill_each(batch))?;

        let found: Vec<Units> = found.into_iter().flatten().collect();
        let varying = (0..allowed.len()).filter(|&position| found[position].scale != 0.0);
        matrix.keep_columns((0..first).chain(varying.clone().map(|position| first + position)));
        let (features, units) =
            varying.map(|position| (allowed[position], found[position])).unzip();
        Ok(Self { design: Design::new(matrix), features, units })
    }
}

impl Standardizer<'_, '_> {
    fn fill_each(&self, columns: &mut [(&mut [f64], &usize)]) -> Result<Vec<Units>> {
        columns.iter_mut().map(|(values, j)| self.fill(values, **j)).collect()
    }

    fn fill(&self, values: &mut [f64], j: usize) -> Result<Units> {
        let (sample, column, centred) =
            (self.sample, self.data.x.column(j), self.spec.settings.fit_intercept);
        values.iter_mut().zip(&sample.rows).for_each(|(value, &row)| *value = column[row]);
        let classical = |rows: &Sample| {
            Units::estimate(&rows.gather(column), &rows.weights, Method::Classical, centred)
        };
        let units = match self.inliers.as_ref().map(classical) {
            Some(units) if units.scale > 0.0 => units,
            _ => Units::estimate(values, &sample.weights, self.spec.standardization(), centred),
        };
        if units.scale != 0.0 {
            to_working_units(values, units, sample, || format!("column {j} of X"))?;
        }
        Ok(units)
    }
}
