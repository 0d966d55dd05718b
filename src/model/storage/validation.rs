//! Whether what was read from a file can have come from a fit. A model that passes can index all that
//! it refers to, and divides by no zero.

use super::check;
use crate::data::distribution::Distribution;
use crate::data::table::calendar::Cycles;
use crate::data::table::encoding::{Encoding, dense_width, layout};
use crate::error::Result;
use crate::model::Contents;
use crate::model::additive::{Additive, Effect, TermKind};
use crate::model::fit_summary::{Errors, FitSummary, RowTotals, Selection, SparseFit};
use crate::model::held_out::{HeldOut, Predicted};
use crate::model::predictor::Domain;
use crate::model::record::RowRecord;
use crate::model::segment::Condition;
use crate::model::surface::{Axis, Surface};
use crate::model::tuning::TuningRecord;

/// What the parts of a model must agree with.
struct Sizes {
    /// The number of the table's columns, and that with the cycles of its dates.
    columns: usize,
    encodings: usize,
    /// The number of coefficients, and of those that come before any of many levels.
    width: usize,
    dense: usize,
    /// By feature, the number of features of its column if it is the first of those, and otherwise 0.
    first_of: Vec<usize>,
}

pub(super) fn check_contents(contents: &Contents) -> Result<()> {
    let (encodings, width) = (contents.encodings(), contents.width());
    check(width > 0, "coef is empty")?;
    if let Some(column) = encodings.iter().position(|encoding| !encoding.is_valid()) {
        check(
            false,
            format_args!(
                "the levels of its column {column} are none, blank or repeated, or its time zone is unknown"
            ),
        )?;
    }
    let features: usize = encodings.iter().map(Encoding::width).sum();
    check(
        features == width,
        format_args!("its columns give {features} features for {width} coefficients"),
    )?;
    let cycles = Cycles::new(&encodings);
    let are_cycles = cycles.len() < encodings.len()
        && cycles.iter().all(|(column, dates, _)| dates < column && !encodings[column].is_date());
    check(are_cycles, "its columns do not end with one for each cycle of its dates")?;
    let (columns, dense) = (contents.column_count(), dense_width(&encodings));
    let names = contents.feature_names.as_ref().map_or(columns, Vec::len);
    let of = if contents.columns.is_some() { "columns" } else { "coefficients" };
    check(names == columns, format_args!("it has {names} feature names for {columns} {of}"))?;
    check(
        contents.distribution.is_none_or(is_distribution),
        "its family has an impossible parameter",
    )?;
    let has_cells = contents.cells.as_ref().is_none_or(|cells| cells.is_valid(dense));
    check(has_cells, "its rules for cells do not suit its features")?;

    let mut sizes =
        Sizes { columns, encodings: encodings.len(), width, dense, first_of: vec![0; width] };
    for features in layout(&encodings).into_iter().filter(|features| !features.is_empty()) {
        sizes.first_of[features.start] = features.len();
    }
    let terms = |domain: &Domain| {
        let term = |term: &Effect| (term.kind, term.features.clone());
        domain.additive.as_ref().map(|additive| Vec::from_iter(additive.terms.iter().map(term)))
    };
    for predictor in &contents.predictors {
        let is_alike =
            predictor.coef.len() == width && terms(&predictor.domain) == terms(contents.domain());
        let is_alike = is_alike
            && (predictor.domain.segments().next().is_none() || !contents.has_several_predictors());
        check(is_alike, "its classes differ in their coefficients or terms")?;
        check_domain(&predictor.domain, &sizes)?;
        let mut factors = predictor.domain.level_spreads.iter();
        check(
            factors.all(|factor| encodings[factor.0].width() > 0),
            "domain.level_spreads has an unused column",
        )?;
    }
    contents.fit.iter().try_for_each(|fit| check_fit(fit, contents, &sizes))
}

