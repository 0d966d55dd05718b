//! The public Rust API, checked against first-order conditions and invariances.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use steadfit::ndarray::{Array1, Array2, Axis, array, s};
use steadfit::robust::{Rho, RhoFamily, m_scale};
use steadfit::*;

/// The first tenth of the rows are bad leverage points.
fn contaminated(n: usize, p: usize, seed: u64) -> (Array2<f64>, Array1<f64>) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut x = Array2::from_shape_fn((n, p), |_| rng.random_range(-2.0..2.0));
    let mut y = Array1::from_shape_fn(n, |i| 1.0 + 2.0 * x[(i, 0)] + rng.random_range(-0.5..0.5));
    x.slice_mut(s![..n / 10, 0]).mapv_inplace(|x| x + 8.0);
    y.slice_mut(s![..n / 10]).fill(-20.0);
    (x, y)
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn pense_is_stationary(
        (n, p, seed) in (20..60usize, 1..80usize, 0..1000u64),
        alpha in 0.02..1.0,
        l1_ratio in prop_oneof![Just(0.0), Just(1.0), 0.0..1.0],
    ) {
        let (x, y) = contaminated(n, p, seed);
        let fit = Pense::new().l1_ratio(l1_ratio).standardize(false).fit(&Dataset::new(x.view(), y.view()), alpha)?;
        let r = &y - &fit.model.predict(x.view())?;
        let rho = Rho::with_breakdown(RhoFamily::Bisquare, 0.25)?;
        let scale = m_scale(r.view(), rho, 0.25)?;
        prop_assert!(fit.converged && (scale - fit.scale).abs() < 1e-8);
        let weighted = r.mapv(|r| r * rho.weight(r / scale));
        let pull = &weighted * (scale * scale / weighted.dot(&r));
        prop_assert!(pull.sum().abs() < 1e-4 * alpha);
        for (column, &coef) in x.columns().into_iter().zip(fit.model.coef()) {
            let slope = column.dot(&pull) / alpha - (1.0 - l1_ratio) * coef;
            let violation = if coef == 0.0 { slope.abs() - l1_ratio } else { (slope - l1_ratio * coef.signum()).abs() };
            prop_assert!(violation < 1e-3, "{violation}");
        }
    }

    #[test]
    fn m_scale_solves_its_equation(values in prop::collection::vec(-1e9..1e9, 1..50), breakdown in 0.01..0.5, power in -200..200) {
        let rho = Rho::with_breakdown(RhoFamily::Optimal, breakdown)?;
        let values = Array1::from(values) * 10f64.powi(power);
        let scale = m_scale(values.view(), rho, breakdown)?;
        let mean = values.iter().map(|value| rho.rho(value / scale)).sum::<f64>() / values.len() as f64;
        prop_assert!((mean - breakdown).abs() < 1e-9);
    }

    #[test]
    fn damaged_models_are_refused_or_usable(edits in prop::collection::vec((any::<prop::sample::Index>(), 32..127u8), 1..4)) {
        let mut bytes = include_bytes!("fixtures/v1/MTNet.json").to_vec();
        edits.iter().for_each(|(at, byte)| bytes[at.index(200)] = *byte);
        match Model::from_json(&String::from_utf8_lossy(&bytes)) {
            Ok(model) => prop_assert!(model.predict(Array2::ones((1, model.coef().len())).view())?[0].is_finite()),
            Err(error) => prop_assert!(matches!(error, Error::Format(_))),
        }
    }
}

#[test]
fn every_family_finds_the_slope_that_it_should() -> Result<()> {
    let (x, y) = contaminated(100, 8, 0);
    let (dirty, tuning) = (Dataset::new(x.view(), y.view()), Tuning::new().adaptive([1.0]));
    let clean = Dataset::new(x.slice(s![10.., ..]), y.slice(s![10..]));
    let fits = [
        Pense::new().tune(&dirty, &tuning)?,
        Pensem::new().tune(&dirty, &tuning)?,
        HuberNet::new().tune(&clean, &tuning)?,
        LadNet::new().tune(&clean, &tuning)?,
        LeastSquaresNet::new().tune(&clean, &tuning)?,
    ];
    for tuned in fits {
        assert!((tuned.fit.model.coef()[0] - 2.0).abs() < 0.15 && tuned.fit.warnings.is_empty());
        assert_eq!(tuned.scores[tuned.chosen].alpha, tuned.fit.alpha);
    }
    let counts = x.column(1).mapv(|x| (2.0 + 0.7 * x).exp().round());
    let fit = MtNet::new().fit(&Dataset::new(x.view(), counts.view()), 0.0)?;
    assert!((fit.model.coef()[1] - 0.7).abs() < 0.05);
    Ok(())
}

