//! Principal sensitivity components of the least-squares elastic net, for users.

use ndarray::{Array2, ArrayView1, ArrayView2};

use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::memory::require_memory;
use crate::data::sample::Sample;
use crate::error::{Error, Result, require, require_non_negative};
use crate::family::AnyFamily;
use crate::fit::path::{PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::fit::settings::Settings;
use crate::search::sensitivity::{Influence, refitted_components};

/// The leading directions in which leaving out single rows moves a least-squares elastic-net
/// fit with an intercept, on the data as given. Rows with extreme entries are likely outliers.
///
/// Returns up to `count` unit columns, with one entry per row. Unless `exact`, the fits without
/// each row keep the chosen features and their signs, and so have a closed form.
pub fn principal_sensitivity_components(
    x: ArrayView2<'_, f64>,
    y: ArrayView1<'_, f64>,
    alpha: f64,
    l1_ratio: f64,
    count: usize,
    exact: bool,
) -> Result<Array2<f64>> {
    components(&Dataset::new(x, y), alpha, l1_ratio, count, exact, &Control::default())
}

pub(crate) fn components(
    data: &Dataset<'_>,
    alpha: f64,
    l1_ratio: f64,
    count: usize,
    exact: bool,
    control: &Control,
) -> Result<Array2<f64>> {
    let (n, p) = data.x.dim();
    let spec = Settings {
        l1_ratio,
        standardize: false,
        ..Settings::new(AnyFamily::LeastSquares(Default::default()))
    }
    .check(p)?;
    require_non_negative("alpha", alpha)?;
    require(count > 0, "n_components", "at least 1", count)?;
    data.check()?;
    require_memory(5.0 * n as f64 * if exact { n } else { p.min(n) } as f64)?;
    let problem = Problem::new(&spec, data, &Sample::every_row(data), control)?;
    problem.require_determined(alpha)?;
    let problem = problem.prepared(alpha == 0.0, control)?;
    let mut solution =
        PathSolver { spec: &spec, problem: &problem, purpose: Purpose::Final, control }
            .path(&[alpha], 1)?
            .remove(0)
            .remove(0);
    solution.include(0);
    let objective = problem.objective(alpha);
    let found = match exact {
        true => refitted_components(&objective, &solution, count, control)?,
        false => Influence::new(&objective, &solution, solution.expansion(&objective), usize::MAX)
            .ok_or_else(|| Error::Degenerate("the leverages overflow; rescale X".into()))?
            .components(count, true),
    };
    // The sign of a component is arbitrary, so its largest entry is made positive.
    let sign = |j| {
        found
            .column(j)
            .iter()
            .fold(0.0_f64, |top, &z| if z.abs() > top.abs() { z } else { top })
            .signum()
    };
    let signs: Vec<f64> = (0..found.ncols()).map(sign).collect();
    Ok(Array2::from_shape_fn(found.shape(), |(i, j)| signs[j] * found[(i, j)]))
}
