//! Tests of some columns beside the other members of each sampled model, in the weighted regression that
//! stands for the likelihood. The tested columns are not shrunk, so one without an effect has a standard
//! normal statistic whatever the prior makes of it.
//!
//! With the Gram matrix `G`, the members' `A = G + R` and their coefficients `b`, a column `u` has the
//! loadings `h = A^-1 G_u`. Once the members `M` have left, with `P = ((A^-1)_MM)^-1`:
//!
//! ```text
//! score_u = X_u' W y - G_u' b + h_uM' P b_M        information_uv = G_uv - G_u' h_v + h_uM' P h_vM
//! ```

use std::collections::{BTreeMap, BTreeSet};

use crate::control::Control;
use crate::data::sample::even_steps;
use crate::error::Result;
use crate::linalg::{Design, Factor, Matrix, add_multiples, axpy, dot, inverse_of_definite};
use crate::steady::posterior::Draw;
use crate::steady::regression::{Metric, sum_of_squares, times};

/// The most sampled models, and the most entries that their inverses have together.
const MOST_MODELS: usize = 100;
const MOST_ENTRIES: usize = 1_000_000;
/// A column with less than this share of its squared length outside the other members has no test.
const DEPENDENT: f64 = 1e-9;

/// A weighted regression on some columns of a design and on some further ones.
pub(super) struct Regression<'a> {
    pub design: &'a Design,
    /// The columns of `design`, and the columns of the working data that they are.
    pub columns: &'a [usize],
    pub names: &'a [usize],
    pub further: &'a [Vec<f64>],
    pub metric: &'a Metric,
    pub targets: &'a [f64],
    /// By row, the square of its weighted residual as far as independent observations make that up.
    pub squares: &'a [f64],
    /// The variance of a target with the weight 1, and the degrees of freedom of its estimate.
    pub variance: f64,
    pub freedom: f64,
}

/// A column is given by its *place*: those of the design come first, and then the further ones.
pub(super) struct Retest {
    places: BTreeMap<usize, usize>,
    gram: Matrix,
    products: Vec<f64>,
    /// By place, the variance of its score over its information.
    pub variances: Vec<f64>,
    /// By place, the coefficient that stands for no effect. That is 0 unless other classes have one.
    pub nulls: Vec<f64>,
    freedom: f64,
    models: Vec<Model>,
}

struct Model {
    /// The places of its columns, ascending.
    members: Vec<usize>,
    ridges: Vec<f64>,
    coefs: Vec<f64>,
    inverse: Matrix,
}

/// The test of some columns in one model, as chi-squared statistics.
#[derive(Clone, Copy, Default)]
pub(super) struct Test {
    /// Whether any of the columns is a member.
    pub is_drawn: bool,
    pub best: f64,
    pub joint: f64,
}

/// The sweeps whose models are tested. Each class has the same number of `draws`, and so the same sweeps.
pub(super) fn sweeps(draws: &[&[Draw]]) -> Vec<usize> {
    let sizes = draws.iter().copied().flatten().map(|draw| draw.ridges.len());
    let size = sizes.max().unwrap_or(0).max(1);
    let count = (MOST_ENTRIES / (size * size)).clamp(4, MOST_MODELS);
    even_steps(draws[0].len(), count).collect()
}

impl Retest {
    /// It has no models until [`Self::set_models`].
    pub fn new(regression: &Regression<'_>) -> Self {
        let Regression { design, columns, further, metric, variance, .. } = *regression;
        let (first, count) = (columns.len(), columns.len() + further.len());
        let with_all = |values: &[f64]| {
            let (weighted, mut found) =
                (times(&metric.within(values), &metric.weights), Vec::new());
            design.correlate(columns, &weighted, &mut found);
            found.extend(further.iter().map(|other| dot(other, &weighted)));
            found
        };
        let mut gram = metric.gram(design, columns);
        if !further.is_empty() {
            let crossed = Vec::from_iter(further.iter().map(|values| with_all(values)));
            gram = Matrix::from_fn(count, count, |i, l| match i.max(l).checked_sub(first) {
                Some(at) => crossed[at][i.min(l)],
                None => gram[(i, l)],
            });
        }
        // The sandwich, where rows that are far out in a column are noisier or heavier than the model says.
        let variance_of = |values: &[f64]| {
            let values = metric.within(values);
            let information = sum_of_squares(&values, &metric.weights).max(f64::MIN_POSITIVE);
            variance.max(sum_of_squares(&values, regression.squares) / information)
        };
        let all = columns.iter().map(|&j| design.column(j)).chain(further.iter().map(|v| &v[..]));
        Self {
            places: regression.names.iter().copied().zip(0..).collect(),
            products: with_all(regression.targets),
            variances: all.map(variance_of).collect(),
            nulls: vec![0.0; count],
            freedom: regression.freedom.max(1.0),
            models: Vec::new(),
            gram,
        }
    }

