//! What a server does with a stored model: intervals, exposures, sparse rows and outliers.

use steadfit::ndarray::{Array1, Array2, Axis, array};
use steadfit::{
    Cell, Dataset, Family, Model, NewRows, SparseColumns, SteadyGamRegressor, SteadyRegressor,
    Table,
};

const ROWS: usize = 900;
const NAMES: [&str; 3] = ["age", "fuel", "owner"];

/// Between -1 and 1.
fn noise(i: usize) -> f64 {
    ((i * i) as f64).sin()
}

/// Nearly normal, with the SD 1.
fn error(i: usize) -> f64 {
    (0..8).map(|part| noise(50_000 + 8 * i + part)).sum::<f64>() / 2.0
}

/// Cars whose age and fuel matter and whose owner does not, with the sum of those effects.
fn cars(first: usize) -> steadfit::Result<(Table, Array1<f64>)> {
    let owners = ["ann@example.org", "bo@example.org", "cy@example.org"];
    let car = |i: usize| {
        let fuel = ["diesel", "petrol"][i % 2];
        [Cell::Number(noise(i)), Cell::Text(fuel), Cell::Text(owners[i % 3])]
    };
    let rows = first..first + ROWS;
    let effects = rows.clone().map(|i| noise(i) + (i % 2) as f64).collect();
    Ok((Table::from_rows(&NAMES, &Vec::from_iter(rows.map(car)))?, effects))
}

fn priced_cars(first: usize) -> steadfit::Result<(Table, Array1<f64>)> {
    let (table, effects) = cars(first)?;
    Ok((table, effects + Array1::from_shape_fn(ROWS, |i| 0.2 * error(first + i))))
}

fn stored_models() -> steadfit::Result<[String; 2]> {
    let (table, y) = priced_cars(0)?;
    let data = table.dataset(y.view());
    let fits = [SteadyRegressor::new().fit(&data)?, SteadyGamRegressor::new().fit(&data)?];
    Ok(fits.map(|fit| fit.model.to_json()))
}

#[test]
fn intervals_cover_new_rows_and_the_true_slope() -> steadfit::Result<()> {
    let (new, y) = priced_cars(ROWS)?;
    let models = stored_models()?;
    for text in &models {
        let limits = Model::from_json(text)?.predict_rows(&new)?.intervals(0.8)?;
        let inside = (0..ROWS).filter(|&i| limits[(i, 0)] < y[i] && y[i] < limits[(i, 1)]).count();
        assert!((inside as f64 / ROWS as f64 - 0.8).abs() < 0.05, "{inside}");
    }
    let limits = Model::from_json(&models[0])?.confidence_intervals(0.999)?;
    assert!(limits[(0, 1, 0)] < 1.0 && 1.0 < limits[(0, 1, 1)]);
    assert!(limits[(0, 1, 1)] - limits[(0, 1, 0)] < 0.1);
    Ok(())
}

#[test]
fn an_unused_column_is_neither_stored_nor_needed() -> steadfit::Result<()> {
    for text in stored_models()? {
        assert!(!text.contains("example.org"));
        let model = Model::from_json(&text)?;
        assert_eq!(model.columns_in_use(), [0, 1]);
        let car = Table::from_rows(&["fuel", "age"], &[[Cell::Text("petrol"), Cell::Number(0.5)]])?;
        assert!((model.predict_rows(&car)?.values()[0] - 1.5).abs() < 0.05);
    }
    Ok(())
}

#[test]
fn new_rows_are_flagged_by_their_residuals() -> steadfit::Result<()> {
    let (new, mut y) = cars(ROWS)?;
    (y[3], y[4], y[5]) = (y[3] + 5.0, y[4] - 5.0, f64::NAN);
    for text in stored_models()? {
        let flags = Model::from_json(&text)?.predict_rows(&new)?.outliers(y.view())?;
        assert_eq!(Vec::from_iter((0..ROWS).filter(|&i| flags[i])), [3, 4]);
    }
    Ok(())
}

#[test]
fn a_table_takes_an_offset() -> steadfit::Result<()> {
    let (table, effects) = cars(0)?;
    let offset = Array1::from_shape_fn(ROWS, |i| 4.0 + noise(7000 + i));
    let means = (effects + &offset).exp();
    let y = Array1::from_shape_fn(ROWS, |i| (means[i] + means[i].sqrt() * error(i)).round().abs());
    let data = table.dataset(y.view()).offset(offset.view());
    let model = SteadyRegressor::new().family(Family::Poisson).fit(&data)?.model;

    let exposed = model.predict_rows(NewRows::new(&table).offset(offset.view()))?;
    assert!(exposed.warnings.is_empty());
    assert!((exposed.values() / &means).iter().all(|ratio| (ratio - 1.0).abs() < 0.03));
    let rates = model.predict_rows(&table)?;
    assert!(rates.warnings[0].contains("offset"));
    let ratios = rates.values() * offset.exp() / exposed.values();
    assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-12));
    assert!(model.predict_rows(NewRows::new(&table).offset(array![1.0].view())).is_err());
    Ok(())
}

#[test]
fn sparse_and_dense_rows_get_the_same_answers() -> steadfit::Result<()> {
    let x = Array2::from_shape_fn((ROWS, 4), |(i, j)| noise(4 * i + j).max(0.5) - 0.5);
    let y = Array1::from_shape_fn(ROWS, |i| 4.0 * x[(i, 2)] + 0.2 * error(i));
    let model = SteadyRegressor::new().fit(&Dataset::new(x.view(), y.view()))?.model;

    let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    for column in x.axis_iter(Axis(1)) {
        for (row, &value) in (0..).zip(column).filter(|cell| *cell.1 != 0.0) {
            rows.push(row);
            values.push(value);
        }
        starts.push(rows.len());
    }
    let sparse = SparseColumns::new(ROWS, &starts, &rows, &values)?;
    let (found, expected) = (model.predict_rows(&sparse)?, model.predict_rows(x.view())?);
    assert_eq!(found.intervals(0.9)?, expected.intervals(0.9)?);
    assert_eq!(found.terms()?, expected.terms()?);
    assert!(SparseColumns::new(2, &starts, &rows, &values).is_err());
    Ok(())
}
