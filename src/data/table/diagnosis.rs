//! What a column that is not numeric really holds, and what to do about it.

use std::collections::HashSet;
use std::sync::LazyLock;

use regex_lite::Regex;

use super::{Entry, calendar, quoted};
use crate::error::Error;

/// With more different values than this, and than half its rows, a column is *varied*.
pub(super) const FEW_LEVELS: usize = 10;
/// A varied column names its rows, unless this share of them repeats an earlier value.
const LEAST_REPEATS: f64 = 0.05;
/// The notation of a column is judged by this many rows.
const INSPECTED: usize = 2000;

/// Notations of a text.
#[derive(Clone, Copy)]
enum Notation {
    Date,
    /// With any separators, signs and currency symbols.
    Number,
    /// A number with a unit, or beyond a limit.
    Quantity,
    DecimalComma,
    /// A whole number with a leading zero.
    Code,
    /// What people and programs write for a gap, or for a value that they could not measure.
    Placeholder,
    /// Groups of digits, as in a number with separators, a telephone number or an IP address.
    DigitGroups,
    /// A number whose groups are thousands, or India's lakhs and crores.
    Thousands,
    /// A telephone number with the code of its country.
    Telephone,
}

static PATTERNS: LazyLock<[Option<Regex>; 9]> = LazyLock::new(|| {
    [
        r"^(\d{4}-\d\d?-\d\d?|\d{4}/\d\d?/\d\d?|\d{4}\.\d\d?\.\d\d?|\d\d?-\d\d?-\d\d(\d\d)?|\d\d?/\d\d?/\d\d(\d\d)?|\d\d?\.\d\d?\.\d\d(\d\d)?)([ T].*)?$",
        r"^[-+−(]?[$€£]?\s?[-+]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[-%$€£)]?$",
        r"^([<>≤≥~]=?\s?|[A-Z]{3}\s)?[-+−]?[.,]?\d[\d.,']*\s?[^\d\s]{0,8}$",
        r",(\d\d?|\d{4,})(\D|$)|^-?0,",
        r"^0\d+$",
        r"(?i)^(\W+|[#<>].*|n\W?[ad]\W?|nan|null|none|missing|unknown)$",
        r"^[-+]?\d+(\s\d+|([.,'\s]\d+){2,})$",
        r"^[-+]?[1-9]\d?\d?(,\d\d)*([.,'\s]\d{3})+([.,]\d+)?$",
        r"^\+(\d\s?){9,15}$",
    ]
    .map(|pattern| Regex::new(pattern).ok())
});