fn is_distribution(distribution: Distribution) -> bool {
    let is_tweedie = |(power, dispersion)| power > 1.0 && power < 2.0 && dispersion > 0.0;
    distribution.shape().is_none_or(|shape| shape > 0.0)
        && distribution.tweedie().is_none_or(is_tweedie)
}

fn is_share(value: f64) -> bool {
    (0.0..=1.0).contains(&value)
}

/// A sum of shares may round to just over 1.
fn is_about_a_share(value: f64) -> bool {
    (0.0..=1.0 + 1e-9).contains(&value)
}

fn are_sizes(values: &[f64], length: usize) -> bool {
    values.len() == length && values.iter().all(|&value| value >= 0.0)
}

fn check_domain(domain: &Domain, sizes: &Sizes) -> Result<()> {
    let Domain { gaps, limits, level_spreads, ends, noise, additive, boxes, evidence, .. } = domain;
    let suits =
        |holds, part: &str| check(holds, format_args!("domain.{part} does not suit the columns"));
    let are_gaps = gaps.iter().all(|gap| {
        sizes.begins_column(gap.feature)
            && gap.standard_error >= 0.0
            && is_share(gap.probability)
            && is_about_a_share(gap.share)
    });
    suits(are_gaps, "gaps")?;
    let are_limits = limits.iter().all(|limits| {
        limits.feature < sizes.dense && limits.low <= limits.high && limits.filling_error >= 0.0
    });
    suits(are_limits, "limits")?;
    suits(level_spreads.iter().all(|&(j, sd)| j < sizes.encodings && sd >= 0.0), "level_spreads")?;
    suits(ends.iter().all(|&(j, least, greatest)| j < sizes.dense && least <= greatest), "ends")?;
    let is_widening = |sds: &Surface| {
        sds.is_valid(sizes.dense, sizes.width)
            && matches!(sds.axes[..], [Axis::Knots { .. }])
            && are_sizes(&sds.values, sds.values.len())
    };
    suits(domain.widenings.iter().all(is_widening), "widenings")?;
    suits(noise.as_ref().is_none_or(|noise| noise.is_valid(sizes.dense)), "noise")?;
    suits(additive.as_ref().is_none_or(|additive| sizes.suits_additive(additive)), "additive")?;
    suits(boxes.iter().all(|segment| segment.is_valid(sizes.dense)), "boxes")?;
    suits(evidence.as_ref().is_none_or(|evidence| evidence.is_valid(sizes.width)), "evidence")
}

impl Sizes {
    fn begins_column(&self, feature: usize) -> bool {
        self.first_of.get(feature).is_some_and(|&count| count > 0)
    }

    fn suits_additive(&self, additive: &Additive) -> bool {
        additive.terms.iter().all(|term| self.suits_term(term))
            && additive.scale.is_valid()
            && additive.bounds.0 <= additive.bounds.1
    }

    fn suits_term(&self, term: &Effect) -> bool {
        let columns = match term.kind {
            TermKind::Segment => term.features.len().clamp(1, Condition::MOST),
            kind => 1 + usize::from(kind == TermKind::Pair),
        };
        let has_shape = match (&term.surface, term.kind) {
            (Some(surface), TermKind::Curve | TermKind::Pair) => {
                let axes = surface.axes.iter().map(|axis| axis.features());
                surface.is_valid(self.dense, self.width)
                    && axes.clone().map(|features| features.start).eq(term.features.iter().copied())
                    && axes.clone().all(|features| self.first_of[features.start] == features.len())
                    && are_sizes(&term.gap_doubts, columns)
                    && [0, surface.values.len()].contains(&term.standard_errors.len())
            }
            (None, TermKind::Line | TermKind::Factor | TermKind::Gap | TermKind::Segment) => {
                term.gap_doubts.is_empty()
            }
            _ => false,
        };
        has_shape
            && term.segment.is_some() == (term.kind == TermKind::Segment)
            && term.segment.iter().all(|segment| segment.is_valid(self.dense))
            && term.features.len() == columns
            && term.features.iter().all(|&feature| self.begins_column(feature))
            && term.standard_errors.iter().all(|&error| error >= 0.0)
            && term.importance >= 0.0
            && is_share(term.probability)
    }