#[test]
fn doubtful_fits_carry_typed_warnings() -> Result<()> {
    let (mut x, y) = contaminated(100, 4, 3);
    let warnings = HuberNet::new().fit(&Dataset::new(x.view(), y.view()), 0.0)?.warnings;
    assert!(
        matches!(warnings[..], [Warning::BrokenDown { share, .. }] if (share - 0.1).abs() < 1e-9)
    );
    assert!(warnings[0].to_string().contains("breakdown=0.5"));

    let rates = x.column(1).mapv(f64::exp);
    let warnings = MtNet::new().path(&Dataset::new(x.view(), rates.view()), 3)?.warnings;
    assert!(matches!(warnings[..], [Warning::FractionalCounts { .. }]));

    let twice = 2.0 * &x.column(1);
    x.column_mut(3).assign(&twice);
    let fit = Pensem::new().fit(&Dataset::new(x.view(), y.view()), 0.0)?;
    assert!(
        matches!(fit.warnings[..], [Warning::Collinear { features, .. }] if features.first() == [1, 3])
    );
    assert!(fit.model.coef()[3] == 0.0 && fit.diagnostics.covariance.is_some());
    Ok(())
}

#[test]
fn the_inlier_sd_is_the_sd_where_no_row_is_an_outlier() -> Result<()> {
    let (x, y) = contaminated(100, 4, 4);
    let (x, y) = (x.slice(s![10.., ..]), y.slice(s![10..]));
    let data = Dataset::new(x, y);
    let scaled = LadNet::new().scaling(Scaling::InlierSd).fit(&data, 0.05)?;
    let by_hand =
        LadNet::new().standardize(false).penalty_weights(x.std_axis(Axis(0), 0.0).to_vec());
    let difference = &scaled.model.coef() - &by_hand.fit(&data, 0.05)?.model.coef();
    assert!(difference.iter().all(|difference| difference.abs() < 1e-6));
    Ok(())
}

#[test]
fn results_have_the_same_bits_on_any_pool() {
    let (x, y) = contaminated(60, 40, 1);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            Pense::new()
                .tune(&Dataset::new(x.view(), y.view()), &Tuning::new().adaptive([1.0, 2.0]))
                .unwrap()
        })
    };
    assert_eq!(on(1), on(5));
}

#[test]
fn a_fit_can_be_watched_cancelled_and_timed_out() {
    let (x, y) = contaminated(60, 20, 2);
    let (data, tuning) = (Dataset::new(x.view(), y.view()), Tuning::new().repeats(3).eps(1e-3));
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    assert!(
        Pense::new()
            .on_progress(move |at| log.lock().unwrap().push((at.done, at.total)))
            .tune(&data, &tuning)
            .is_ok()
    );
    assert_eq!(seen.lock().unwrap().iter().max(), Some(&(16, 16)));

    let token = CancelToken::new();
    let cancelling = Pense::new().cancel_token(token.clone()).on_progress(move |at| {
        if at.done == 2 {
            token.cancel();
        }
    });
    assert_eq!(cancelling.tune(&data, &tuning), Err(Error::Cancelled));
    assert_eq!(
        LadNet::new().deadline(Instant::now()).fit(&data, 0.1),
        Err(Error::DeadlineExceeded)
    );
}

#[test]
fn errors_are_typed_and_name_their_cause() {
    let (x, y) = (array![[1.0, 2.0], [3.0, f64::NAN], [0.0, 1.0]], array![1.0, 2.0, -3.0]);
    let column = Dataset::new(x.slice(s![.., ..1]), y.view());
    let message = |fit: Result<Fit>| fit.unwrap_err().to_string();
    assert_eq!(
        message(Pense::new().fit(&Dataset::new(x.view(), y.view()), 0.1)),
        "column 1 of X must be free of NaN and infinity, but row 1 holds NaN"
    );
    assert_eq!(
        message(MtNet::new().fit(&column, 0.1)),
        "y must be a count of at least 0, but row 2 holds -3"
    );
    assert!(matches!(
        Pense::new().breakdown(0.7).fit(&column, 0.1),
        Err(Error::Parameter { name: "breakdown", .. })
    ));
    assert!(matches!(
        Pense::new().fit(&column.sample_weight(y.slice(s![..2])), 0.1),
        Err(Error::Shape { .. })
    ));
    assert!(matches!(
        Pense::new().tune(&column, &Tuning::new()),
        Err(Error::TooFewRows { needed: 5, found: 3, .. })
    ));
}

#[test]
fn models_stored_by_python_predict_as_they_did_there()
-> std::result::Result<(), Box<dyn std::error::Error>> {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1");
    let expected: serde_json::Value =
        serde_json::from_str(&std::fs::read_to_string(folder.join("expected.json"))?)?;
    let rows: Vec<Vec<f64>> = serde_json::from_value(expected["X"].clone())?;
    let x = Array2::from_shape_vec((rows.len(), rows[0].len()), rows.concat())?;
    let predictions: std::collections::BTreeMap<String, Vec<f64>> =
        serde_json::from_value(expected["predictions"].clone())?;
    assert_eq!(predictions.len(), 18);
    for (name, predicted) in predictions {
        let model =
            Model::from_json(&std::fs::read_to_string(folder.join(format!("{name}.json")))?)?;
        assert!(
            (model.predict(x.view())? - Array1::from(predicted))
                .iter()
                .all(|error| error.abs() < 1e-12),
            "{name}"
        );
        assert_eq!(model.feature_names().map(<[String]>::len), Some(x.ncols()));
        assert_eq!(Model::from_json(&model.to_json())?, model);
    }
    Ok(())
}

