//! Penalized maximum likelihood for any response, by Fisher scoring, and stepwise selection with it.

use super::Response;
use crate::error::Result;
use crate::linalg::{Design, Factor, Matrix, axpy, dot, weighted_gram};
use crate::steady::regression::{ActiveSet, Coefficients, Metric};
use crate::steady::working::Working;

/// The precision of an optional coefficient in a quick fit, which keeps it finite.
const RIDGE: f64 = 0.25;
/// A step that gains less log-likelihood than this is the last.
const SETTLED: f64 = 1e-3;
/// Of any loop here.
const MOST_STEPS: usize = 30;

#[derive(Clone, Copy)]
pub(crate) struct Likelihood<'a> {
    pub response: &'a dyn Response,
    /// The responses, or means to match.
    pub y: &'a [f64],
    pub offsets: &'a [f64],
    pub counts: &'a [f64],
}

#[derive(Clone)]
pub(crate) struct Maximum {
    pub coefficients: Coefficients,
    /// Without the offsets.
    pub linear: Vec<f64>,
    /// Minus the log-likelihood, and the ridge's penalty.
    pub loss: f64,
    pub shrinkage: f64,
}

impl Maximum {
    fn objective(&self) -> f64 {
        self.loss + self.shrinkage
    }
}

impl<'a> Likelihood<'a> {
    pub fn new(response: &'a dyn Response, working: &'a Working, counts: &'a [f64]) -> Self {
        Self { response, y: &working.y, offsets: &working.offsets, counts }
    }

    pub fn loss(&self, linear: &[f64]) -> f64 {
        let term =
            |i: usize| self.counts[i] * self.response.loss(self.y[i], linear[i] + self.offsets[i]);
        (0..linear.len()).filter(|&i| self.counts[i] > 0.0).map(term).sum()
    }

    /// The targets and the weights of the regression that stands for it near `linear`.
    pub fn regression(&self, linear: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let row = |i: usize| {
            let (score, information) =
                self.response.score_and_information(self.y[i], linear[i] + self.offsets[i]);
            (linear[i] + score / information, self.counts[i] * information)
        };
        (0..linear.len()).map(row).unzip()
    }

    /// The shift and the factor under which `linear` fits best.
    pub fn calibration(&self, linear: &[f64], intercept: bool) -> (f64, f64) {
        let entry = |i: usize, j: usize| [f64::from(intercept), linear[i]][j];
        let design = Design::new(Matrix::from_fn(linear.len(), 2, entry));
        let start = Coefficients { columns: vec![0, 1], values: vec![0.0, 1.0] };
        let ridge = self.response.effect_prior().fixed_ridge.max(f64::EPSILON);
        let found = self.maximize(&design, &[0.0, 1.0], &[ridge; 2], start).coefficients.values;
        (found[0], found[1])
    }

    /// With `ridges` that pull towards `centres`.
    pub fn maximize(
        &self,
        design: &Design,
        centres: &[f64],
        ridges: &[f64],
        start: Coefficients,
    ) -> Maximum {
        let evaluated = |coefficients: Coefficients| {
            let linear = coefficients.linear(design);
            let gaps = coefficients.values.iter().zip(centres).map(|(coef, centre)| coef - centre);
            let shrinkage = gaps.zip(ridges).map(|(gap, ridge)| ridge * gap * gap / 2.0).sum();
            Maximum { loss: self.loss(&linear), shrinkage, coefficients, linear }
        };
        let mut fit = evaluated(start);
        for _ in 0..MOST_STEPS {
            let (Coefficients { columns, values }, mut gradient) = (&fit.coefficients, Vec::new());
            let (mut pulls, weights) = self.regression(&fit.linear);
            (0..pulls.len()).for_each(|i| pulls[i] = weights[i] * (pulls[i] - fit.linear[i]));
            design.correlate(columns, &pulls, &mut gradient);
            let mut hessian = weighted_gram(design, columns, &weights);
            for l in 0..columns.len() {
                gradient[l] -= ridges[l] * (values[l] - centres[l]);
                hessian[(l, l)] += ridges[l];
            }
            let Some(factor) = Factor::new(&hessian, 0.0) else { break };
            let step = factor.solve(&gradient);
            let moved = |halvings: usize| {
                let mut moved = fit.coefficients.clone();
                axpy(0.5_f64.powi(halvings as i32), &step, &mut moved.values);
                let longest = self.response.longest_rise();
                Some(evaluated(moved)).filter(|next| {
                    let is_far =
                        |i: usize| self.counts[i] > 0.0 && next.linear[i] - fit.linear[i] > longest;
                    next.objective() <= fit.objective() && !(0..next.linear.len()).any(is_far)
                })
            };
            let Some(next) = (0..MOST_STEPS).find_map(moved) else { break };
            fit = next;
            if dot(&gradient, &step) / 2.0 < SETTLED {
                break;
            }
        }
        fit
    }

