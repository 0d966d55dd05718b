//! Counts, claims, censored values and several classes, through the crate's public interface.

use steadfit::ndarray::{Array1, Array2, Axis};
use steadfit::{
    Dataset, Distribution, Family, HuberNet, Model, MtNet, NewRows, SteadyClassifier,
    SteadyGamClassifier, SteadyGamRegressor, SteadyRegressor,
};

fn noise(i: usize) -> f64 {
    ((i * i) as f64).sin()
}

fn features(rows: usize) -> Array2<f64> {
    Array2::from_shape_fn((rows, 5), |(i, j)| noise(5 * i + j))
}

#[test]
fn each_family_finds_the_rate_and_survives_storage() -> steadfit::Result<()> {
    let x = features(400);
    let offset = Array1::from_shape_fn(400, |i| noise(7000 + i));
    let mean = (&x.column(0) + &offset + 4.0).exp();
    let mut y = Array1::from_shape_fn(400, |i| (mean[i] * (1.0 + 0.15 * noise(9000 + i))).round());
    y[3] = 1e6;
    let data = Dataset::new(x.view(), y.view()).offset(offset.view());
    for family in [Family::Poisson, Family::NegativeBinomial, Family::Gamma, Family::Tweedie] {
        let fit = SteadyRegressor::new().family(family).fit(&data)?;
        assert!(
            fit.diagnostics.outliers[3] && (fit.model.coef()[0] - 1.0).abs() < 0.03,
            "{family:?}"
        );
        for model in [fit.model, SteadyGamRegressor::new().family(family).fit(&data)?.model] {
            assert_eq!(Model::from_json(&model.to_json())?, model);
            let rows = NewRows::new(x.view()).offset(offset.view());
            let ratio = model.predict_rows(rows)?.values().sum() / mean.sum();
            assert!((ratio - 1.0).abs() < 0.03, "{family:?} {ratio}");
        }
    }
    let tweedie = MtNet::new().distribution(Distribution::Tweedie { power: 1.5, dispersion: 1.0 });
    assert!(tweedie.fit(&data, 0.1).unwrap_err().to_string().contains("SteadyRegressor"));
    Ok(())
}

#[test]
fn bounds_leave_the_slope_whole_and_only_the_defaults_take_them() -> steadfit::Result<()> {
    let x = features(300);
    let truth = Array1::from_shape_fn(300, |i| 2.0 * x[(i, 0)] + 0.3 * noise(9000 + i));
    let (y, sides) = (truth.mapv(|y| y.min(0.5)), truth.mapv(|y| f64::from(y > 0.5)));
    let data = Dataset::new(x.view(), y.view()).censored(sides.view());
    assert!((SteadyRegressor::new().fit(&data)?.model.coef()[0] - 2.0).abs() < 0.1);
    assert!(HuberNet::new().fit(&data, 0.1).unwrap_err().to_string().contains("censored"));
    Ok(())
}

#[test]
fn three_classes_have_probabilities_and_survive_storage() -> steadfit::Result<()> {
    let x = features(300);
    let y = Array1::from_shape_fn(300, |i| {
        (1.5 * x[(i, 0)] + 0.5 * noise(9000 + i) + 1.0).round().clamp(0.0, 2.0)
    });
    let data = Dataset::new(x.view(), y.view());
    for fit in [SteadyClassifier::new().fit(&data)?, SteadyGamClassifier::new().fit(&data)?] {
        let model = Model::from_json(&fit.model.to_json())?;
        let (chances, predicted) =
            (model.predict_rows(x.view())?.probabilities()?, model.predict(x.view())?);
        assert!(chances.sum_axis(Axis(1)).iter().all(|total| (total - 1.0).abs() < 1e-12));
        assert!(
            (0..300)
                .all(|i| (chances[(i, y[i] as usize)] - fit.diagnostics.fitted[i]).abs() < 1e-9)
        );
        assert!((0..300).filter(|&i| predicted[i] == y[i]).count() > 240);
        assert!(model.coef().is_empty() && model.coefs().dim() == (3, 5));
        assert_eq!(model.confidence_intervals(0.9)?.dim(), (3, 6, 2));
        assert_eq!(fit.class_standard_errors.map(|errors| errors.dim()), Some((3, 6)));
    }
    let mut lone = y.clone();
    lone[0] = 3.0;
    let error = SteadyClassifier::new().fit(&Dataset::new(x.view(), lone.view())).unwrap_err();
    assert!(error.to_string().contains("1 of class 3"), "{error}");
    assert!(SteadyClassifier::new().class_weights([1.0, 2.0]).fit(&data).is_err());
    Ok(())
}