#[test]
fn the_steady_regressor_finds_the_rows_and_the_feature_on_any_pool() -> Result<()> {
    let (x, y) = contaminated(80, 40, 3);
    let data = Dataset::new(x.view(), y.view());
    let estimator =
        SteadyRegressor::new().forced_features([5]).groups(Vec::from_iter((0..80).map(|i| i % 8)));
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| estimator.fit(&data))
    };
    let fit = on(1)?;
    assert_eq!(fit, on(3)?);
    assert!((fit.model.coef()[0] - 2.0).abs() < 0.1 && fit.model.coef()[5] != 0.0);
    assert_eq!(fit.diagnostics.outliers, Array1::from_shape_fn(80, |i| i < 8));
    assert!((fit.diagnostics.prediction_scale - 12_f64.sqrt().recip()).abs() < 0.06);
    assert!(fit.inclusion_probabilities[0] > 0.99 && fit.warnings.is_empty());
    assert_eq!(Model::from_json(&fit.model.to_json())?, fit.model);

    assert_eq!(estimator.clone().deadline(Instant::now()).fit(&data), Err(Error::DeadlineExceeded));
    assert!(matches!(estimator.clone().groups([1, 2]).fit(&data), Err(Error::Shape { .. })));
    assert!(matches!(estimator.fit(&data.offset(y.view())), Err(Error::Parameter { .. })));
    Ok(())
}

fn cell(value: &serde_json::Value) -> Cell<'_> {
    let number = value.as_f64().or(value.as_bool().map(f64::from)).map(Cell::Number);
    number.or(value.as_str().map(Cell::Text)).unwrap_or(Cell::Missing)
}

#[test]
fn a_table_with_text_and_gaps_is_predicted_as_in_python() -> steadfit::Result<()> {
    let model = Model::from_json(include_str!("fixtures/v2/SteadyRegressor.json"))?;
    let expected: serde_json::Value =
        serde_json::from_str(include_str!("fixtures/v2/expected.json")).unwrap();
    let rows = expected["rows"].as_array().unwrap().iter();
    let rows =
        Vec::from_iter(rows.map(|row| Vec::from_iter(row.as_array().unwrap().iter().map(cell))));
    let names = model.feature_names().unwrap();
    let predicted = model.predict_rows(&Table::from_rows(names, &rows)?)?.values();
    for (found, expected) in predicted.iter().zip(expected["predictions"].as_array().unwrap()) {
        assert!((found - expected.as_f64().unwrap()).abs() < 1e-12);
    }
    assert_eq!(Model::from_json(&model.to_json())?, model);
    assert!(model.predict_rows(&Table::from_rows(names, &[[Cell::Text("tall"); 6]])?).is_err());
    assert!(model.predict_rows(&Table::from_rows(&names[1..], &[[Cell::Missing; 5]])?).is_err());
    Ok(())
}

#[test]
fn a_stored_rho_is_checked_like_a_new_one() {
    let read = |tuning: f64| {
        serde_json::from_str::<Rho>(&format!(r#"{{"family": "huber", "tuning": {tuning}}}"#))
    };
    assert_eq!(read(1.5).ok(), Rho::new(RhoFamily::Huber, 1.5).ok());
    assert!(read(-1.0).unwrap_err().to_string().contains("tuning"));
}

#[test]
fn the_cell_cleaner_reports_its_progress() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let cleaner = CellCleaner::new().on_progress(move |at| log.lock().unwrap().push(at.done));
    assert!(cleaner.fit(contaminated(40, 3, 1).0.view()).is_ok());
    assert_eq!(*seen.lock().unwrap(), [0, 1, 2]);
}

#[test]
fn asking_for_too_many_components_gives_all() -> Result<()> {
    let (x, y) = contaminated(30, 3, 1);
    let all = principal_sensitivity_components(x.view(), y.view(), 0.0, 1.0, usize::MAX, false)?;
    assert_eq!(all.ncols(), 4);
    Ok(())
}

#[test]
fn the_progress_of_a_default_fit_moves_in_small_steps() {
    let (x, y) = contaminated(300, 20, 2);
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let estimator = steadfit::SteadyGamRegressor::new().on_progress(move |at| {
        log.lock().unwrap().extend((at.stage == "fit and folds").then_some(at.done));
    });
    assert!(estimator.fit(&Dataset::new(x.view(), y.view())).is_ok());
    let seen = seen.lock().unwrap();
    assert_eq!((seen[0], seen[seen.len() - 1]), (0, 100));
    assert!(seen.is_sorted_by(|a, b| a < b && b - a <= 12), "{seen:?}");
}
