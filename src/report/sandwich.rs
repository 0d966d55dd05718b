//! The sandwich covariance of an M-estimate, which holds however the noise varies by row.
//!
//! It is `B (sum_i psi_i^2 x_i x_i') B`, where the bread `B` is the inverse of the loss's Hessian.

use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use crate::control::Control;
use crate::data::ties::Lattice;
use crate::family::interface::SandwichForm;
use crate::family::loss::ROUNDING;
use crate::family::pensem::MLoss;
use crate::fit::problem::Problem;
use crate::linalg::{Design, Matrix, axpy, dot, inverse_of_definite, product, weighted_gram};
use crate::robust::univariate::{core_scale, median, quantile};
use crate::robust::{Rho, RhoFamily};
use crate::solver::{Expansion, Loss, Rows, Solution};

/// Past this leverage, a row's own residual says too little about its variance to be scaled up.
const MOST_LEVERAGE: f64 = 0.75;
/// A row's terms are averaged over this many times the excess of its fit's standard error over the
/// median one, up to `WIDEST` scales.
const SMOOTHING: f64 = 3.0;
const WIDEST: f64 = 1.5;
/// The 5-point Gauss-Hermite rule for the standard normal distribution.
const NORMAL_RULE: [(f64, f64); 5] = [
    (-2.856_970_013_872_806, 0.011_257_411_327_720_7),
    (-1.355_626_179_974_266, 0.222_075_922_005_612_6),
    (0.0, 0.533_333_333_333_333_3),
    (1.355_626_179_974_266, 0.222_075_922_005_612_6),
    (2.856_970_013_872_806, 0.011_257_411_327_720_7),
];
/// Rows that are multiplied with a matrix at once.
const ROW_BLOCK: usize = 512;

/// In working units.
pub(super) struct Sandwich {
    pub bread: Matrix,
    pub variance: Matrix,
}

/// What each row adds to the two parts.
struct Terms {
    /// Of the Hessian, with the row's weight.
    curvature: Vec<f64>,
    /// Positive weights to fall back on, where those leave the Hessian singular.
    surrogate: Vec<f64>,
    /// The squared slope of the loss, without the row's weight.
    squares: Vec<f64>,
    /// Whether leverage shrinks a row's slope, as it does its residual.
    shrinks: bool,
}

impl Sandwich {
    /// `None` if the columns are collinear on the rows that count, or if `control` stops it.
    pub fn new(
        form: SandwichForm,
        problem: &Problem,
        solution: &Solution,
        control: &Control,
    ) -> Option<Self> {
        let x = problem.objective(0.0).design;
        let (fit, rows) = (solution.fit(x), &problem.response.rows);
        let (mut loss, mut scale): (&dyn Loss, _) =
            (problem.response.loss.as_ref(), solution.scale);
        let stand_in;
        if let SandwichForm::Trimmed { efficiency } = form {
            scale =
                core_scale(&problem.response.loss.errors(rows, &fit), &rows.weight).max(ROUNDING);
            let rho = Rho::with_efficiency(RhoFamily::Bisquare, efficiency);
            stand_in = rho.and_then(|rho| MLoss::new(rho, scale)).ok()?;
            loss = &stand_in;
        }
        let terms = match form {
            SandwichForm::Kernel { quantile } => Terms::of_absolute_loss(problem, &fit, quantile),
            _ => Terms::averaged((rows, loss), &fit, scale, None),
        };
        let plain = terms.sandwich(problem, control)?;
        if matches!(form, SandwichForm::Plain | SandwichForm::Kernel { .. }) {
            return Some(plain);
        }
        // A robust fit passes near a remote row or rejects it, largely by chance. Taken as it fell,
        // such a row would seem to pin the fit down.
        let errors: Vec<f64> = quadratic_forms(x, &plain.variance, control)?
            .iter()
            .map(|form| form.max(0.0).sqrt())
            .collect();
        let usual = median(&errors, &problem.response.rows.weight);
        let width = |error: &f64| (SMOOTHING * (error - usual)).clamp(0.0, WIDEST * scale);
        let widths: Vec<f64> = errors.iter().map(width).collect();
        Terms::averaged((rows, loss), &fit, scale, Some(&widths))
            .sandwich(problem, control)
            .or(Some(plain))
    }
}

impl Terms {
    /// At `fit`, or averaged over normal shifts of it that have these `widths` by row.
    fn averaged(
        (rows, loss): (&Rows, &dyn Loss),
        fit: &[f64],
        scale: f64,
        widths: Option<&[f64]>,
    ) -> Self {
        let mut local = Expansion::default();
        loss.expand(rows, fit, scale, &mut local);
        let factor = local.factor;
        let surrogate = local.surrogate.iter().map(|weight| factor * weight).collect();
        let (mut curvature, mut squares) = (vec![0.0; fit.len()], vec![0.0; fit.len()]);
        for &(node, share) in if widths.is_some() { &NORMAL_RULE[..] } else { &[(0.0, 1.0)] } {
            if let Some(widths) = widths {
                let mut shifted = fit.to_vec();
                axpy(node, widths, &mut shifted);
                loss.expand(rows, &shifted, scale, &mut local);
            }
            axpy(share * factor, &local.curvature, &mut curvature);
            for ((square, neg_gradient), weight) in
                squares.iter_mut().zip(&local.neg_gradient).zip(&rows.weight)
            {
                *square += share * (neg_gradient / weight * (factor / local.factor)).powi(2);
            }
        }
        Self { curvature, surrogate, squares, shrinks: true }
    }

