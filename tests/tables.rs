//! The default estimators on tables with text and gaps, without Python.

use serde_json::Value;
use steadfit::ndarray::{Array1, Axis};
use steadfit::{
    CancelToken, Cell, Cycle, Error, HuberNet, Model, ResponseScale, SteadyClassifier,
    SteadyGamRegressor, SteadyRegressor, Table, TermKind, Warning, WeightType,
};

const NAMES: [&str; 4] = ["key", "store", "region", "price"];

fn noise(i: usize) -> f64 {
    ((i * i) as f64).sin()
}

struct Shops {
    keys: Vec<String>,
    stores: Vec<String>,
}

impl Shops {
    fn new() -> Self {
        let labels = |prefix: &str, count: usize| {
            (0..1200).map(|i| format!("{prefix}{}", i % count)).collect()
        };
        Self { keys: labels("k", 1200), stores: labels("s", 151) }
    }

    fn rows(&self) -> Vec<[Cell<'_>; 4]> {
        let row = |i: usize| {
            let price = if i % 10 == 3 { Cell::Missing } else { Cell::Number(noise(i)) };
            let region = Cell::Text(["north", "south", "west"][i % 3]);
            [Cell::Text(&self.keys[i]), Cell::Text(&self.stores[i]), region, price]
        };
        (0..1200).map(row).collect()
    }

    /// A missing price is worth 4.
    fn means() -> Array1<f64> {
        let of_price = |i: usize| if i % 10 == 3 { 4.0 } else { 0.3 * noise(i) };
        Array1::from_shape_fn(1200, |i| {
            2.0 * noise(7000 + i % 151) + 3.0 * f64::from(i % 3 == 1) + of_price(i)
        })
    }

    fn y() -> Array1<f64> {
        Self::means() + Array1::from_shape_fn(1200, |i| 0.4 * noise(3000 + i))
    }
}

#[test]
fn a_table_is_fitted_stored_and_predicted() -> steadfit::Result<()> {
    let (shops, y) = (Shops::new(), Shops::y());
    let table = Table::from_rows(&NAMES, &shops.rows())?;
    let fit = SteadyRegressor::new().fit(&table.dataset(y.view()))?;
    assert!(matches!(fit.warnings[..], [Warning::DoubtfulColumn { column: 0, .. }]));
    assert!(fit.column_notes[0].contains("'key' was left out"));
    let names = fit.model.coef_names().unwrap();
    assert_eq!((names.len(), &names[1][..], &names[4][..]), (155, "region = south", "store = s0"));
    assert!(matches!(fit.model.gap_effects()[..], [(3, effect)] if (effect - 4.0).abs() < 0.1));
    assert_eq!(fit.posterior_draws().ncols(), 156);

    let model = Model::from_json(&fit.model.to_json())?;
    let prediction = model.predict_rows(&table)?;
    assert!(prediction.warnings.is_empty());
    assert!((&prediction.values() - &fit.diagnostics.fitted).iter().all(|gap| gap.abs() < 1e-12));
    assert!((&prediction.values() - Shops::means()).pow2().mean().unwrap() < 0.02);

    let row = [Cell::Number(-999.0), Cell::Text("centre"), Cell::Text("s1")];
    let warnings =
        model.predict_rows(&Table::from_rows(&["price", "region", "store"], &[row])?)?.warnings;
    assert!(warnings[0].contains("'region'") && warnings[0].contains("'centre'"));
    assert!(warnings[1].contains("'price'") && warnings[1].contains("-999"));
    let error = model.predict_rows(&Table::from_rows(&["price"], &[[Cell::Missing]])?).unwrap_err();
    assert!(error.to_string().contains("'store'"));
    Ok(())
}

#[test]
fn labels_weights_and_forced_columns() -> steadfit::Result<()> {
    let (shops, weights) = (Shops::new(), Array1::from_shape_fn(1200, |i| 1.0 + (i % 4) as f64));
    let y =
        Array1::from_shape_fn(1200, |i| f64::from(f64::from(i % 3 == 1) > 0.5 + noise(500 + i)));
    let table = Table::from_rows(&NAMES, &shops.rows())?;
    let data = table.dataset(y.view()).sample_weight(weights.view());
    let fit = SteadyClassifier::new()
        .forced_features([3])
        .weight_type(WeightType::Frequency)
        .fit(&data)?;
    // The stores have no effect, so they have one coefficient, before the three of the regions.
    let names = fit.model.coef_names().unwrap();
    assert_eq!((names[0].as_str(), names[4].as_str()), ("store", "price"));
    assert_eq!((fit.weight_type, fit.inclusion_probabilities[4]), (WeightType::Frequency, 1.0));
    assert!(fit.model.coef()[2] - fit.model.coef()[1] > 1.0);
    Ok(())
}

