//! Dates as numbers, and the cycles of the calendar.
//!
//! A date is its number of days since 1970-01-01 on the clock of its column's time zone. Each of its
//! cycles is one more column of the model, after those of the table.

use std::borrow::Cow;

use jiff::Timestamp;
use jiff::civil::{DateTime, Time};
use jiff::fmt::temporal::{DateTimeParser, Pieces};
use jiff::tz::{Offset, TimeZone};
use serde::{Deserialize, Serialize};

use super::encoding::Encoding;
use super::{Entry, Values, quoted};
use crate::error::{Error, Result};
use crate::robust::univariate::{equal_weights, quantile};

const SECONDS_PER_DAY: f64 = 86_400.0;
const MICROSECONDS_PER_DAY: f64 = 1e6 * SECONDS_PER_DAY;
/// Dates have to span this many turns of a cycle, or the cycle could not be told from their trend.
const LEAST_TURNS: f64 = 1.5;
/// At each end, the share of the dates that may be strays, such as a mistyped year.
const STRAY: f64 = 0.02;
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

/// A cycle of the calendar, which a column of dates may have beside its trend.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cycle {
    /// The time of year, in months from 0 to 12.
    Year,
    /// The day of the week, from Monday.
    Week,
    /// The time of day, in hours from 0 to 24.
    Day,
}

impl Cycle {
    /// The length of one turn, in days.
    pub(crate) fn days(self) -> f64 {
        match self {
            Self::Year => 365.2425,
            Self::Week => 7.0,
            Self::Day => 1.0,
        }
    }

    /// The length of one turn in the unit of its phase: months, days or hours.
    pub(crate) fn steps(self) -> usize {
        match self {
            Self::Year => 12,
            Self::Week => 7,
            Self::Day => 24,
        }
    }

    /// The name of one month, day or hour.
    pub(crate) fn level(self, step: usize) -> String {
        match self {
            Self::Year => MONTHS[step].into(),
            Self::Week => WEEKDAYS[step].into(),
            Self::Day => format!("{step:02}:00"),
        }
    }

    /// The name of this cycle in the column of dates that is called `column`.
    pub(crate) fn name(self, column: &str) -> String {
        match self {
            Self::Year => format!("{column} (time of year)"),
            Self::Week => format!("{column} (weekday)"),
            Self::Day => format!("{column} (time of day)"),
        }
    }

    /// Where in the cycle a date is. A gap stays NaN.
    fn phase(self, days: f64) -> f64 {
        let Some(clock) = on_the_clock(days) else { return f64::NAN };
        match self {
            Self::Year => {
                let of_month = f64::from(clock.day() - 1) / f64::from(clock.days_in_month());
                f64::from(clock.month() - 1) + of_month
            }
            Self::Week => clock.weekday().to_monday_zero_offset().into(),
            Self::Day => clock.time().duration_since(Time::midnight()).as_secs_f64() / 3600.0,
        }
    }

    /// The column of this cycle for some `dates`: their phases, or the names of their steps.
    pub(super) fn column(self, dates: &[f64], as_levels: bool) -> Values {
        let phases = dates.iter().map(|&days| self.phase(days));
        if !as_levels {
            return Values::Numbers(phases.collect());
        }
        let names = (0..self.steps()).map(|step| Entry::Text(self.level(step)));
        let code = |phase: f64| if phase.is_nan() { self.steps() } else { phase as usize };
        Values::Coded {
            entries: names.chain([Entry::Missing]).collect(),
            codes: phases.map(code).collect(),
            categorical: true,
        }
    }

    /// The cycles that some `dates` go round, and differ in.
    pub(super) fn candidates(dates: &[f64]) -> Vec<Self> {
        let known = || dates.iter().copied().filter(|days| !days.is_nan());
        let all = Vec::from_iter(known());
        let (first, last) = bulk(&all, &equal_weights(all.len()));
        let span = (last - first) / (1.0 - 2.0 * STRAY);
        let is_candidate = |cycle: &Self| {
            let mut phases = known().map(|days| cycle.phase(days));
            let first = phases.next();
            span >= LEAST_TURNS * cycle.days() && phases.any(|phase| Some(phase) != first)
        };
        [Self::Year, Self::Week, Self::Day].into_iter().filter(is_candidate).collect()
    }
}

/// The first and the last of some `days`, apart from any strays. Their `weights` sum to 1.
pub(crate) fn bulk(days: &[f64], weights: &[f64]) -> (f64, f64) {
    [STRAY, 1.0 - STRAY].map(|share| quantile(days.iter().copied(), weights, share)).into()
}

