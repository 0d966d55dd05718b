//! Logistic regression on some columns of a table, with a light ridge that keeps it finite.

use crate::control::Control;
use crate::data::distribution::{logistic, softplus};
use crate::error::Result;
use crate::linalg::{Design, Factor, Matrix, axpy, dot, weighted_gram};
use crate::steady::ranking::first_best;
use crate::steady::subset::Subset;
use crate::steady::table::{Table, Terms};

/// The precisions of an optional coefficient and of a fixed one, in log odds per working unit.
const RIDGE: f64 = 0.25;
pub(crate) const FIXED_RIDGE: f64 = 0.0025;
/// A Newton step that gains less log-likelihood than this is the last.
const SETTLED: f64 = 1e-3;
const MOST_STEPS: usize = 40;
/// Keeps the response of a sure row's regression finite.
const LEAST_INFORMATION: f64 = 1e-8;
/// The most optional features of a stepwise fit, and its most rounds of changes.
const MOST_FEATURES: usize = 40;
const ROUNDS: usize = 20;

#[derive(Clone, Copy)]
pub(crate) struct Logit<'a, 'rows> {
    pub table: &'a Table,
    /// The labels, or probabilities to match.
    pub targets: &'rows [f64],
    pub counts: &'rows [f64],
}

#[derive(Clone)]
pub(crate) struct LogitFit {
    pub terms: Terms,
    /// Without the offsets.
    pub linear: Vec<f64>,
    /// Minus the log-likelihood, and the ridge's penalty.
    pub loss: f64,
    pub penalty: f64,
}

