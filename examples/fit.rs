//! The default estimator on simulated data with outliers, on a pool of its own and with a deadline.

use std::time::{Duration, Instant};

use steadfit::ndarray::{Array1, Array2};
use steadfit::{Dataset, Model, SteadyRegressor};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let noise = |i: usize| ((i * i) as f64).sin();
    let x = Array2::from_shape_fn((80, 30), |(i, j)| noise(30 * i + j));
    let y = Array1::from_shape_fn(80, |i| match i {
        0..8 => 40.0,
        _ => 3.0 * x[(i, 0)] - 2.0 * x[(i, 5)] + 0.3 * noise(9000 + i),
    });

    let estimator = SteadyRegressor::new().deadline(Instant::now() + Duration::from_secs(60));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build()?;
    let fit = pool.install(|| estimator.fit(&Dataset::new(x.view(), y.view())))?;

    for (feature, coef) in fit.model.coef().indexed_iter().filter(|entry| *entry.1 != 0.0) {
        println!("x{feature}: {coef:.3}");
    }
    let flagged: Vec<usize> = (0..80).filter(|&row| fit.diagnostics.outliers[row]).collect();
    println!("flagged rows: {flagged:?}");

    let stored = Model::from_json(&fit.model.to_json())?;
    println!("prediction for row 10: {:.3}", stored.predict(x.view())?[10]);
    Ok(())
}