    fn suits_fit(&self, fit: &SparseFit) -> bool {
        fit.features.len() == fit.coefs.len()
            && fit.features.is_sorted_by(|a, b| a < b)
            && fit.features.last().is_none_or(|&last| last < self.width)
    }
}

fn check_fit(fit: &FitSummary, contents: &Contents, sizes: &Sizes) -> Result<()> {
    check(fit.scale >= 0.0, "fit.scale is negative")?;
    let weights = &fit.class_weights;
    let are_weights =
        Some(weights.len()) == contents.class_count() && weights.iter().all(|&w| w > 0.0);
    check(
        weights.is_empty() || are_weights,
        "fit.class_weights are not positive, one for each class",
    )?;
    let are_spreads = fit.feature_spreads.as_ref().is_none_or(|sds| are_sizes(sds, sizes.width));
    check(are_spreads, "fit.feature_spreads are not one SD for each feature")?;
    // A covariance has the intercept and the nonzero coefficients.
    let order =
        1 + contents.predictors[0].coef[..sizes.dense].iter().filter(|&&b| b != 0.0).count();
    fit.errors.iter().try_for_each(|errors| check_errors(errors, contents, order))?;
    let mut labels = fit.tuning.iter().flat_map(|tuning| &tuning.table.column_labels);
    check(
        labels.all(|labels| labels.len() == contents.column_count()),
        "fit.tuning.table.column_labels are not one for each column",
    )?;
    fit.tuning.iter().try_for_each(|tuning| check_tuning(tuning, contents, sizes))?;
    let Some(selection) = &fit.selection else {
        let takes_tables = fit.tuning.is_some() && sizes.dense == sizes.width;
        let is_plain = contents.columns.is_none() && contents.cells.is_none();
        return check(
            (is_plain || takes_tables) && contents.domain().is_empty(),
            "it has the columns, cells or domain of a default estimator, but no fit.selection",
        );
    };
    let is_whole =
        fit.errors.is_some() && fit.feature_spreads.is_some() && contents.cells.is_some();
    check(is_whole, "a default estimator has fit.errors, fit.feature_spreads and cells")?;
    check_selection(selection, contents, sizes, order)?;
    check(are_totals(&selection.totals, sizes), "fit.selection.totals are impossible")
}

fn is_square(matrix: &Option<Vec<Vec<f64>>>, order: usize) -> bool {
    matrix.iter().all(|rows| rows.len() == order && rows.iter().all(|row| row.len() == order))
}

fn check_errors(errors: &Errors, contents: &Contents, order: usize) -> Result<()> {
    check(errors.rows >= errors.flagged_rows.max(1), "fit.errors has too few rows")?;
    let [low, high] = errors.outlier_bounds;
    check(low <= high, "fit.errors.outlier_bounds are in the wrong order")?;
    let sizes = [errors.residual_sd, errors.prediction_scale, errors.degrees_of_freedom];
    check(are_sizes(&sizes, 3) && errors.sample_size > 0.0, "fit.errors has a negative size")?;
    let has_variance =
        contents.distribution.is_none() || errors.prediction_scale.powi(4).is_normal();
    check(has_variance, "fit.errors.prediction_scale is too small or too large")?;
    check(is_square(&errors.covariance, order), "fit.errors.covariance does not match coef")?;
    let are_errors = errors.standard_errors.iter().all(|by_class| {
        by_class.len() == contents.predictors.len()
            && by_class.iter().all(|errors| are_sizes(errors, 1 + contents.width()))
    });
    check(are_errors, "fit.errors.standard_errors do not match coef")
}