impl<'a: 'rows, 'rows> Logit<'a, 'rows> {
    pub fn of_labels(table: &'a Table, counts: &'rows [f64]) -> Self {
        Self { table, targets: &table.y, counts }
    }

    pub fn loss(&self, linear: &[f64]) -> f64 {
        let term = |i: usize| {
            let eta = linear[i] + self.table.offsets[i];
            self.counts[i] * (softplus(eta) - self.targets[i] * eta)
        };
        (0..linear.len()).filter(|&i| self.counts[i] > 0.0).map(term).sum()
    }

    /// The response and the weights of the regression that stands for the likelihood near `linear`.
    pub fn regression(&self, linear: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let row = |i: usize| {
            let chance = logistic(linear[i] + self.table.offsets[i]);
            let information = (chance * (1.0 - chance)).max(LEAST_INFORMATION);
            (linear[i] + (self.targets[i] - chance) / information, self.counts[i] * information)
        };
        (0..linear.len()).map(row).unzip()
    }

    fn ridge(&self, column: usize) -> f64 {
        if column < self.table.fixed { FIXED_RIDGE } else { RIDGE }
    }

    pub fn fit(&self, start: Terms) -> LogitFit {
        let ridges = Vec::from_iter(start.columns.iter().map(|&j| self.ridge(j)));
        self.minimize(&self.table.design, &vec![0.0; ridges.len()], &ridges, start)
    }

    /// The shift and the factor under which `linear` matches the targets best.
    pub fn calibration(&self, linear: &[f64]) -> (f64, f64) {
        let intercept = f64::from(self.table.has_intercept());
        let design =
            Design::new(Matrix::from_fn(linear.len(), 2, |i, j| [intercept, linear[i]][j]));
        let start = Terms { columns: vec![0, 1], coefs: vec![0.0, 1.0] };
        let coefs = self.minimize(&design, &[0.0, 1.0], &[FIXED_RIDGE; 2], start).terms.coefs;
        (coefs[0], coefs[1])
    }

    /// By Newton's method, with `ridges` that pull towards `centres`.
    pub fn minimize(
        &self,
        design: &Design,
        centres: &[f64],
        ridges: &[f64],
        start: Terms,
    ) -> LogitFit {
        let evaluated = |terms: Terms| {
            let mut linear = vec![0.0; design.rows()];
            design.accumulate(&terms.columns, &terms.coefs, &mut linear);
            let gaps = terms.coefs.iter().zip(centres).map(|(coef, centre)| coef - centre);
            let penalty = gaps.zip(ridges).map(|(gap, ridge)| ridge * gap * gap / 2.0).sum();
            LogitFit { loss: self.loss(&linear), penalty, terms, linear }
        };
        let mut fit = evaluated(start);
        for _ in 0..MOST_STEPS {
            let (Terms { columns, coefs }, mut gradient) = (&fit.terms, Vec::new());
            let (mut pulls, weights) = self.regression(&fit.linear);
            (0..pulls.len()).for_each(|i| pulls[i] = weights[i] * (pulls[i] - fit.linear[i]));
            design.correlate(columns, &pulls, &mut gradient);
            let mut hessian = weighted_gram(design, columns, &weights);
            for l in 0..columns.len() {
                gradient[l] -= ridges[l] * (coefs[l] - centres[l]);
                hessian[(l, l)] += ridges[l];
            }
            let Some(step) = Factor::new(&hessian, 0.0).map(|factor| factor.solve(&gradient))
            else {
                break;
            };
            let moved = |halvings: i32| {
                let mut terms = fit.terms.clone();
                axpy(0.5_f64.powi(halvings), &step, &mut terms.coefs);
                Some(evaluated(terms)).filter(|next| next.objective() <= fit.objective())
            };
            let Some(next) = (0..30).find_map(moved) else { break };
            fit = next;
            if dot(&gradient, &step) / 2.0 < SETTLED {
                break;
            }
        }
        fit
    }

    /// The regression near `fit`, on its columns.
    pub fn subset(&self, fit: &LogitFit) -> Subset<'a> {
        let (response, weights) = self.regression(&fit.linear);
        let mut subset = Subset::of_fixed(self.table, &response, &weights);
        subset.ridges.fill(FIXED_RIDGE);
        subset.refit();
        let optional = fit.terms.columns.iter().filter(|&&j| j >= self.table.fixed);
        optional.for_each(|&j| subset.add(j, RIDGE));
        subset
    }

    /// What each column would add to `fit`, in deviance.
    pub fn gains(&self, fit: &LogitFit) -> Vec<f64> {
        let subset = self.subset(fit);
        (0..self.table.design.columns()).map(|j| gain(&subset, j).unwrap_or(0.0)).collect()
    }

    /// The log-likelihood that an optional feature has to be worth. It is a little below what the
    /// best of the false ones gains, since a feature that is missed can hide outliers.
    pub fn price(&self) -> f64 {
        0.5 + 0.8 * ((self.table.design.columns() - self.table.fixed).max(3) as f64).ln()
    }

    /// What the features of `fit` cost.
    pub fn cost(&self, fit: &LogitFit) -> f64 {
        let optional = fit.terms.columns.iter().filter(|&&j| j >= self.table.fixed);
        fit.penalty + self.price() * optional.count() as f64
    }

    /// Adds and drops features while that pays. The regression near the fit proposes the changes, and
    /// the likelihood itself decides.
    pub fn stepwise(&self, start: Terms, control: &Control) -> Result<LogitFit> {
        let mut fit = self.fit(start);
        for _ in 0..ROUNDS {
            control.check()?;
            let score = |fit: &LogitFit| fit.loss + self.cost(fit);
            let mut tried = self.proposals(&fit).into_iter().map(|terms| self.fit(terms));
            let Some(better) = tried.find(|next| score(next) < score(&fit) - SETTLED) else {
                break;
            };
            fit = better;
        }
        Ok(fit)
    }

    /// All features that seem worth their price, the best of them alone, and the weakest dropped.
    fn proposals(&self, fit: &LogitFit) -> Vec<Terms> {
        let (mut subset, fixed, bar) = (self.subset(fit), self.table.fixed, 2.0 * self.price());
        let own = |slot: usize| subset.own_offer(slot).gain(RIDGE);
        let weakest = (0..subset.members.len()).filter(|&slot| subset.members[slot] >= fixed);
        let weakest = first_best(weakest.map(|slot| (slot, -own(slot))));
        let weakest =
            weakest.filter(|&slot| own(slot) < 1.2 * bar).map(|slot| subset.members[slot]);
        let mut proposals = Vec::new();
        while subset.members.len() < fixed + MOST_FEATURES {
            let gains =
                (fixed..self.table.design.columns()).filter_map(|j| Some((j, gain(&subset, j)?)));
            // A score understates a strong effect, so the first feature is tried at a discount.
            let bar = if proposals.is_empty() { 0.7 * bar } else { bar };
            let Some(column) = first_best(gains.filter(|entry| entry.1 > bar)) else { break };
            subset.add(column, RIDGE);
            proposals.truncate(1);
            proposals.push(subset.members.clone());
        }
        proposals.reverse();
        let others =
            |weakest| fit.terms.columns.iter().copied().filter(|&j| j != weakest).collect();
        proposals.extend(weakest.map(others));
        let coef = |j: &usize| {
            fit.terms
                .columns
                .iter()
                .position(|other| other == j)
                .map_or(0.0, |at| fit.terms.coefs[at])
        };
        let terms =
            |columns: Vec<usize>| Terms { coefs: columns.iter().map(coef).collect(), columns };
        proposals.into_iter().map(terms).collect()
    }
}

fn gain(subset: &Subset<'_>, column: usize) -> Option<f64> {
    subset.offer(column).filter(|_| subset.slot(column).is_none()).map(|offer| offer.gain(RIDGE))
}

impl LogitFit {
    fn objective(&self) -> f64 {
        self.loss + self.penalty
    }
}