    /// Solves the models of some `draws`, each with the further columns at the places `beside` as well.
    pub fn set_models(
        &mut self,
        draws: &[&Draw],
        beside: &[usize],
        control: &Control,
    ) -> Result<()> {
        let solved = |draw: &&Draw| {
            control.check()?;
            let drawn = draw.coefficients.columns.iter().map(|j| self.places[j]);
            let all =
                drawn.zip(draw.ridges.iter().copied()).chain(beside.iter().map(|&at| (at, 0.0)));
            let (members, mut ridges): (Vec<usize>, Vec<f64>) =
                BTreeMap::from_iter(all).into_iter().unzip();
            for (ridge, &at) in ridges.iter_mut().zip(&members) {
                *ridge = ridge.max(DEPENDENT / 10.0 * self.gram[(at, at)]).max(1e-100);
            }
            let entry = |i: usize, l: usize| {
                self.gram[(members[i], members[l])] + f64::from(i == l) * ridges[l]
            };
            let order = members.len();
            // A model that rounding has made singular tests each column as if it were alone.
            let Some(inverse) = inverse_of_definite(&Matrix::from_fn(order, order, entry)) else {
                let inverse = Matrix::zeros(0, 0);
                return Ok(Model { members: Vec::new(), ridges, coefs: Vec::new(), inverse });
            };
            let products = Vec::from_iter(members.iter().map(|&at| self.products[at]));
            Ok(Model { coefs: times_vector(&inverse, &products), members, ridges, inverse })
        };
        self.models = draws.iter().map(solved).collect::<Result<_>>()?;
        Ok(())
    }

    /// The places of those `columns` of the working data that the regression has.
    pub fn places_of(&self, columns: &[usize]) -> Vec<usize> {
        let places = columns.iter().filter_map(|j| self.places.get(j).copied());
        BTreeSet::from_iter(places).into_iter().collect()
    }

    /// By model, the test of the columns at some `places`.
    pub fn tests(&self, places: &[usize]) -> Vec<Test> {
        self.models.iter().map(|model| self.test(model, places)).collect()
    }

    /// By model, the test of those columns at some `places` that the model has.
    pub fn tests_of_drawn(&self, places: &[usize]) -> Vec<Test> {
        let test = |model: &Model| {
            let drawn = places.iter().copied().filter(|at| model.members.binary_search(at).is_ok());
            self.test(model, &Vec::from_iter(drawn))
        };
        self.models.iter().map(test).collect()
    }

    fn test(&self, model: &Model, places: &[usize]) -> Test {
        let (mut scores, information, is_drawn) = self.partials(model, places);
        for (u, &at) in places.iter().enumerate() {
            axpy(-self.nulls[at], information.column(u), &mut scores);
        }
        let floor = |u: usize| DEPENDENT * self.gram[(places[u], places[u])] + 1e-100;
        let scaled = Vec::from_iter(
            scores.iter().zip(places).map(|(score, &at)| score / self.variances[at].sqrt()),
        );
        let alone = |u: usize| scaled[u].powi(2) / (information[(u, u)].max(0.0) + floor(u));
        let best = (0..places.len()).map(alone).fold(0.0, f64::max);
        let mut joint = best;
        if places.len() > 1 {
            // The dummies of all levels add up to the intercept.
            let entry = |u: usize, v: usize| {
                information[(u, v)] + f64::from(u == v) * (1e-3 * information[(u, u)] + floor(u))
            };
            let factor = Factor::new(&Matrix::from_fn(places.len(), places.len(), entry), 0.0);
            joint = factor.map_or(best, |factor| dot(&scaled, &factor.solve(&scaled)));
        }
        // This takes Student's t to the normal distribution, nearly.
        let normal = |statistic: f64| match statistic.is_nan() {
            true => 0.0,
            false => (self.freedom - 0.5) * (statistic / self.freedom).ln_1p(),
        };
        Test { is_drawn, best: normal(best), joint: normal(joint) }
    }