    /// The Hessian is twice the errors' density at 0, by Powell's kernel estimate. Its width takes
    /// in Hall and Sheather's share of the residuals, beyond those that the fit forces to 0.
    fn of_absolute_loss(problem: &Problem, fit: &[f64], level: f64) -> Self {
        let (rows, loss, n) = (&problem.response.rows, &problem.response.loss, problem.size);
        let (normal, errors) = (Normal::standard(), loss.errors(rows, fit));
        let forced = problem.objective(0.0).design.columns() as f64 / n;
        let z = normal.inverse_cdf(level);
        let flatness = 1.5 * normal.pdf(z).powi(2) / (2.0 * z * z + 1.0);
        let bandwidth = (normal.inverse_cdf(0.975).powi(2) * flatness / n).cbrt();
        let bandwidth = bandwidth.min(0.9 * level.min(1.0 - level));
        let share = 2.0 * bandwidth * (1.0 - forced) + forced;
        let width = quantile(errors.iter().map(|error| error.abs()), &rows.weight, share);
        // A heap of errors at 0 stands for a density across its step.
        let step = Lattice::find(&rows.y, &errors, &rows.weight).map_or(0.0, |heap| heap.step);
        let width = width.max(step).max(1e-12);
        let mut local = Expansion::default();
        loss.expand(rows, fit, 0.0, &mut local);
        let slopes = local
            .neg_gradient
            .iter()
            .zip(&rows.weight)
            .map(|(neg_gradient, weight)| neg_gradient.abs() / weight);
        let slope = (slopes.fold(0.0, f64::max) - (2.0 * level - 1.0).abs()).max(1.0);
        let term = |(error, weight): (&f64, &f64)| {
            2.0 * slope * weight * normal.pdf(error / width) / width
        };
        let curvature: Vec<f64> = errors.iter().zip(&rows.weight).map(term).collect();
        let squares = vec![4.0 * level * (1.0 - level) * slope * slope; fit.len()];
        Self { surrogate: curvature.clone(), curvature, squares, shrinks: false }
    }

    /// Each row's slope is scaled up by its leverage, to the change that leaving the row out would
    /// make (HC3 of MacKinnon and White 1985).
    fn sandwich(&self, problem: &Problem, control: &Control) -> Option<Sandwich> {
        let (x, weights) = (problem.objective(0.0).design, &problem.response.rows.weight);
        let (columns, n): (Vec<usize>, f64) = ((0..x.columns()).collect(), problem.size);
        let average = self.curvature.iter().sum::<f64>() / self.surrogate.iter().sum::<f64>();
        let blend = |share: f64| {
            control.check().ok()?;
            let mut curvature: Vec<f64> =
                self.curvature.iter().map(|own| (1.0 - share) * own).collect();
            axpy(share * average, &self.surrogate, &mut curvature);
            Some((inverse_of_definite(&weighted_gram(x, &columns, &curvature))?, curvature))
        };
        let (bread, curvature) = [0.0, 0.5, 1.0].into_iter().find_map(blend)?;
        let pooled = dot(&self.squares, weights) * n / (n - columns.len() as f64);
        let mut meat = quadratic_forms(x, &bread, control)?;
        for (i, entry) in meat.iter_mut().enumerate() {
            // A weighted row stands for copies, which are left out one at a time.
            let leverage = *entry * curvature[i] / (weights[i] * n);
            let square = match self.shrinks {
                true => left_out_square(self.squares[i], leverage, pooled),
                false => self.squares[i].max(borrowed_square(leverage, pooled)),
            };
            *entry = weights[i] * square / n;
        }
        let meat = weighted_gram(x, &columns, &meat);
        let variance = product(product(bread.view(), meat.view()).view(), bread.view());
        Some(Sandwich { bread, variance })
    }
}

/// The squared slope that a row would have if it were left out of the fit.
pub(crate) fn left_out_square(square: f64, leverage: f64, pooled: f64) -> f64 {
    let kept = 1.0 - leverage.clamp(0.0, MOST_LEVERAGE);
    (square / (kept * kept)).max(borrowed_square(leverage, pooled))
}

/// The fit passes through a row that has a dummy to itself, so others speak for it.
fn borrowed_square(leverage: f64, pooled: f64) -> f64 {
    (2.0 * leverage.clamp(0.0, 1.0) - 1.0) * pooled
}

/// `x_i' matrix x_i` for each row.
fn quadratic_forms(x: &Design, matrix: &Matrix, control: &Control) -> Option<Vec<f64>> {
    let mut forms = Vec::with_capacity(x.rows());
    for first in (0..x.rows()).step_by(ROW_BLOCK) {
        control.check().ok()?;
        let count = ROW_BLOCK.min(x.rows() - first);
        let block = Matrix::from_fn(x.columns(), count, |j, at| x.column(j)[first + at]);
        let images = product(matrix.view(), block.view());
        forms.extend((0..count).map(|at| dot(images.column(at), block.column(at))));
    }
    Some(forms)
}
