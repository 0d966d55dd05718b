//! The columns that may have a curve or be in a pair, each binned once for every resolution in use.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use crate::data::memory::require_memory;
use crate::data::sample::even_steps;
use crate::error::Result;
use crate::linalg::dot;
use crate::steady::block::{Block, Sides};
use crate::steady::design::{Binned, Grid};
use crate::steady::regression::ranking::highest;
use crate::steady::source::Source;
use crate::steady::working::Working;

/// A curve has this many pieces per root of the rows, within these limits.
const PIECES_PER_ROOT: f64 = 2.0;
const PIECES: (f64, f64) = (10.0, 120.0);
/// It has the most promising columns that fit in this many cells, and at least this many.
const MOST_CELLS: usize = 40_000_000;
const LEAST_COLUMNS: usize = 100;
/// Two numbers are near copies from this correlation on this many rows.
const NEAR_COPIES: f64 = 0.95;
const COMPARED_ROWS: usize = 200;

pub(crate) struct Entry {
    column: TableColumn,
    /// With the knots of a curve.
    pub binned: Arc<Binned>,
    /// Whether it is constant within each group.
    pub is_nested: bool,
    /// Of a number that can bend, on a few rows: its knots' ranks, with the mean 0 and the length 1.
    ranks: Vec<f64>,
}

impl Entry {
    pub fn can_bend(&self) -> bool {
        !self.ranks.is_empty()
    }
}

fn ranks(binned: &Binned, rows: usize) -> Vec<f64> {
    if binned.grid().is_none_or(|grid| grid.knots.len() < 3 && !grid.is_round) {
        return Vec::new();
    }
    let places = even_steps(rows, COMPARED_ROWS).map(|row| binned.place(row));
    let mut ranks = Vec::from_iter(places.map(|(knot, share)| knot as f64 + share));
    let mean = ranks.iter().sum::<f64>() / ranks.len() as f64;
    ranks.iter_mut().for_each(|rank| *rank -= mean);
    let length = dot(&ranks, &ranks).sqrt().max(f64::MIN_POSITIVE);
    ranks.into_iter().map(|rank| rank / length).collect()
}

pub(crate) struct Catalogue<'a> {
    pub source: Source<'a, 'a>,
    rows: &'a [usize],
    counts: &'a [f64],
    /// The coded factors, and then the other columns with the most promising first.
    pub entries: Vec<Entry>,
    /// By entry and number of pieces.
    coarser: Mutex<BTreeMap<(usize, usize), Arc<Binned>>>,
}

impl<'a> Catalogue<'a> {
    /// On the rows of `working`, with these `counts`. `ranking` has the optional features that vary.
    pub fn new(
        source: &Source<'a, 'a>,
        working: &'a Working,
        counts: &'a [f64],
        ranking: &[usize],
    ) -> Result<Self> {
        let (settings, rows) = (source.settings, &working.observations.rows[..]);
        let terms = &settings.terms;
        let left_out = settings.treatments().chain(settings.withheld.clone());
        let mut seen = HashSet::<usize>::from_iter(left_out.map(|j| terms.column_of(j)));
        // No line speaks for a phase, nor for a date whose trend has only bends.
        let phases = terms.cycles.iter().filter(|term| term.is_phase).map(|term| &term.feature);
        let first = settings.controls.iter().chain(&terms.dates).chain(phases);
        let features = first.chain(ranking).copied();
        let features = features.filter(|&j| j < terms.width && seen.insert(terms.column_of(j)));
        let factors = source.data.factors.iter().enumerate().filter(|factor| !factor.1.forced);
        let columns = factors.map(|factor| TableColumn::Coded(factor.0));
        let columns = columns.chain(features.map(|j| TableColumn::of(source, j)));
        let columns = Vec::from_iter(columns.take(LEAST_COLUMNS.max(MOST_CELLS / rows.len())));
        require_memory(columns.len() as f64 * rows.len() as f64 / 2.0)?;

        let pieces = (PIECES_PER_ROOT * (rows.len() as f64).sqrt()).clamp(PIECES.0, PIECES.1);
        let groups = working.random.first().filter(|term| term.factor.is_none());
        let entry = |column: &TableColumn| {
            let binned = column.binned(source, rows, counts, pieces as usize)?;
            let is_nested = groups.is_some_and(|groups| binned.is_nested_in(&groups.levels));
            Some(Entry {
                column: column.clone(),
                ranks: ranks(&binned, rows.len()),
                binned: binned.into(),
                is_nested,
            })
        };
        let batches = columns.chunks(50_000_usize.div_ceil(rows.len()));
        let entries = source
            .control
            .map(batches, |batch| Ok(Vec::from_iter(batch.iter().filter_map(entry))))?;
        let entries = entries.into_iter().flatten().collect();
        Ok(Self { source: *source, rows, counts, entries, coarser: Mutex::default() })
    }

