//! Checks of a finished fit that serve every response. Each gives a warning only if the fault is both
//! large and beyond chance.

mod confounder;
mod curvature;
mod kind_of_response;
mod outlying_level;

use super::analysis::Analysis;
use crate::data::columns::{Columns, occupied_columns};
use crate::data::sample::Sample;
use crate::error::Result;
use crate::family::interface::Resistance;
use crate::model::segment::Segment;
use crate::report::checks::response::heavy_row;
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::{FeatureList, Warning};
use crate::steady::contamination::BEYOND_CHANCE;
use crate::steady::regression::Levels;
use crate::steady::response::{FinalFit, Response};
use crate::steady::source::Source;

/// The share of a fit's error that may come from the sampler's chance.
const UNSETTLED: f64 = 0.5;
/// Serial rows get a warning if they raise the variance of an effect by this factor.
const MUCH_INFLATED: f64 = 2.0;

/// A fit with its flags.
struct Subject<'a, 'data> {
    fit: &'a FinalFit<'a, 'data>,
    source: &'a Source<'a, 'a>,
    diagnostics: &'a Diagnostics,
    /// The distinct rows that are not flagged.
    regular: Sample,
    /// The user's own features, without those that are 0 throughout.
    features: Vec<usize>,
}

/// With those `of_response` among them, and one for each of the `boxes` that a linear fit has set aside.
pub(super) fn warnings(
    source: &Source<'_, '_>,
    (fit, Analysis { posterior, inflation, .. }): (&FinalFit<'_, '_>, &Analysis),
    diagnostics: &Diagnostics,
    boxes: &[Segment],
    of_response: Vec<Warning>,
) -> Result<Vec<Warning>> {
    let regular =
        fit.context.whole.only(|row| !diagnostics.outliers[row] && diagnostics.weights[row] > 0.0);
    let data = source.data.reborrow();
    let source = &source.with_data(&data);
    let mut features = occupied_columns(data.features());
    features.retain(|&j| j < fit.working.given_width);
    let subject = Subject { fit, source, diagnostics, regular, features };
    let mut warnings = Vec::from_iter(heavy_row(fit.context, Resistance::Unquantified));
    warnings.extend(of_response);
    if !subject.regular.rows.is_empty() {
        warnings.extend(kind_of_response::check(&subject));
        warnings.extend(boxes.iter().map(|segment| subject.box_warning(segment)));
        warnings.extend(outlying_level::check(&subject).filter(|_| boxes.is_empty()));
        // An exact fit has only rounding left to look at.
        if fit.average.core_sd > 0.0 {
            if !source.settings.additive {
                warnings.extend(curvature::check(&subject)?);
            }
            warnings.extend(confounder::check(&subject));
            let serial = inflation.iter().filter(|found| found.largest > MUCH_INFLATED);
            warnings.extend(
                serial.map(|found| Warning::SerialDependence { correlation: found.correlation }),
            );
        }
    }
    let unsettled = posterior.sampling_error > UNSETTLED * posterior.freedom;
    warnings.extend(unsettled.then_some(Warning::Unsettled));

    let (working, forced) = (fit.working, &source.settings.forced_features);
    let mut collinear = working.collinear();
    collinear.extend(forced.iter().filter(|j| !working.features.contains(j)));
    let matters = source.settings.treatments().any(|j| collinear.contains(&j));
    collinear.retain(|&j| matters && j < working.given_width);
    collinear.sort_unstable();
    warnings.extend(FeatureList::new(&collinear).map(|features| Warning::Collinear { features }));
    Ok(warnings)
}

impl Subject<'_, '_> {
    fn box_warning(&self, segment: &Segment) -> Warning {
        Warning::OutliersInBox {
            conditions: std::array::from_fn(|at| segment.conditions.get(at).copied()),
            share: self.fit.context.share_of(|row| segment.contains(self.x(), row)),
        }
    }

    fn x(&self) -> &dyn Columns {
        self.source.data.features()
    }

    /// The number of the user's own features.
    fn width(&self) -> usize {
        self.fit.working.given_width
    }

    fn response(&self) -> &dyn Response {
        &*self.fit.average.response
    }

    /// The response of a row and a linear predictor for it, in the unit of that row's noise if there
    /// is a scale.
    fn standardized(&self, row: usize, eta: f64) -> (f64, f64) {
        let (data, units) = (self.source.data, self.fit.working.y_units);
        match self.response().has_scale() {
            true => {
                let unit = self.diagnostics.residual_sd * self.fit.spreads[row];
                ((data.y[row] - units.centre) / unit, (eta - units.centre) / unit)
            }
            false => (data.y[row], eta + data.offset_of(row)),
        }
    }

    /// Those of the chosen model.
    fn score_and_information(&self, row: usize) -> (f64, f64) {
        let (y, eta) = self.standardized(row, self.fit.predictor[row]);
        self.response().score_and_information(y, eta)
    }

    /// The independent observations behind the rows of `sample`. A group may be only one.
    fn size_of(&self, sample: &Sample) -> f64 {
        let working = self.fit.working;
        let size = working.size() * (sample.rows.len() as f64 / working.y.len() as f64).min(1.0);
        let groups =
            |labels: &[usize]| Levels::new(sample.rows.iter().map(|&row| labels[row])).count;
        self.source.data.groups.map_or(size, |labels| size.min(groups(labels) as f64))
    }
}
