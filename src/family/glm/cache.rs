//! Tables that fits share.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use crate::data::distribution::Distribution;

const CAPACITY: usize = 1024;

pub(crate) struct TableCache<T>(Mutex<BTreeMap<[u64; 4], Arc<T>>>);

impl<T> TableCache<T> {
    pub const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    /// The table for a distribution of counts and two `settings` of a loss.
    pub fn get(
        &self,
        (distribution, trials): (Distribution, f64),
        settings: [f64; 2],
        build: impl FnOnce() -> T,
    ) -> Arc<T> {
        // Never wait: in a forked child, the thread that held the lock is gone.
        let Ok(mut tables) = self.0.try_lock() else { return Arc::new(build()) };
        if tables.len() >= CAPACITY {
            tables.clear();
        }
        let (linear, square) = distribution.variance_terms(trials);
        let key = [linear, square, settings[0], settings[1]].map(f64::to_bits);
        tables.entry(key).or_insert_with(|| Arc::new(build())).clone()
    }
}
