//! Numbers with a unit, such as `12.5 kg` or `$12`, and durations.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex_lite::Regex;

use super::{Entry, Values, quoted};
use crate::error::{Error, Result};

/// A sign, a currency, a plain number and a unit. Letters before a number make a code, as in `F-001`.
/// So does one capital right after it, as in the seat `12A`.
static PATTERN: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let currency = r"[A-Z]{0,2}[$€£¥₹₩₽]|[A-Z]{3} ";
    let unit = r"\s?[^\d\s.,'()_+-][^\d\s]{1,7}|\s?[^\d\s.,'()_+A-Z-]|\s[A-Z]|\s?[a-z/]{0,4}m[23]";
    Regex::new(&format!(r"^([-+−]?)({currency})?\s?(-?\d*\.?\d+)({unit})?$")).ok()
});
/// An error names this many units.
const MOST_NAMED: usize = 5;

/// The number of an entry and its unit, which is empty for a plain number. A gap is a plain NaN.
fn split(entry: &Entry) -> Option<(f64, String)> {
    if let Some(number) = entry.number() {
        return Some((number, String::new()));
    }
    if let Entry::Duration { value, unit, .. } = entry {
        return Some((*value, singular(unit).into()));
    }
    let text = entry.level()?;
    let parts = PATTERN.as_ref()?.captures(&text)?;
    let part = |at: usize| parts.get(at).map_or("", |part| part.as_str().trim());
    let sign = if matches!(part(1), "-" | "−") { -1.0 } else { 1.0 };
    Some((sign * part(3).parse::<f64>().ok()?, [part(2), singular(part(4))].concat()))
}

/// One year and two years have one unit, but `m` and `ms` do not.
fn singular(unit: &str) -> &str {
    unit.strip_suffix('s').filter(|stem| stem.len() > 2).unwrap_or(unit)
}

/// The units of a column, each with the first row that has it. `None` unless all entries are numbers or
/// gaps, with or without a unit.
pub(super) fn units(entries: &[Entry], codes: &[usize]) -> Option<BTreeMap<String, usize>> {
    let by_entry: Vec<_> = entries.iter().map(split).collect::<Option<_>>()?;
    let mut units = BTreeMap::new();
    for (row, &code) in codes.iter().enumerate() {
        let (number, unit) = &by_entry[code];
        if !number.is_nan() && !units.contains_key(unit) {
            units.insert(unit.clone(), row);
        }
    }
    Some(units)
}

/// The error for a column with several `units`.
pub(super) fn mixed_units(name: &str, units: &BTreeMap<String, usize>) -> Error {
    let named = |unit: &String| if unit.is_empty() { "none".into() } else { quoted(unit) };
    let listed = Vec::from_iter(units.keys().take(MOST_NAMED).map(named)).join(", ");
    let mut first_rows = Vec::from_iter(units.values().copied());
    first_rows.sort_unstable();
    Error::Entry {
        subject: format!("column {} of X mixes units ({listed}), first in", quoted(name)),
        row: first_rows[1],
        explanation: "; convert its values to one unit, or if they are codes use \
                      astype(\"category\")"
            .into(),
    }
}

/// The numbers of a column that the fit had in this `unit`. A plain number is taken to be in it.
pub(super) fn numbers(name: &str, values: &Values, unit: &str) -> Result<Vec<f64>> {
    if let Values::Numbers(numbers) = values {
        return Ok(numbers.clone());
    }
    let (entries, codes) = values.coded();
    let number = |entry| split(entry).filter(|found| found.1.is_empty() || found.1 == unit);
    let by_entry = Vec::from_iter(entries.iter().map(number));
    let of_row = |(row, &code): (usize, &usize)| match &by_entry[code] {
        Some((number, _)) => Ok(*number),
        None => Err(Error::Entry {
            subject: format!("column {} of X has the unit {}, but", quoted(name), quoted(unit)),
            row,
            explanation: format!(
                " holds {}; convert it to that unit, or make it a gap",
                quoted(&entries[code].level().unwrap_or_default())
            ),
        }),
    };
    codes.iter().enumerate().map(of_row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantity_is_a_plain_number_beside_a_unit() {
        let of = |text: &str| split(&Entry::Text(text.into()));
        let quantities = [
            ("12.5 kg", 12.5, "kg"),
            ("-$12", -12.0, "$"),
            ("$-.5", -0.5, "$"),
            ("EUR 3", 3.0, "EUR"),
            ("80m2", 80.0, "m2"),
            ("7%", 7.0, "%"),
            ("5 V", 5.0, "V"),
            ("2 years", 2.0, "year"),
            ("1e3", 1000.0, ""),
        ];
        for (text, number, unit) in quantities {
            assert_eq!(of(text), Some((number, unit.into())), "{text}");
        }
        for text in [
            "F-001", "c12", "1,200 kg", "<5", "2022Q1", "10.0.0.1", "18-25", "65+", "12A", "1_ctrl",
        ] {
            assert_eq!(of(text), None, "{text}");
        }
    }
}
