//! One optimization problem in working units, and the way between those and the user's.

use faer::Mat;

use super::data::{Dataset, Sample};
use super::response::{Response, convert, method};
use super::settings::{Point, Spec};
use crate::control::Control;
use crate::error::{Error, Result, require_rows};
use crate::linalg::{Basis, Design, Rotation, dot};
use crate::robust::standardize::{Method, Units};
use crate::solver::{MAX_GRAM, Objective, Penalty, Solution};

/// Columns standardized by one task.
const COLUMN_BATCH: usize = 1 << 15;

pub(crate) struct Problem {
    /// The intercept if there is one, then `features`; or after a rotation the free ones of these,
    /// then the reduced columns.
    design: Design,
    penalty: Penalty,
    pub response: Response,
    pub size: f64,
    /// The user's columns that can enter the model, ascending.
    pub features: Vec<usize>,
    pub units: Vec<Units>,
    pub intercept: bool,
    /// The user's objective over the working one.
    objective_unit: f64,
    /// Stands in for unpenalized columns that are nearly collinear.
    pub basis: Option<Basis>,
    reduction: Option<Reduction>,
}

struct Reduction {
    rotation: Rotation,
    free: Vec<usize>,
    /// Of each column's ridge weight; infinite for a free column, which takes it out.
    roots: Vec<f64>,
}

impl Problem {
    pub fn new(
        spec: &Spec,
        data: &Dataset<'_>,
        sample: &Sample,
        control: &Control,
    ) -> Result<Self> {
        let allowed = (0..data.x.ncols()).filter(|&j| spec.penalty_weight(j).is_finite());
        Self::with_features(spec, data, sample, &allowed.collect::<Vec<_>>(), control)
    }

    pub fn with_features(
        spec: &Spec,
        data: &Dataset<'_>,
        sample: &Sample,
        allowed: &[usize],
        control: &Control,
    ) -> Result<Self> {
        let settings = &spec.settings;
        let response = Response::new(spec, data, sample, sample, control)?;
        let (n, first) = (sample.rows.len(), usize::from(settings.fit_intercept));
        let mut matrix = Mat::zeros(n, first + allowed.len());
        let mut columns = matrix
            .col_iter_mut()
            .filter_map(|column| Some(column.try_as_col_major_mut()?.as_slice_mut()));
        columns.by_ref().take(first).for_each(|ones| ones.fill(1.0));
        let mut tasks: Vec<_> = columns.zip(allowed).collect();
        let inliers = spec.inliers.as_ref().map(|inliers| sample.only(|row| inliers[row]));
        let inliers = inliers.filter(|inliers| !inliers.rows.is_empty());
        let standardize = |(values, j): &mut (&mut [f64], &usize)| {
            let column = data.x.column(**j);
            values.iter_mut().zip(&sample.rows).for_each(|(value, &row)| *value = column[row]);
            let centred = settings.fit_intercept;
            let on_inliers = inliers.as_ref().map(|inliers| {
                Units::estimate(
                    &inliers.gather(column),
                    &inliers.weights,
                    Method::Classical,
                    centred,
                )
            });
            let units = on_inliers
                .filter(|units| units.scale > 0.0)
                .unwrap_or_else(|| Units::estimate(values, &sample.weights, method(spec), centred));
            if units.scale != 0.0 {
                convert(values, units, sample, || format!("column {j} of X"))?;
            }
            Ok(units)
        };
        let batches = tasks.chunks_mut(COLUMN_BATCH.div_ceil(n));
        let estimates = control
            .map(batches, |batch| batch.iter_mut().map(standardize).collect::<Result<Vec<_>>>())?;

        let y_scale = response.units.scale;
        let objective_unit =
            if settings.standardize { 1.0 } else { y_scale.powi(response.family.degree()) };
        let mut penalty = Penalty { l1: vec![0.0; first], l2: vec![0.0; first] };
        let (mut features, mut units) = (Vec::new(), Vec::new());
        for (position, (&j, estimate)) in
            allowed.iter().zip(estimates.into_iter().flatten()).enumerate()
        {
            if estimate.scale == 0.0 {
                continue;
            }
            if position != features.len() {
                let (mut kept, rest) = matrix.as_mut().split_at_col_mut(first + position);
                kept.as_mut().col_mut(first + features.len()).copy_from(rest.col(0));
            }
            let unit = if settings.standardize { 1.0 } else { y_scale / estimate.scale };
            let weight = spec.penalty_weight(j) * (unit / objective_unit);
            if !(weight * unit).is_finite() || !objective_unit.is_normal() {
                return Err(unrepresentable());
            }
            penalty.l1.push(weight * settings.l1_ratio);
            penalty.l2.push(weight * unit * (1.0 - settings.l1_ratio));
            features.push(j);
            units.push(estimate);
        }
        matrix.truncate(n, first + features.len());
        let (design, intercept) = (Design::new(matrix), settings.fit_intercept);
        Ok(Self {
            design,
            penalty,
            response,
            size: sample.size,
            features,
            units,
            intercept,
            objective_unit,
            basis: None,
            reduction: None,
        })
    }

