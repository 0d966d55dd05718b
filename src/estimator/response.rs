//! The response in working units, and the loss that goes with it.

use faer::Mat;

use super::data::{Dataset, Sample};
use super::settings::{Kind, Spec};
use crate::control::Control;
use crate::error::{Error, Result, require, require_rows};
use crate::loss::mt::MtLoss;
use crate::loss::{Family, Huber, MLoss, SLoss, Squared};
use crate::robust::scatter::Ellipsoid;
use crate::robust::standardize::{Method, Units};
use crate::robust::univariate::{mad, median};
use crate::solver::{GlmRow, Rows};

/// Beyond this many scales from its centre, the fourth power of a value would overflow.
const FARTHEST: f64 = 1e70;

pub(crate) struct Response {
    pub rows: Rows,
    pub family: Box<dyn Family>,
    /// The identity in a generalized linear model.
    pub units: Units,
}

impl Response {
    /// The response of `sample`, in units estimated from `reference`.
    pub fn new(
        spec: &Spec,
        data: &Dataset<'_>,
        reference: &Sample,
        sample: &Sample,
        control: &Control,
    ) -> Result<Self> {
        let settings = &spec.settings;
        let mut rows =
            Rows { y: sample.gather(data.y), weight: sample.weights.clone(), glm: Vec::new() };
        let mut units = Units::IDENTITY;
        if settings.kind != Kind::Mt {
            units = Units::estimate(
                &reference.gather(data.y),
                &reference.weights,
                method(spec),
                settings.fit_intercept,
            );
            if units.scale == 0.0 {
                units.scale = if units.centre == 0.0 { 1.0 } else { units.centre.abs() };
            }
            convert(&mut rows.y, units, sample, || "y".into())?;
        }
        let family: Box<dyn Family> = match settings.kind {
            Kind::Pense => Box::new(SLoss::new(spec.rho, settings.breakdown)?),
            Kind::Pensem => {
                let scale = settings.scale.unwrap_or(0.0);
                require(
                    scale <= FARTHEST * units.scale,
                    "scale",
                    "within 1e70 times the spread of y",
                    scale,
                )?;
                Box::new(MLoss::new(spec.rho, scale / units.scale)?)
            }
            Kind::Huber => Box::new(Huber::new(settings.epsilon)),
            Kind::Lad => Box::new(Huber::new(1.0)),
            Kind::LeastSquares => Box::new(Squared),
            Kind::Mt => {
                let mut groups: Vec<f64> =
                    sample.rows.iter().map(|&row| data.trials_of(row)).collect();
                groups.sort_unstable_by(f64::total_cmp);
                groups.dedup();
                let leverage = settings
                    .leverage_weights
                    .then(|| leverage_weights(data, reference, sample, control))
                    .transpose()?;
                for (i, (y, &row)) in rows.y.iter_mut().zip(&sample.rows).enumerate() {
                    let trials = data.trials_of(row);
                    rows.glm.push(GlmRow {
                        observed: *y,
                        offset: data.offset_of(row),
                        leverage_weight: leverage.as_ref().map_or(1.0, |weights| weights[i]),
                        group: groups.partition_point(|&group| group < trials),
                    });
                    *y = settings.distribution.transform(*y, trials).min(FARTHEST);
                }
                Box::new(MtLoss::new(settings.distribution, spec.rho, groups)?)
            }
        };
        Ok(Self { rows, family, units })
    }

    /// Every row of the data in its own order, in the units of a fit to all of them.
    pub fn of_every_row(
        spec: &Spec,
        data: &Dataset<'_>,
        whole: &Sample,
        control: &Control,
    ) -> Result<Self> {
        Self::new(spec, data, whole, &Sample::plain(data, (0..data.y.len()).collect()), control)
    }

    /// A linear predictor in working units.
    pub fn working(&self, predictor: &[f64]) -> Vec<f64> {
        predictor.iter().map(|eta| (eta - self.units.centre) / self.units.scale).collect()
    }
}

/// The data are always scaled, for the sake of the arithmetic. Without `standardize` the penalty
/// undoes it, so a rough scale will do.
pub(super) fn method(spec: &Spec) -> Method {
    match (spec.settings.kind, spec.settings.standardize) {
        (Kind::LeastSquares, _) => Method::Classical,
        (_, true) => Method::Robust,
        (_, false) => Method::Rough,
    }
}

pub(super) fn convert(
    values: &mut [f64],
    units: Units,
    sample: &Sample,
    name: impl Fn() -> String,
) -> Result<()> {
    let precision = units.scale.recip();
    if !precision.is_normal() || !units.centre.is_finite() {
        return Err(Error::Degenerate(format!(
            "the spread of {} is too extreme to compute with; rescale it",
            name()
        )));
    }
    let working = |value: f64| (value - units.centre) * precision;
    if values.iter().fold(false, |far, &value| far | (working(value).abs() > FARTHEST)) {
        for (i, value) in
            values.iter_mut().enumerate().filter(|entry| working(*entry.1).abs() > FARTHEST)
        {
            if sample.weights[i] > 0.0 {
                let expected = "within 1e70 robust standard deviations of its centre";
                return Err(Error::Value {
                    input: name(),
                    expected,
                    row: sample.rows[i],
                    value: *value,
                });
            }
            *value = units.centre + (FARTHEST * units.scale).copysign(working(*value));
        }
    }
    values.iter_mut().for_each(|value| *value = working(*value));
    Ok(())
}

fn leverage_weights(
    data: &Dataset<'_>,
    reference: &Sample,
    sample: &Sample,
    control: &Control,
) -> Result<Vec<f64>> {
    let all: Vec<usize> = (0..data.x.ncols()).collect();
    match leverage(data, &all, reference, sample, control)? {
        Some((ellipsoid, points)) => Ok(ellipsoid.leverage_weights(&points)),
        None => Ok(vec![1.0; sample.rows.len()]),
    }
}

/// The scatter of `reference` in the continuous ones among `features`, and `sample` as points to
/// measure with it. Dummies have no robust scatter, so without other features there is none.
pub(crate) fn leverage(
    data: &Dataset<'_>,
    features: &[usize],
    reference: &Sample,
    sample: &Sample,
    control: &Control,
) -> Result<Option<(Ellipsoid, Mat<f64>)>> {
    let continuous = |&j: &usize| {
        let values = reference.gather(data.x.column(j));
        let centre = median(&values, &reference.weights);
        let scale = mad(&values, &reference.weights, centre);
        let other = *values.iter().find(|&&value| value != values[0])?;
        let third_value = values.iter().any(|&value| value != values[0] && value != other);
        (scale > 0.0 && third_value).then_some((j, centre, scale))
    };
    let columns: Vec<_> = features.iter().filter_map(continuous).collect();
    if columns.is_empty() {
        return Ok(None);
    }
    let purpose =
        format_args!("the scatter matrix for leverage in {} continuous features", columns.len());
    require_rows(purpose, 2 * (columns.len() + 1) + 1, reference.size as usize)?;
    let points = |sample: &Sample| {
        Mat::from_fn(columns.len(), sample.rows.len(), |slot, i| {
            let (j, centre, scale) = columns[slot];
            ((data.x[(sample.rows[i], j)] - centre) / scale).clamp(-FARTHEST, FARTHEST)
        })
    };
    Ok(Some((
        Ellipsoid::estimate(&points(reference), &reference.weights, control)?,
        points(sample),
    )))
}