#[test]
fn errors_name_their_cause() -> steadfit::Result<()> {
    let (shops, y, token) = (Shops::new(), Shops::y(), CancelToken::new());
    let table = Table::from_rows(&NAMES, &shops.rows())?;
    let data = table.dataset(y.view());
    assert!(HuberNet::new().fit(&data, 0.1).unwrap_err().to_string().contains("SteadyRegressor"));
    assert!(
        SteadyRegressor::new()
            .forced_features([0])
            .fit(&data)
            .unwrap_err()
            .to_string()
            .contains("column 0")
    );
    token.cancel();
    assert_eq!(
        SteadyRegressor::new().cancel_token(token).fit(&data).unwrap_err(),
        Error::Cancelled
    );
    assert!(matches!(Table::from_rows(&NAMES, &[[Cell::Missing]]), Err(Error::Shape { .. })));
    let commas = Vec::from_iter((0..1200).map(|i| [Cell::Text(["1,5", "2,25"][i % 2])]));
    let error = SteadyRegressor::new()
        .fit(&Table::from_rows(&["dose"], &commas)?.dataset(y.view()))
        .unwrap_err();
    assert!(error.to_string().contains("'dose'") && error.to_string().contains("decimal commas"));
    Ok(())
}

#[test]
fn the_terms_of_an_additive_model_add_up() -> steadfit::Result<()> {
    let shops = Shops::new();
    let bend = |i: usize| if i % 10 == 3 { 0.0 } else { 2.0 * (3.0 * noise(i)).cos() };
    let y = Shops::y() + Array1::from_shape_fn(1200, bend);
    let table = Table::from_rows(&NAMES, &shops.rows())?;
    let fit = SteadyGamRegressor::new().fit(&table.dataset(y.view()))?;
    let model = Model::from_json(&fit.model.to_json())?;
    assert!(model.terms().iter().any(|term| term.kind == TermKind::Curve && term.columns == [3]));
    let totals = model.predict_rows(&table)?.terms()?.sum_axis(Axis(2)).sum_axis(Axis(1))
        + model.intercept();
    assert!((&totals - &fit.diagnostics.fitted).iter().all(|gap| gap.abs() < 1e-10));
    assert!((totals - y).pow2().mean().unwrap() < 0.1);
    Ok(())
}

#[test]
fn an_additive_model_from_python_predicts_the_same() -> steadfit::Result<()> {
    let model = Model::from_json(include_str!("fixtures/v3/additive.json"))?;
    assert_eq!((model.response_scale(), model.to_response(0.0)), (ResponseScale::Log, 1.0));
    let expected: Value =
        serde_json::from_str(include_str!("fixtures/v3/additive_expected.json")).unwrap();
    fn cell(value: &Value) -> Cell<'_> {
        value.as_str().map(Cell::Text).or(value.as_f64().map(Cell::Number)).unwrap_or(Cell::Missing)
    }
    let rows = expected["rows"].as_array().unwrap().iter();
    let rows = Vec::from_iter(rows.map(|row| [0, 1, 2].map(|j| cell(&row[j]))));
    let table = Table::from_rows(&["rain", "lime", "soil"], &rows)?;
    let prediction = model.predict_rows(&table)?;
    for (key, found) in [("medians", prediction.values()), ("means", prediction.means()?)] {
        let ratio = |row: usize| found[row] / expected[key][row].as_f64().unwrap();
        assert!((0..rows.len()).all(|row| (ratio(row) - 1.0).abs() < 1e-12));
    }
    Ok(())
}

#[test]
fn dates_and_units_in_text_give_a_trend_a_cycle_and_a_line() -> steadfit::Result<()> {
    let times =
        Vec::from_iter((0..672).map(|i| format!("2023-02-{:02}T{:02}:00", 1 + i / 24, i % 24)));
    let loads = Vec::from_iter((0..672).map(|i| format!("{:.3} kg", noise(i))));
    let rows = Vec::from_iter((0..672).map(|i| [Cell::Text(&times[i]), Cell::Text(&loads[i])]));
    let mean = |i: usize| {
        0.01 * i as f64 + 3.0 * (i as f64 / 24.0 * std::f64::consts::TAU).sin() + noise(i)
    };
    let y = Array1::from_shape_fn(552, |i| mean(i) + 0.3 * noise(2000 + i));
    let [known, later] =
        [&rows[..552], &rows[552..]].map(|rows| Table::from_rows(&["time", "load"], rows));
    let model = SteadyGamRegressor::new().fit(&known?.dataset(y.view()))?.model;
    let first = &model.terms()[0];
    assert_eq!((&first.columns[..], &first.cycles[..]), (&[0][..], &[Some(Cycle::Day)][..]));
    let forecasts = Model::from_json(&model.to_json())?.predict_rows(&later?)?.values();
    assert!((0..120).all(|ahead| (forecasts[ahead] - mean(552 + ahead)).abs() < 0.3));
    Ok(())
}

#[test]
fn ordered_classes_share_one_row_of_coefficients() -> steadfit::Result<()> {
    let rows =
        Vec::from_iter((0..400).map(|i| [Cell::Number(noise(i)), Cell::Number(noise(900 + i))]));
    let logistic = |i: usize| ((0.5 + i as f64 * 0.618_034).fract().recip() - 1.0).ln();
    let y = Array1::from_shape_fn(400, |i| {
        ((2.0 * noise(i) + logistic(i)) / 2.0 + 1.5).round().clamp(0.0, 3.0)
    });
    let table = Table::from_rows(&["dose", "other"], &rows)?;
    let model = SteadyClassifier::new().ordered(true).fit(&table.dataset(y.view()))?.model;
    let thresholds = model.thresholds().unwrap();
    assert!(
        (model.coef()[0] - 2.0).abs() < 0.3 && (thresholds[2] - thresholds[0] - 4.0).abs() < 0.4
    );
    assert_eq!(model.predict_rows(&table)?.probabilities()?.dim(), (400, 4));
    Ok(())
}