    /// On the columns of `start`, with a light ridge.
    pub fn fit(&self, working: &Working, start: Coefficients) -> Maximum {
        let fixed = self.response.effect_prior().fixed_ridge;
        let ridge = |&j: &usize| if j < working.fixed { fixed } else { RIDGE };
        let ridges = Vec::from_iter(start.columns.iter().map(ridge));
        self.maximize(&working.design, &vec![0.0; ridges.len()], &ridges, start)
    }

    /// Adds and drops features, up to `most`, while that pays. The regression near the fit proposes
    /// the changes, and the likelihood itself decides.
    pub fn stepwise(&self, working: &Working, start: Coefficients, most: usize) -> Result<Maximum> {
        let mut fit = self.fit(working, start);
        for _ in 0..MOST_STEPS {
            working.control.check()?;
            let score = |fit: &Maximum| fit.loss + complexity(working, fit);
            let refit = |columns| self.fit(working, fit.coefficients.moved_to(columns));
            let mut tried = self.proposals(working, &fit, most)?.into_iter().map(refit);
            let Some(better) = tried.find(|next| score(next) < score(&fit) - SETTLED) else {
                break;
            };
            fit = better;
        }
        Ok(fit)
    }

    fn near<'w>(&self, working: &'w Working, fit: &Maximum) -> ActiveSet<'w> {
        let ((targets, weights), prior) =
            (self.regression(&fit.linear), self.response.effect_prior());
        let mut set = working.regression(&targets, Metric::new(weights), prior.fixed_ridge);
        set.add_all(working.optional_columns(&fit.coefficients.columns), RIDGE);
        set
    }

    /// All features that seem worth their penalty, the best of them alone, and the weakest dropped.
    fn proposals(&self, working: &Working, fit: &Maximum, most: usize) -> Result<Vec<Vec<usize>>> {
        let (mut set, bar) = (self.near(working, fit), 2.0 * working.feature_penalty());
        let weakest =
            set.weakest(|column| column >= working.fixed).filter(|weakest| weakest.1 < bar);
        let (weakest, before) = (weakest.map(|weakest| set.members[weakest.0]), set.members.len());
        set.forward(working.optional(), RIDGE, |set, _, gain| {
            gain > bar && set.members.len() < working.fixed + most
        })?;
        let mut sizes = vec![set.members.len(), before + 1];
        sizes.retain(|size| (before + 1..=set.members.len()).contains(size));
        sizes.dedup();
        let mut proposals =
            Vec::from_iter(sizes.into_iter().map(|size| set.members[..size].to_vec()));
        let columns = fit.coefficients.columns.iter().copied();
        proposals.extend(weakest.map(|weakest| columns.filter(|&j| j != weakest).collect()));
        Ok(proposals)
    }
}

/// What the features of `fit` cost in log-likelihood.
pub(crate) fn complexity(working: &Working, fit: &Maximum) -> f64 {
    let optional = fit.coefficients.columns.iter().filter(|&&j| j >= working.fixed);
    fit.shrinkage + working.feature_penalty() * optional.count() as f64
}