fn check_tuning(tuning: &TuningRecord, contents: &Contents, sizes: &Sizes) -> Result<()> {
    let (path, scores) = (&tuning.path, &tuning.scores);
    let is_aligned = tuning.path_scores().is_some_and(|(_, scores)| {
        scores.iter().map(|score| score.alpha).eq(path.iter().map(|point| point.alpha))
    });
    check(is_aligned, "fit.tuning has a path, scores and a choice that do not match")?;
    let are_points = path.iter().all(|point| point.alpha >= 0.0 && sizes.suits_fit(&point.fit));
    check(
        are_points && contents.selection().is_none(),
        "fit.tuning.path does not suit the columns",
    )?;
    let chosen = tuning.chosen_point().map(|point| path[point].fit.dense(sizes.width));
    let is_on_path = chosen.as_ref() == Some(&contents.predictors[0].coef);
    check(is_on_path, "coef is not the chosen point of fit.tuning.path")?;
    let fields = |at: usize| {
        let score = &scores[at];
        [score.exponent, score.holdout_scale, score.degrees_of_freedom].map(|field| field.is_some())
    };
    let are_alike = (0..scores.len()).all(|at| fields(at) == fields(0));
    check(
        are_alike && scores.iter().all(|score| score.alpha >= 0.0),
        "fit.tuning.scores differ in kind",
    )?;
    let weights = tuning.penalty_weights.as_ref();
    let are_weights = weights.is_none_or(|weights| are_sizes(weights, sizes.width));
    check(are_weights, "fit.tuning.penalty_weights are not one for each feature")
}

fn check_selection(
    selection: &Selection,
    contents: &Contents,
    sizes: &Sizes,
    order: usize,
) -> Result<()> {
    let suits = |holds, part: &str| {
        check(holds, format_args!("fit.selection.{part} does not suit the model"))
    };
    let probabilities = &selection.inclusion_probabilities;
    let are_shares = probabilities.iter().copied().all(is_about_a_share);
    suits(probabilities.len() == sizes.width && are_shares, "inclusion_probabilities")?;
    suits(selection.controls.iter().all(|&column| column < sizes.columns), "controls")?;
    let weight_type = selection.weight_type.as_deref();
    suits(
        matches!(weight_type, None | Some("frequency" | "sampling" | "precision")),
        "weight_type",
    )?;
    let labels = selection.column_labels.as_ref();
    suits(labels.is_none_or(|labels| labels.len() == sizes.columns), "column_labels")?;
    let bounds = &selection.class_bounds;
    let is_by_class =
        contents.has_several_predictors() && bounds.len() == contents.predictors.len();
    let are_around_zero = bounds.iter().all(|&(low, high)| low < 0.0 && high > 0.0);
    suits(bounds.is_empty() || is_by_class && are_around_zero, "class_bounds")?;
    suits(selection.error_freedom >= 1.0, "error_freedom")?;
    suits(is_square(&selection.prediction_covariance, order), "prediction_covariance")?;
    let is_predictive = match (contents.distribution, selection.predictive_distribution) {
        (Some(Distribution::Poisson), Some(counts @ Distribution::NegativeBinomial { .. })) => {
            is_distribution(counts)
        }
        (family, predictive) => predictive.is_none() || family == predictive,
    };
    suits(is_predictive, "predictive_distribution")?;
    suits(selection.held_out_log_loss.is_none_or(|loss| loss >= 0.0), "held_out_log_loss")?;
    suits(selection.draws.iter().flatten().all(|draw| sizes.suits_fit(draw)), "draws")?;
    let are_steps = selection
        .steps
        .iter()
        .all(|steps| !steps.is_empty() && steps.iter().all(|step| sizes.suits_fit(&step.fit)));
    suits(are_steps, "steps")
}

fn are_totals(totals: &RowTotals, sizes: &Sizes) -> bool {
    let ranges = totals.noise_range.iter().chain(&totals.held_out).flatten();
    let mut numbers = ranges
        .chain(&totals.nearest_set_aside)
        .chain(&totals.constant_log_loss)
        .chain(&totals.miss_of_all);
    numbers.all(|&number| number >= 0.0)
        && totals.explained_deviance.is_none_or(|[share, error]| share <= 1.0 && error >= 0.0)
        && totals.replaced_cells.iter().all(|cells| cells.0 < sizes.columns)
        && totals.forecast.is_none_or(|(column, days)| column < sizes.columns && days > 0.0)
}