    pub fn objective(&self, alpha: f64) -> Objective<'_> {
        let Response { rows, family, .. } = &self.response;
        Objective {
            design: &self.design,
            rows,
            loss: family.as_ref(),
            penalty: &self.penalty,
            alpha,
        }
    }

    /// These limit how many coefficients can be determined, whatever their weights.
    pub fn distinct_rows(&self) -> f64 {
        self.design.rows() as f64
    }

    /// The mean robustness weight of the rows under a fit.
    pub fn trust_in(&self, solution: &Solution) -> f64 {
        let Response { rows, family, .. } = &self.response;
        dot(&family.weights(rows, &solution.fit(&self.design), solution.scale), &rows.weight)
    }

    /// Fails if the coefficients that `alpha` leaves unpenalized could fit the rows exactly.
    pub fn require_determined(&self, alpha: f64) -> Result<()> {
        let free =
            (0..self.design.columns()).filter(|&j| alpha == 0.0 || self.penalty.is_free(j)).count();
        let needed = (free as f64 / self.response.family.capacity() + 1e-9) as usize + 1;
        let needed = if free > 1 { needed } else { 0 };
        require_rows(
            format_args!("a fit with {free} unpenalized coefficients"),
            needed,
            self.size as usize,
        )
    }

    /// The same problem in the columns that suit the solver. `unpenalized` promises that it will
    /// be solved at the penalty 0 only.
    pub fn prepared(mut self, unpenalized: bool, control: &Control) -> Result<Self> {
        let free: Vec<usize> = (0..self.design.columns())
            .filter(|&j| unpenalized || self.penalty.is_free(j))
            .collect();
        if free.len() <= MAX_GRAM {
            self.basis =
                Basis::install(&mut self.design, free, &self.response.rows.weight, control)?;
        }
        if unpenalized { Ok(self) } else { self.reduced(control) }
    }

    /// Replaces a ridge problem that has more columns than rows by its n-by-n form.
    fn reduced(mut self, control: &Control) -> Result<Self> {
        let n = self.design.rows();
        let (free, penalized): (Vec<usize>, Vec<usize>) =
            (0..self.design.columns()).partition(|&j| self.penalty.is_free(j));
        if penalized.len() <= n + n / 8 || self.penalty.has_lasso() {
            return Ok(self);
        }
        // The smallest weight is taken out, so that no column grows.
        let least = penalized.iter().map(|&j| self.penalty.l2[j]).fold(f64::INFINITY, f64::min);
        let root = |&l2: &f64| if l2 > 0.0 { (l2 / least).sqrt() } else { f64::INFINITY };
        let roots: Vec<f64> = self.penalty.l2.iter().map(root).collect();
        let kept = Mat::from_fn(n, free.len(), |i, slot| self.design.column(free[slot])[i]);
        let mut matrix = self.design.into_matrix();
        for (j, root) in roots.iter().enumerate() {
            matrix.col_as_slice_mut(j).iter_mut().for_each(|x| *x /= root);
        }
        let rotation = Rotation::new(matrix, control)?;
        let entry = |i, j: usize| {
            j.checked_sub(free.len()).map_or_else(|| kept[(i, j)], |j| rotation.entry(i, j))
        };
        self.design = Design::new(Mat::from_fn(n, free.len() + n, entry));
        self.penalty = Penalty {
            l1: vec![0.0; free.len() + n],
            l2: [vec![0.0; free.len()], vec![least; n]].concat(),
        };
        self.reduction = Some(Reduction { rotation, free, roots });
        Ok(self)
    }

    /// Solutions in the user's units.
    pub fn points(&self, solutions: &[Solution]) -> Result<Vec<Point>> {
        let Some(Reduction { rotation, free, roots }) = &self.reduction else {
            return solutions.iter().map(|solution| self.converted(solution, solution)).collect();
        };
        let mut reduced = Mat::zeros(self.design.columns(), solutions.len());
        for (index, solution) in solutions.iter().enumerate() {
            solution
                .columns
                .iter()
                .zip(&solution.coefs)
                .for_each(|(&j, &coef)| reduced[(j, index)] = coef);
        }
        let expanded = rotation.expand(reduced.get(free.len().., ..));
        let point = |(index, solution)| {
            let scaled = expanded.col_as_slice(index).iter().zip(roots);
            let mut dense: Vec<f64> = scaled.map(|(coef, root)| coef / root).collect();
            free.iter().enumerate().for_each(|(slot, &j)| dense[j] = reduced[(slot, index)]);
            self.converted(&Solution::from_dense(dense), solution)
        };
        solutions.iter().enumerate().map(point).collect()
    }

    pub fn point(&self, solution: &Solution) -> Result<Point> {
        Ok(self.points(std::slice::from_ref(solution))?.remove(0))
    }

    fn converted(&self, coefficients: &Solution, solution: &Solution) -> Result<Point> {
        let expanded = self.basis.as_ref().map(|basis| {
            let mut dense = coefficients.dense(usize::from(self.intercept) + self.features.len());
            basis.expand(&mut dense);
            Solution::from_dense(dense)
        });
        let coefficients = expanded.as_ref().unwrap_or(coefficients);
        let y = self.response.units;
        let mut point = Point {
            intercept: y.centre,
            scale: solution.scale * y.scale,
            objective: solution.objective * self.objective_unit,
            steps: solution.steps.max(1),
            converged: solution.converged,
            ..Point::default()
        };
        point.features.reserve_exact(coefficients.columns.len());
        point.coefs.reserve_exact(coefficients.columns.len());
        for (&column, coef) in coefficients.columns.iter().zip(&coefficients.coefs) {
            let Some(slot) = column.checked_sub(usize::from(self.intercept)) else {
                point.intercept += y.scale * coef;
                continue;
            };
            let coef = coef * (y.scale / self.units[slot].scale);
            point.intercept -= coef * self.units[slot].centre;
            point.features.push(self.features[slot]);
            point.coefs.push(coef);
        }
        let finite = point
            .coefs
            .iter()
            .chain([&point.intercept, &point.scale, &point.objective])
            .all(|v| v.is_finite());
        if finite { Ok(point) } else { Err(unrepresentable()) }
    }

    /// A fit in working units. The terms of features that cannot enter are dropped.
    pub fn solution(&self, point: &Point) -> Solution {
        let (y, first) = (self.response.units, usize::from(self.intercept));
        let mut dense = vec![0.0; first + self.features.len()];
        let mut level = point.intercept - y.centre;
        for (feature, coef) in point.features.iter().zip(&point.coefs) {
            if let Ok(slot) = self.features.binary_search(feature) {
                dense[first + slot] = coef * (self.units[slot].scale / y.scale);
                level += coef * self.units[slot].centre;
            }
        }
        dense[..first].fill(level / y.scale);
        if let Some(basis) = &self.basis {
            basis.reduce(&mut dense);
        }
        if let Some(Reduction { rotation, free, roots }) = &self.reduction {
            let scale =
                |(coef, root): (&f64, &f64)| if root.is_finite() { coef * root } else { 0.0 };
            let scaled: Vec<f64> = dense.iter().zip(roots).map(scale).collect();
            dense = free.iter().map(|&j| dense[j]).chain(rotation.reduce(&scaled)).collect();
        }
        Solution { scale: point.scale / y.scale, ..Solution::from_dense(dense) }
    }
}

fn unrepresentable() -> Error {
    Error::Degenerate(
        "the fit overflows in the units of the data; bring X, y and penalty_weights closer to 1"
            .into(),
    )
}