    /// The first feature of an entry.
    pub fn column(&self, entry: usize) -> usize {
        self.entries[entry].binned.features.start
    }

    pub fn entry_of(&self, column: usize) -> Option<usize> {
        (0..self.entries.len()).find(|&entry| self.column(entry) == column)
    }

    /// The entries of a shape's columns, ascending.
    pub fn entries_of(&self, shape: &Block) -> Vec<usize> {
        let entries = shape.columns().into_iter().filter_map(|column| self.entry_of(column));
        let mut entries = Vec::from_iter(entries);
        entries.sort_unstable();
        entries
    }

    /// The other entries whose ranks are nearly those of this `entry`, the nearest first.
    pub fn near_copies(&self, entry: usize) -> Vec<usize> {
        let Entry { ranks, is_nested, .. } = &self.entries[entry];
        let others = self.entries.iter().enumerate();
        let alike = others.filter(|(at, other)| {
            *at != entry && other.can_bend() && other.is_nested == *is_nested
        });
        let correlations = alike.map(|(at, other)| (at, dot(ranks, &other.ranks).abs()));
        highest(correlations.filter(|other| other.1 > NEAR_COPIES), usize::MAX)
    }

    /// The values of a number.
    pub fn values(&self, column: usize) -> Vec<f64> {
        self.source.data.features().feature(column).gather(self.rows)
    }

    /// Those of the curve of one entry, or of the pair of two with about this many `pieces` in a number.
    pub fn sides(&self, entries: &[usize], pieces: usize) -> Sides {
        match *entries {
            [a, b] if self.column(a) > self.column(b) => self.sides(&[b, a], pieces),
            [a, b] => Sides::two(self.coarse(a, pieces), self.coarse(b, pieces)),
            _ => Sides::one(self.entries[entries[0]].binned.clone()),
        }
    }

    /// An entry with about this many `pieces`, if it is a number that has more.
    pub fn coarse(&self, entry: usize, pieces: usize) -> Arc<Binned> {
        let Entry { column, binned, .. } = &self.entries[entry];
        if binned.grid().is_none_or(|grid| grid.knots.len() <= pieces + 1) {
            return binned.clone();
        }
        let mut known = self.coarser.lock().unwrap_or_else(PoisonError::into_inner);
        let coarse = || column.binned(&self.source, self.rows, self.counts, pieces).map(Arc::new);
        known.entry((entry, pieces)).or_insert_with(|| coarse().unwrap_or(binned.clone())).clone()
    }
}

/// A column that may have a curve or be in a pair.
#[derive(Clone)]
enum TableColumn {
    Number(usize),
    Dummies(Range<usize>),
    /// Its position among the coded factors.
    Coded(usize),
}

impl TableColumn {
    /// The column that a feature of a fit belongs to.
    fn of(source: &Source<'_, '_>, feature: usize) -> Self {
        let terms = &source.settings.terms;
        match terms.of(terms.column_of(feature)).1 {
            features if features.len() == 1 => Self::Number(features.start),
            features => Self::Dummies(features),
        }
    }

    /// On some `rows` with these `counts`. A number gets about this many `pieces`, unless it is constant.
    fn binned(
        &self,
        source: &Source<'_, '_>,
        rows: &[usize],
        counts: &[f64],
        pieces: usize,
    ) -> Option<Binned> {
        let x = source.data.features();
        match self {
            Self::Number(feature) => {
                let values = x.feature(*feature).gather(rows);
                let mut grid = Grid::new(&values, counts, pieces)?;
                if let Some(term) = source.settings.terms.phase(*feature) {
                    grid = grid.round(term.cycle.steps() as f64);
                }
                Some(Binned::numbers(*feature, grid, &values))
            }
            Self::Dummies(features) => Some(Binned::dummies(features.clone(), x, rows)),
            Self::Coded(at) => {
                let codes = &source.data.factors[*at].codes;
                let features = source.settings.terms.factors[*at].clone();
                Some(Binned::levels(features, rows.iter().map(|&row| codes[row]).collect()))
            }
        }
    }
}