/// To the nearest second.
fn on_the_clock(days: f64) -> Option<DateTime> {
    let seconds = days.is_finite().then(|| (days * SECONDS_PER_DAY).round() as i64)?;
    Some(Offset::UTC.to_datetime(Timestamp::from_second(seconds).ok()?))
}

/// A date as it is written in a message, with its time of day unless that is midnight.
pub(crate) fn written(days: f64) -> String {
    match on_the_clock(days) {
        Some(clock) if clock.time() == Time::midnight() => clock.date().to_string(),
        Some(clock) => format!("{} {}", clock.date(), clock.time()),
        None => days.to_string(),
    }
}

/// A column of timestamps, in microseconds since 1970-01-01. NaN is a gap.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Times {
    /// As the clocks of its time zone show them.
    pub clock: Vec<f64>,
    /// If it has a time zone: the name of that zone, and the same times in UTC.
    pub zoned: Option<(String, Vec<f64>)>,
}

impl Times {
    pub(super) fn entries(&self) -> Vec<Entry> {
        let entry = |&clock: &f64| match on_the_clock(clock / MICROSECONDS_PER_DAY) {
            Some(clock) => Entry::Text(format!("{} {}", clock.date(), clock.time())),
            None => Entry::Missing,
        };
        self.clock.iter().map(entry).collect()
    }

    /// Its time zone: one whose name is known, or else a fixed offset.
    pub(super) fn zone(&self) -> Option<String> {
        let (name, instants) = self.zoned.as_ref()?;
        // Python's dateutil gives the path of the zone's file.
        let name = name.rsplit("zoneinfo/").next()?.trim_end_matches("')");
        let offsets =
            self.clock.iter().zip(instants).map(|(clock, instant)| (clock - instant) / 60e6);
        let mut minutes =
            offsets.filter(|offset| !offset.is_nan()).map(|offset| offset.round() as i32);
        let fixed =
            minutes.next().filter(|&first| minutes.all(|other| other == first)).map(|minutes| {
                let sign = if minutes < 0 { '-' } else { '+' };
                format!("{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60)
            });
        [Some(name.into()), fixed].into_iter().flatten().find(|name| time_zone(name).is_some())
    }

    fn days(&self, zone: Option<&TimeZone>) -> Vec<f64> {
        let (Some(zone), Some((_, instants))) = (zone, &self.zoned) else {
            return self.clock.iter().map(|clock| clock / MICROSECONDS_PER_DAY).collect();
        };
        let in_zone = |&instant: &f64| {
            let offset = Timestamp::from_microsecond(instant as i64).map(|at| zone.to_offset(at));
            let seconds = offset.map_or(0, Offset::seconds);
            (instant + 1e6 * f64::from(seconds)) / MICROSECONDS_PER_DAY
        };
        instants.iter().map(in_zone).collect()
    }
}

/// From a name such as `Europe/Paris`, or an offset such as `+05:30`.
pub(super) fn time_zone(name: &str) -> Option<TimeZone> {
    match name.starts_with(['+', '-']) {
        true => DateTimeParser::new().parse_time_zone(name).ok(),
        false => TimeZone::get(name).ok(),
    }
}

/// The days of a text in the form of ISO 8601. A time with an offset is moved to any `zone`.
pub(super) fn parsed(text: &str, zone: Option<&TimeZone>) -> Option<f64> {
    // A month stands for its first day. Digits without hyphens are a number.
    let text = text.trim();
    let text: Cow<'_, str> =
        if text.len() == 7 { format!("{text}-01").into() } else { text.into() };
    let pieces = Pieces::parse(text.as_bytes()).ok().filter(|_| text.find('-') == Some(4))?;
    let mut clock = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    if let (Some(zone), Some(offset)) = (zone, pieces.to_numeric_offset()) {
        clock = zone.to_datetime(offset.to_timestamp(clock).ok()?);
    }
    let since_1970 = clock.duration_since(Offset::UTC.to_datetime(Timestamp::UNIX_EPOCH));
    Some(since_1970.as_micros() as f64 / MICROSECONDS_PER_DAY)
}

/// The days of each row in the column that is called `name`, on the clock of any `zone`.
pub(super) fn dates(name: &str, values: &Values, zone: Option<&str>) -> Result<Vec<f64>> {
    let zone = zone.and_then(time_zone);
    if let Values::Times(times) = values {
        return Ok(times.days(zone.as_ref()));
    }
    let (entries, codes) = values.coded();
    let of_entry =
        |entry: &Entry| entry.level().map_or(Some(f64::NAN), |text| parsed(&text, zone.as_ref()));
    let by_entry = Vec::from_iter(entries.iter().map(of_entry));
    let of_row = |(row, &code): (usize, &usize)| {
        by_entry[code].ok_or_else(|| Error::Entry {
            subject: format!("column {} of X holds dates, but", quoted(name)),
            row,
            explanation: format!(
                " holds {}, which is no date in the form 2022-04-03; convert the column with \
                 to_datetime and its format, or make that entry a gap. For codes, use \
                 astype(\"category\")",
                quoted(&entries[code].level().unwrap_or_default())
            ),
        })
    };
    codes.iter().enumerate().map(of_row).collect()
}

/// Which columns of a model are cycles. They come after those of the table, in the order of their dates.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Cycles {
    first: usize,
    /// Each cycle after the column of its dates.
    each: Vec<(usize, Cycle)>,
}

