//! Broad structure among many columns, such as ancestry or a batch that was not recorded. If it also
//! bears on the response, each of those columns seems to have an effect, as its stand-in. So the tests
//! are made beside the principal components that carry it (Price et al. 2006).

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::data::columns::occupied_columns;
use crate::data::sample::even_steps;
use crate::error::Result;
use crate::linalg::{Factor, Matrix, axpy, dot, outer_product, product, symmetric_eigen};
use crate::robust::univariate::{equal_weights, root_mean_square};
use crate::steady::contamination::DOUBTED;
use crate::steady::findings::analysis::Analysis;
use crate::steady::source::Source;

/// With fewer columns, what they have in common is as likely their own effects.
const LEAST_COLUMNS: usize = 100;
/// The components are found on up to this many rows and cells.
const MOST_ROWS: usize = 1000;
const MOST_CELLS: usize = 2_000_000;
/// The most components, and the rounds of the subspace iteration that finds them.
const MOST_COMPONENTS: usize = 10;
const ROUNDS: usize = 4;
/// In SDs. A few far cells must not make a component.
const FARTHEST: f64 = 4.0;
/// A component is broad if its loadings are spread over this share of the columns. Normal loadings are
/// spread over a third.
pub(crate) const LEAST_BREADTH: f64 = 0.1;

/// The scores of the broad components, by row of the working data.
pub(crate) fn broad_components(
    source: &Source<'_, '_>,
    analysis: &Analysis,
) -> Result<Vec<Vec<f64>>> {
    let (x, Analysis { working, posterior, .. }) = (source.data.features(), analysis);
    let all_rows = &working.observations.rows;
    let trusted = all_rows.iter().zip(&posterior.average.trust).filter(|row| *row.1 >= DOUBTED);
    let rows = thinned(&Vec::from_iter(trusted.map(|row| *row.0)), MOST_ROWS);
    let count = MOST_COMPONENTS.min(rows.len() / 10);
    let mut features = occupied_columns(x);
    features.retain(|&j| j < working.given_width);
    if features.len() < LEAST_COLUMNS || count == 0 {
        return Ok(Vec::new());
    }
    let features = thinned(&features, MOST_CELLS / rows.len());
    let (mut table, mut units) = (Matrix::zeros(rows.len(), features.len()), Vec::new());
    let weights = equal_weights(rows.len());
    for (column, &j) in table.columns_mut().zip(&features) {
        column.copy_from_slice(&x.feature(j).gather(&rows));
        let centre = dot(column, &weights);
        units.push((centre, root_mean_square(column, &weights, centre)));
        standardize(column, units[units.len() - 1]);
    }
    source.control.check()?;

    let loadings = broad_loadings(&table, count).unwrap_or_default();
    let mut scores = vec![vec![0.0; all_rows.len()]; loadings.len()];
    for (at, &j) in features.iter().enumerate().filter(|_| !loadings.is_empty()) {
        source.control.check()?;
        let mut values = x.feature(j).gather(all_rows);
        standardize(&mut values, units[at]);
        scores.iter_mut().zip(&loadings).for_each(|(scores, own)| axpy(own[at], &values, scores));
    }
    Ok(scores)
}

fn thinned(all: &[usize], count: usize) -> Vec<usize> {
    even_steps(all.len(), count).map(|at| all[at]).collect()
}

/// A column that is constant on the rows of its `centre` and its `sd` becomes 0.
fn standardize(values: &mut [f64], (centre, sd): (f64, f64)) {
    let is_varied = sd.is_normal() && sd > 1e-12 * centre.abs();
    for x in values {
        *x = if is_varied { ((*x - centre) / sd).clamp(-FARTHEST, FARTHEST) } else { 0.0 };
    }
}

/// The loadings of the first `count` components of a standardized `table`, if they are broad and have
/// more variance than any of independent columns would (Marchenko and Pastur 1967).
fn broad_loadings(table: &Matrix, count: usize) -> Option<Vec<Vec<f64>>> {
    let (rows, width) = table.shape();
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut scores = Matrix::from_fn(rows, count + 2, |_, _| rng.sample(StandardNormal));
    for _ in 0..ROUNDS {
        scores = product(table.view(), product(table.t(), scores.view()).view());
        let mut gram = product(scores.t(), scores.view());
        // The table may have a lower rank than this.
        (0..gram.ncols()).for_each(|l| gram[(l, l)] *= 1.0 + 1e-10);
        Factor::new(&gram, 0.0)?.whiten(&mut scores);
    }
    let projected = product(scores.t(), table.view());
    let (squares, rotation) = symmetric_eigen(outer_product(&projected))?;
    let loadings = product(projected.t(), rotation.view());
    let by_chance = ((rows as f64).sqrt() + (width as f64).sqrt()).powi(2);
    let if_broad = |&(square, at): &(f64, usize)| {
        let own = Vec::from_iter(loadings.column(at).iter().map(|x| x / square.sqrt()));
        let breadth = own.iter().map(|x| x.powi(4)).sum::<f64>().recip();
        (square > by_chance && breadth > LEAST_BREADTH * width as f64).then_some(own)
    };
    Some(squares.iter().take(count).filter_map(if_broad).collect())
}