impl Notation {
    fn fits(self, text: &str) -> bool {
        PATTERNS[self as usize].as_ref().is_some_and(|pattern| pattern.is_match(text))
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Content {
    /// In a notation that has to be mended.
    Numbers,
    /// The same with units, which may also be taken for levels.
    Quantities,
    Dates,
    Identifiers,
    Levels,
}

pub(crate) struct Diagnosis {
    pub content: Content,
    /// The row that shows it best, and its text.
    pub row: usize,
    pub example: String,
    /// Completes "it ...".
    pub finding: String,
    pub remedy: &'static str,
    /// Whether most of its values are different.
    pub varied: bool,
}

/// A text, and the first row that has it.
type Texts = [(usize, String)];

impl Diagnosis {
    /// Of a column with at least one entry that is no number. Each row `counts` for some observations.
    pub fn new(entries: &[Entry], codes: &[usize], counts: impl Fn(usize) -> f64) -> Self {
        let levels = Vec::from_iter(entries.iter().map(Entry::level));
        let rows = (0..codes.len()).filter_map(|row| Some((row, levels[codes[row]].as_deref()?)));
        let mut seen = HashSet::new();
        let texts: Vec<(usize, String)> = Vec::from_iter(
            rows.clone().filter(|row| seen.insert(row.1)).map(|(row, text)| (row, text.into())),
        );
        let size: f64 = rows.clone().map(|row| counts(row.0)).sum();
        let varied = texts.len() > FEW_LEVELS && texts.len() as f64 > size / 2.0;
        let repeats = size - texts.len() as f64;
        let names_rows = varied && repeats < (LEAST_REPEATS * size).max(FEW_LEVELS as f64);
        let inspected = Vec::from_iter(rows.take(INSPECTED));
        let share = |holds: &dyn Fn(usize, &str) -> bool| {
            inspected.iter().filter(|row| holds(row.0, row.1)).count() as f64
                / inspected.len() as f64
        };
        // Some seasons, such as 2011-12, read as months, so months are dates only if all texts are.
        let are_iso_dates = texts.iter().all(|(_, text)| calendar::parsed(text, None).is_some());
        let is_date = |row: usize, text: &str| {
            let is_duration = matches!(entries[codes[row]], Entry::Duration { .. });
            are_iso_dates || is_duration || Notation::Date.fits(text)
        };
        let has_addresses = share(&|_, text| is_address(text)) > 0.1;

        let (content, at, finding, remedy) = if share(&is_date) > 0.5 {
            let remedy = "turn it into a number, such as the days since a start, or drop it";
            let at = texts.iter().position(|(row, text): &(usize, String)| is_date(*row, text));
            (Content::Dates, at.unwrap_or(0), "holds dates or times".into(), remedy)
        // A measurement must not be left out as an identifier because of its notation.
        } else if share(&|_, text| Notation::Number.fits(text)) > if varied { 0.1 } else { 0.5 }
            && !has_addresses
            && !are_codes(&texts, &inspected)
        {
            let (at, finding, remedy) = of_numbers(&texts, codes.len());
            (Content::Numbers, at, finding.into(), remedy)
        } else if texts.len() > FEW_LEVELS && !has_addresses && are_quantities(&texts) {
            let finding = "holds numbers with units or limits".into();
            (Content::Quantities, 0, finding, "strip those, and convert it to plain numbers")
        } else if names_rows {
            let finding = format!(
                "looks like an identifier, with {} different values in {size:.0} rows",
                texts.len()
            );
            (Content::Identifiers, 0, finding, "make it the index, or drop it")
        } else {
            let remedy = "encode it as dummies, or use SteadyRegressor or SteadyClassifier, fitted to a frame";
            (
                Content::Levels,
                texts.iter().position(|text| !Notation::Number.fits(&text.1)).unwrap_or(0),
                "holds categories".into(),
                remedy,
            )
        };
        let (row, example) = texts.into_iter().nth(at).unwrap_or_default();
        Self { content, row, example, finding, remedy, varied }
    }

    /// Why a column cannot be read as numbers.
    pub fn refusal(&self, name: &str) -> Error {
        let Self { row, example, finding, remedy, .. } = self;
        Error::Entry {
            subject: format!("column {} of X is not numeric:", quoted(name)),
            row: *row,
            explanation: format!(" holds {}. It {finding}; {remedy}", quoted(example)),
        }
    }
}

/// Digits that no notation of a number would group so, as in a telephone number or an IP address.
fn is_address(text: &str) -> bool {
    // The decimal mark of a number differs from its separator.
    let repeats_point =
        text.matches('.').count() > 1 && text.rfind('.') > text.len().checked_sub(4);
    let is_number = Notation::Thousands.fits(text) && !repeats_point;
    Notation::Telephone.fits(text) || (Notation::DigitGroups.fits(text) && !is_number)
}

/// Postcodes with leading zeros, or a few whole numbers beside words, such as 4, 6, 8 and "rotary".
fn are_codes(texts: &Texts, rows: &[(usize, &str)]) -> bool {
    let is_whole = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let (wholes, words): (Vec<_>, Vec<_>) = texts.iter().partition(|text| is_whole(&text.1));
    // A lone word in the first row is a header.
    let is_word = |(row, text): &&(usize, String)| {
        !Notation::Number.fits(text)
            && !Notation::Placeholder.fits(text)
            && (*row > 0 || rows.iter().filter(|other| other.1 == text).count() > 1)
    };
    match words.is_empty() {
        true => wholes.iter().any(|text| Notation::Code.fits(&text.1)),
        false => wholes.len() <= 2 * FEW_LEVELS && words.iter().all(is_word),
    }
}

/// Nearly all are numbers, and what stands beside those is nearly always the same.
fn are_quantities(texts: &Texts) -> bool {
    let texts = Vec::from_iter(texts.iter().take(INSPECTED).map(|text| &text.1[..]));
    let quantities = texts.iter().filter(|text| Notation::Quantity.fits(text));
    let unit =
        |text: &&str| text.replace(|c: char| c.is_ascii_digit() || ".,'+-− ".contains(c), "");
    10 * quantities.clone().count() > 9 * texts.len()
        && HashSet::<String>::from_iter(quantities.map(unit)).len() <= 3
}

/// The text that shows the fault, the finding and the remedy.
fn of_numbers(texts: &Texts, height: usize) -> (usize, &'static str, &'static str) {
    let first = |holds: &dyn Fn(&str) -> bool| texts.iter().position(|text| holds(&text.1));
    let is_word = |text: &str| !Notation::Number.fits(text);
    if let Some(at) = first(&is_word) {
        let (row, text) = &texts[at];
        let is_title = at == 0
            && *row < 3
            && text.starts_with(|c: char| c != '#' && !c.is_ascii_digit())
            && !Notation::Quantity.fits(text)
            && !texts[1..].iter().any(|text| is_word(&text.1));
        if is_title && !Notation::Placeholder.fits(text) {
            let finding =
                "holds numbers below one text, which may be units, or the header under a title row";
            return (at, finding, "read the file with skiprows=, or mend that entry");
        }
        if row + 1 == height && !Notation::Placeholder.fits(text) && !Notation::Quantity.fits(text)
        {
            let remedy = "drop that row if it holds totals or a footnote, or else mend the entry";
            return (at, "holds numbers, and some words in its last row", remedy);
        }
        let remedy =
            "correct those, or read the file with na_values=; for codes use astype(\"category\")";
        return (at, "holds numbers, and some words", remedy);
    }
    if let Some(at) = first(&|text| Notation::DecimalComma.fits(text)) {
        return (at, "holds numbers with decimal commas", "read the file with decimal=\",\"");
    }
    if let Some(at) = first(&|text| text.contains(['$', '€', '£', '%'])) {
        let remedy = "remove the symbols, as by str.strip(\"$%\"), and convert it to plain numbers";
        return (at, "holds numbers with separators, signs or units", remedy);
    }
    if let Some(at) = first(&|text| text.parse::<f64>().is_err()) {
        let remedy = "read the file with thousands= or decimal=, or rewrite them as plain numbers";
        return (at, "holds numbers with separators, signs or units", remedy);
    }
    (
        0,
        "holds numbers saved as text",
        "convert it to numbers, or if they are codes use astype(\"category\")",
    )
}