pub(super) fn check_rows(rows: &RowRecord, contents: &Contents) -> Result<()> {
    let suits =
        |holds, part: &str| check(holds, format_args!("rows.{part} does not suit the model"));
    let (count, flagged) =
        (rows.outliers.len(), rows.outliers.iter().filter(|&&flag| flag).count());
    let are_all = |errors: &Errors| (errors.rows, errors.flagged_rows) == (count, flagged);
    suits(
        count > 0
            && contents.errors().is_some_and(|errors| are_all(errors) || rows.excerpt.is_some()),
        "outliers",
    )?;
    suits(rows.excerpt.iter().all(|excerpt| excerpt.is_valid(count)), "excerpt")?;
    let is_by_row = |values: &Vec<f64>| values.len() == count;
    suits(is_by_row(&rows.fitted_values), "fitted_values")?;
    suits(is_by_row(&rows.residuals), "residuals")?;
    suits(is_by_row(&rows.weights), "weights")?;
    suits(rows.training_offset.iter().all(is_by_row), "training_offset")?;
    let is_noise = |noise: &Vec<f64>| is_by_row(noise) && noise.iter().all(|&sd| sd > 0.0);
    suits(rows.relative_noise.iter().all(is_noise), "relative_noise")?;
    let mut labels = rows.outlier_labels.iter();
    let are_labels =
        labels.all(|label| label.is_string() || label.is_number() || label.is_boolean());
    suits(are_labels && rows.outlier_labels.len() == flagged, "outlier_labels")?;

    let (dropped, cells) = (&rows.dropped_rows, &rows.suspect_cells);
    let is_row = |&row: &usize| row < count + dropped.len();
    suits(dropped.is_sorted_by(|a, b| a < b) && dropped.iter().all(is_row), "dropped_rows")?;
    let lengths = [cells.column.len(), cells.value.len(), cells.replacement.len()];
    let are_columns = cells.column.iter().all(|&column| column < contents.column_count());
    let are_cells = lengths == [cells.row.len(); 3] && are_columns && cells.row.iter().all(is_row);
    suits(are_cells, "suspect_cells")?;

    let classes = contents.labels();
    let are_responses = |y: &Vec<f64>| y.len() == flagged && are_classes(y, classes);
    suits(rows.outlier_responses.iter().all(are_responses), "outlier_responses")?;
    let is_whole = |held_out| is_held_out(held_out, classes) && rows.outlier_responses.is_some();
    suits(rows.held_out.iter().all(is_whole), "held_out")?;
    let terms = contents.additive().map_or(&[][..], |additive| &additive.terms);
    let are_rugs = terms.iter().zip(&rows.rugs).all(|(term, rug)| {
        rug.regular.iter().chain(&rug.flagged).all(|point| point.len() == term.features.len())
    });
    suits(are_rugs && terms.len() == rows.rugs.len(), "rugs")
}

fn are_classes(y: &[f64], classes: Option<usize>) -> bool {
    classes.is_none_or(|classes| {
        y.iter().all(|y| y.fract() == 0.0 && (0.0..classes as f64).contains(y))
    })
}

fn is_held_out(held_out: &HeldOut, classes: Option<usize>) -> bool {
    let count = held_out.actual.len();
    let is_predicted = match &held_out.predicted {
        Predicted::Amounts(amounts) => {
            let constants = held_out.constant.as_ref().filter(|_| classes.is_none());
            amounts.len() == count && constants.map_or(0, Vec::len) == count
        }
        Predicted::Chances(chances) => {
            chances.len() == count && chances.iter().all(|row| Some(row.len()) == classes)
        }
    };
    is_predicted
        && held_out.flagged.len() == count
        && held_out.weight.len() == count
        && held_out.weight.iter().all(|&weight| weight > 0.0)
        && are_classes(&held_out.actual, classes)
}