impl Cycles {
    pub fn new(encodings: &[Encoding]) -> Self {
        let mut each = Vec::new();
        for (column, encoding) in encodings.iter().enumerate() {
            if let Encoding::Date { cycles, .. } = encoding {
                each.extend(cycles.iter().map(|&cycle| (column, cycle)));
            }
        }
        Self { first: encodings.len().saturating_sub(each.len()), each }
    }

    /// For each cycle: its column in the model, the column of its dates, and which cycle it is.
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, Cycle)> {
        (self.first..).zip(&self.each).map(|(column, &(dates, cycle))| (column, dates, cycle))
    }

    pub fn len(&self) -> usize {
        self.each.len()
    }

    /// The column of the table that a `column` of the model comes from, and its cycle if it is one.
    pub fn source(&self, column: usize) -> (usize, Option<Cycle>) {
        let found = column.checked_sub(self.first).and_then(|at| self.each.get(at));
        found.map_or((column, None), |&(dates, cycle)| (dates, Some(cycle)))
    }

    /// The name of a `column` of the model, given the name of each column of the table.
    pub fn name(&self, column: usize, name: impl Fn(usize) -> String) -> String {
        let (source, cycle) = self.source(column);
        cycle.map_or_else(|| name(source), |cycle| cycle.name(&name(source)))
    }

    /// The values of a `column` of the model, from those of its source, which is called `name`.
    pub fn values<'v>(
        &self,
        encodings: &[Encoding],
        column: usize,
        (name, values): (&str, &'v Values),
    ) -> Result<Cow<'v, Values>> {
        let (source, Some(cycle)) = self.source(column) else { return Ok(Cow::Borrowed(values)) };
        let dates = dates(name, values, encodings[source].zone())?;
        Ok(Cow::Owned(cycle.column(&dates, encodings[column] != Encoding::Number)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_timestamp_has_its_place_in_each_cycle() {
        let days = parsed("2024-02-15T18:30", None).unwrap();
        let phases = [Cycle::Year, Cycle::Week, Cycle::Day].map(|cycle| cycle.phase(days));
        assert_eq!(phases, [1.0 + 14.0 / 29.0, 3.0, 18.5]);
    }

    #[test]
    fn an_offset_is_moved_to_the_zone_of_the_fit() {
        let paris = TimeZone::get("Europe/Paris").unwrap();
        let in_paris = |text| written(parsed(text, Some(&paris)).unwrap());
        assert_eq!(in_paris("2022-07-01T10:00Z"), "2022-07-01 12:00:00");
        assert_eq!(in_paris("2022-01-01 10:00:00-05:00"), "2022-01-01 16:00:00");
        assert_eq!(in_paris("2022-01-01 10:00"), "2022-01-01 10:00:00");
    }

    #[test]
    fn only_iso_texts_are_dates() {
        for text in ["03/04/2022", "20220403", "2022-4-3", "2012-13", "2022-02-30", "1234567"] {
            assert_eq!(parsed(text, None), None, "{text}");
        }
        assert_eq!(parsed("1970-02", None), Some(31.0));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn a_written_date_is_read_back(seconds in -5_000_000_000_i64..5_000_000_000) {
            let days = seconds as f64 / SECONDS_PER_DAY;
            prop_assert!((parsed(&written(days), None).unwrap() - days).abs() < 1e-9);
        }
    }
}
