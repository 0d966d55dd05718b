//! The stepwise fit and the zones of doubt that together explain the labels best.
//!
//! Mislabelled leverage points can cancel the very features that would expose them. So each start
//! leaves out the rows that are extreme in some way, whatever their labels.

use super::logit::{Logit, LogitFit};
use super::zones::{Doubt, Zones};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{add_products, axpy, dot};
use crate::robust::univariate::{median, normalized, quantile};
use crate::steady::ranking::highest;
use crate::steady::table::{Table, Terms, masked};

/// The share of the rows that a start keeps.
const CENTRAL: f64 = 0.75;
/// How many of the most telling features the starts look for extreme rows in.
const TELLING: [usize; 2] = [3, 10];
/// In robust SDs, where a value stops counting towards a trend, and where its square stops growing.
const TREND_REACH: f64 = 2.0;
const BEND_REACH: f64 = 3.0;
/// The share of the rows that a trimmed fit leaves out, and how often it chooses them.
const TRIMMED: f64 = 0.15;
const TRIMMINGS: usize = 3;
/// A fit and its zones take turns at most this often, while they gain this much log-likelihood.
const ROUNDS: usize = 6;
const PROGRESS: f64 = 0.1;

#[derive(Clone)]
pub(super) struct Explanation {
    pub fit: LogitFit,
    pub doubt: Doubt,
    /// Minus the log-likelihood, plus the prices of the features and zones.
    score: f64,
}

pub(super) struct Search<'a> {
    table: &'a Table,
    zones: Zones<'a>,
    weights: Vec<f64>,
    control: &'a Control,
}

impl<'a> Search<'a> {
    pub fn new(table: &'a Table, control: &'a Control) -> Self {
        let zones = Zones::new(table, Logit::of_labels(table, &table.counts).price());
        Self { table, zones, weights: normalized(&table.counts[..]), control }
    }

    pub fn best(&self) -> Result<Explanation> {
        let empty = Terms::zero(0..self.table.fixed);
        let mut best = self.settled(&self.table.counts, empty.clone())?;
        let (telling, tailed) = (self.telling_columns(), self.tailed_columns());
        let among = |count: usize| self.squares(&telling[..count.min(telling.len())]);
        let mut extremes = vec![self.zones.remoteness.clone(), among(TELLING[0])];
        if telling.len() > TELLING[0] {
            extremes.push(among(TELLING[1]));
        }
        if self.table.design.columns() > 2 * TELLING[1] {
            extremes.push(self.squares(&tailed));
        }
        for extremes in extremes {
            best = self.challenged(best, &extremes, empty.clone())?;
        }
        // A cluster that is not extreme in any feature weakens them all, but is fitted worst.
        let optional = telling.iter().copied().filter(|&j| j >= self.table.fixed);
        let misfits = self.trimmed_misfits(Terms::zero((0..self.table.fixed).chain(optional)));
        best = self.challenged(best, &misfits, empty)?;
        // Whichever way outliers have turned a fit, they are at its ends.
        let LogitFit { linear, terms, .. } = best.fit.clone();
        let usual = median(&linear, &self.weights);
        let ends = Vec::from_iter(linear.iter().map(|eta| (eta - usual).abs()));
        best = self.challenged(best, &ends, terms.clone())?;
        best = self.challenged(best, &self.squares(&terms.columns), terms.clone())?;
        // A zone may have caught only the part of a cluster that its few features show.
        match best.doubt.gain > 0.0 {
            true => self.challenged(best.clone(), &self.likeness(&best.doubt), terms),
            false => Ok(best),
        }
    }

    /// How far each row is towards the doubted ones, in the columns where those stand out most.
    fn likeness(&self, doubt: &Doubt) -> Vec<f64> {
        let doubts = Vec::from_iter(
            doubt.trust.iter().zip(&self.weights).map(|(trust, w)| w * (1.0 - trust)),
        );
        let mut contrast = normalized(&doubts[..]);
        axpy(-1.0, &self.weights, &mut contrast);
        let (design, mut gaps) = (&self.table.design, Vec::new());
        design.correlate(&Vec::from_iter(0..design.columns()), &contrast, &mut gaps);
        let columns = highest(gaps.iter().map(|gap| gap.abs()).enumerate(), TELLING[1]);
        let coefs = columns.iter().map(|&j| gaps[j].powi(3)).collect();
        self.table.linear(&Terms { columns, coefs })
    }

