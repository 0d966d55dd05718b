//! The constraints of the GAM builders.

use steadfit::ndarray::{Array1, Array2};
use steadfit::{Dataset, Monotone, SteadyGamRegressor, TermKind};

fn noise(i: usize) -> f64 {
    ((i * i) as f64).sin()
}

#[test]
fn a_gam_obeys_its_constraints() -> steadfit::Result<()> {
    let x = Array2::from_shape_fn((800, 3), |(i, j)| noise(3 * i + j));
    let truth = |i: usize| (3.0 * x[(i, 0)]).sin() + 2.0 * x[(i, 0)] * x[(i, 1)] + x[(i, 2)];
    let y = Array1::from_shape_fn(800, |i| truth(i) + 0.2 * noise(5000 + i));
    let data = Dataset::new(x.view(), y.view());
    let has_pair = |builder: SteadyGamRegressor| -> steadfit::Result<bool> {
        Ok(builder.fit(&data)?.model.terms().iter().any(|term| term.kind == TermKind::Pair))
    };
    assert!(has_pair(SteadyGamRegressor::new().interaction_cst([[0, 1]]))?);
    assert!(!has_pair(SteadyGamRegressor::new().no_interactions())?);

    let increasing = SteadyGamRegressor::new().monotonic_cst([(0, Monotone::Increasing)]);
    let model = increasing.fit(&data)?.model;
    let mut raised = x.clone();
    raised.column_mut(0).mapv_inplace(|value| value + 0.1);
    let changes = model.predict(raised.view())? - model.predict(x.view())?;
    assert!(changes.iter().all(|&change| change > -1e-9) && changes.sum() > 1.0);

    let beyond = SteadyGamRegressor::new().monotonic_cst([(3, Monotone::Decreasing)]);
    assert!(beyond.fit(&data).is_err_and(|error| error.to_string().contains("monotonic_cst")));
    Ok(())
}