    /// The scores and the information of the columns at some `places` beside the other members, and
    /// whether any of them was a member.
    fn partials(&self, model: &Model, places: &[usize]) -> (Vec<f64>, Matrix, bool) {
        let Model { members, ridges, coefs, inverse } = model;
        let slots = Vec::from_iter(places.iter().map(|at| members.binary_search(at).ok()));
        let crossed = |&at: &usize| Vec::from_iter(members.iter().map(|&l| self.gram[(l, at)]));
        let crossed = Vec::from_iter(places.iter().map(crossed));
        let loadings_of = |(slot, crossed): (&Option<usize>, &Vec<f64>)| {
            let Some(slot) = *slot else { return times_vector(inverse, crossed) };
            let mut loadings = vec![0.0; members.len()];
            loadings[slot] = 1.0;
            axpy(-ridges[slot], inverse.column(slot), &mut loadings);
            loadings
        };
        let loadings = Vec::from_iter(slots.iter().zip(&crossed).map(loadings_of));
        let count = places.len();
        let mut scores =
            Vec::from_iter((0..count).map(|u| self.products[places[u]] - dot(&crossed[u], coefs)));
        let mut information = Matrix::from_fn(count, count, |u, v| {
            self.gram[(places[u], places[v])] - dot(&crossed[u], &loadings[v])
        });

        let leaving = Vec::from_iter(slots.into_iter().flatten());
        let among = |values: &[f64]| Vec::from_iter(leaving.iter().map(|&slot| values[slot]));
        let block = |i: usize, l: usize| inverse[(leaving[i], leaving[l])];
        let factor = (!leaving.is_empty())
            .then(|| Factor::new(&Matrix::from_fn(leaving.len(), leaving.len(), block), 0.0));
        if let Some(factor) = factor.flatten() {
            let own = Vec::from_iter(loadings.iter().map(|loadings| among(loadings)));
            for u in 0..count {
                let solved = factor.solve(&own[u]);
                scores[u] += dot(&solved, &among(coefs));
                (0..count).for_each(|v| information[(u, v)] += dot(&solved, &own[v]));
            }
        }
        (scores, information, !leaving.is_empty())
    }
}

fn times_vector(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    let mut found = vec![0.0; matrix.nrows()];
    add_multiples(
        vector.iter().enumerate().map(|(l, &factor)| (factor, matrix.column(l))),
        &mut found,
    );
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::steady::regression::Coefficients;
    use crate::testing::{assert_close, noise};

    /// The least penalized sum of squares, by its normal equations.
    fn least_squares(x: &Matrix, y: &[f64], terms: &[(usize, f64)]) -> f64 {
        let entry = |i: usize, l: usize| {
            dot(x.column(terms[i].0), x.column(terms[l].0)) + f64::from(i == l) * terms[l].1
        };
        let products = Vec::from_iter(terms.iter().map(|term| dot(x.column(term.0), y)));
        let factor = Factor::new(&Matrix::from_fn(terms.len(), terms.len(), entry), 0.0).unwrap();
        dot(y, y) - dot(&products, &factor.solve(&products))
    }

    #[test]
    fn a_test_is_the_fall_in_the_penalized_sum_of_squares_when_its_columns_are_not_shrunk() {
        let (x, y) = (noise(40, 6, 1), noise(40, 1, 2).column(0).to_vec());
        let (columns, further) = (Vec::from_iter(0..5), [x.column(5).to_vec()]);
        let mut retest = Retest::new(&Regression {
            design: &Design::new(x.clone()),
            columns: &columns,
            names: &columns,
            further: &further,
            metric: &Metric::new(vec![1.0; 40]),
            targets: &y,
            squares: &[0.0; 40],
            variance: 1.0,
            freedom: 1e12,
        });
        let draw = Draw::new(Coefficients::zero([3, 0, 1]), vec![7.0, 2.0, 30.0]);
        retest.set_models(&[&draw], &[5], &Control::default()).unwrap();
        let members = [(0, 2.0), (1, 30.0), (3, 7.0), (5, 0.0)];
        for places in [vec![1], vec![2], vec![5], vec![1, 3], vec![0, 4]] {
            let others = Vec::from_iter(members.into_iter().filter(|m| !places.contains(&m.0)));
            let gain = |tested: &[usize]| {
                let all = others.iter().copied().chain(tested.iter().map(|&j| (j, 0.0)));
                least_squares(&x, &y, &others) - least_squares(&x, &y, &Vec::from_iter(all))
            };
            let test = retest.tests(&places)[0];
            assert_close(test.best, places.iter().map(|&j| gain(&[j])).fold(0.0, f64::max), 1e-6);
            assert_close(test.joint, gain(&places), 2e-3);
        }
    }
}