    /// The better of `best` and what comes of the rows that are least extreme.
    fn challenged(&self, best: Explanation, extremes: &[f64], from: Terms) -> Result<Explanation> {
        let counts = self.central(extremes, CENTRAL);
        if counts == self.table.counts {
            return Ok(best);
        }
        let rival = self.settled(&counts, from)?;
        Ok(if rival.score < best.score - PROGRESS { rival } else { best })
    }

    /// The counts of the `share` of the rows that are least extreme, and 0 for the others.
    fn central(&self, extremes: &[f64], share: f64) -> Vec<f64> {
        let limit = quantile(extremes.iter().copied(), &self.weights, share);
        let kept = extremes.iter().map(|&extreme| extreme <= limit + 1e-9 * (1.0 + limit.abs()));
        masked(&self.table.counts, &Vec::from_iter(kept))
    }

    /// How far each row is on the wrong side of the middle between the classes, in a fit without the
    /// worst.
    fn trimmed_misfits(&self, mut terms: Terms) -> Vec<f64> {
        let (table, mut misfits) = (self.table, vec![0.0; self.weights.len()]);
        for _ in 0..TRIMMINGS {
            let counts = self.central(&misfits, 1.0 - TRIMMED);
            let fit = Logit::of_labels(table, &counts).fit(terms);
            let centre = |label: f64| {
                let members =
                    masked(&self.weights, &Vec::from_iter(table.y.iter().map(|&y| y == label)));
                dot(&members, &fit.linear) / members.iter().sum::<f64>()
            };
            let middle = centre(0.0).midpoint(centre(1.0));
            let rows = fit.linear.iter().zip(&table.y);
            misfits = rows.map(|(linear, y)| (1.0 - 2.0 * y) * (linear - middle)).collect();
            terms = fit.terms;
        }
        misfits
    }

    fn settled(&self, counts: &[f64], from: Terms) -> Result<Explanation> {
        let mut best = self.explained(counts, from)?;
        for _ in 0..ROUNDS {
            // Without a zone, it would only lead back to the fit to all rows.
            if best.doubt.gain == 0.0 {
                break;
            }
            let trusted =
                self.table.counts.iter().zip(&best.doubt.trust).map(|(count, trust)| count * trust);
            let next = self.explained(&Vec::from_iter(trusted), best.fit.terms.clone())?;
            let gained = best.score - next.score;
            if gained > 0.0 {
                best = next;
            }
            if gained < PROGRESS {
                break;
            }
        }
        Ok(best)
    }

    fn explained(&self, counts: &[f64], from: Terms) -> Result<Explanation> {
        let fit = Logit::of_labels(self.table, counts).stepwise(from, self.control)?;
        let (all, doubt) =
            (Logit::of_labels(self.table, &self.table.counts), self.zones.doubt(&fit.linear));
        Ok(Explanation { score: all.loss(&fit.linear) + all.cost(&fit) - doubt.gain, fit, doubt })
    }

    /// The columns whose central values go with the label, or whose far values do.
    fn telling_columns(&self) -> Vec<usize> {
        let (table, share) = (self.table, dot(&self.table.y, &self.weights));
        let association = |column: &[f64], shape: &dyn Fn(f64) -> f64| {
            let (mut sum, mut squares, mut product) = (0.0, 0.0, 0.0);
            for ((&x, y), weight) in column.iter().zip(&table.y).zip(&self.weights) {
                let value = shape(x);
                (sum, squares) = (sum + weight * value, squares + weight * value * value);
                product += weight * value * (y - share);
            }
            product * product / (squares - sum * sum).max(1e-9)
        };
        let strength = |j: usize| {
            let column = table.design.column(j);
            let trend = association(column, &|x| x * (1.0 + TREND_REACH - x.abs()).clamp(0.0, 1.0));
            (j, trend + association(column, &|x| x.abs().min(BEND_REACH).powi(2)))
        };
        highest(
            (usize::from(table.has_intercept())..table.design.columns()).map(strength),
            TELLING[1],
        )
    }

    /// The columns with the most weight in their tails.
    fn tailed_columns(&self) -> Vec<usize> {
        let tails = |j: usize| {
            let rows = self.table.design.column(j).iter().zip(&self.weights);
            (j, rows.map(|(x, weight)| weight * (x.abs() - TREND_REACH).clamp(0.0, 1.0)).sum())
        };
        highest((0..self.table.design.columns()).map(tails), TELLING[1])
    }

    /// Each row's squared length in some columns.
    fn squares(&self, columns: &[usize]) -> Vec<f64> {
        let mut squares = vec![0.0; self.weights.len()];
        for &j in columns {
            let column = self.table.design.column(j);
            add_products(1.0, column, column, &mut squares);
        }
        squares
    }
}
