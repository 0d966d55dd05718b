//! Cancellation, deadlines, progress, and the one place where work is spread over threads.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use rayon::prelude::*;

use crate::error::{Error, Result};

/// A flag that stops every fit that holds a clone of it.
#[derive(Debug, Clone, Default)]
pub struct CancelToken(Arc<AtomicBool>);

impl CancelToken {
    /// A token that is not cancelled yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes running and later fits return [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// How far one stage of a fit has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// A label for people, such as `"ridge stage"`.
    pub stage: &'static str,
    /// Finished pieces of work.
    pub done: usize,
    /// All pieces of work in this stage.
    pub total: usize,
}

pub(crate) type Observer = Arc<dyn Fn(Progress) + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Control {
    pub token: CancelToken,
    pub deadline: Option<Instant>,
    pub observer: Option<Observer>,
    /// Stay on the current thread, and so never start rayon's global pool.
    pub serial: bool,
}

impl fmt::Debug for Control {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Control").field("deadline", &self.deadline).finish_non_exhaustive()
    }
}

impl Control {
    /// For work that is already one of many tasks, and too short to be worth stopping.
    pub fn serial() -> Self {
        Self { serial: true, ..Self::default() }
    }

    pub fn check(&self) -> Result<()> {
        if self.token.is_cancelled() {
            return Err(Error::Cancelled);
        }
        match self.deadline {
            Some(deadline) if Instant::now() >= deadline => Err(Error::DeadlineExceeded),
            _ => Ok(()),
        }
    }

    pub fn report(&self, stage: &'static str, done: usize, total: usize) {
        if let Some(observer) = &self.observer {
            observer(Progress { stage, done, total });
        }
    }

    pub fn threads(&self) -> usize {
        if self.serial { 1 } else { rayon::current_num_threads() }
    }

    /// The control for one of many tasks, whose own progress nobody follows.
    pub fn nested(&self, serial: bool) -> Self {
        Self { observer: None, serial: self.serial || serial, ..self.clone() }
    }

    /// For tasks too short to be worth stopping between, which therefore cannot fail.
    pub fn map_briefly<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let unstoppable = Self { serial: self.serial, ..Self::default() };
        unstoppable.map(items, |item| Ok(task(item))).unwrap_or_default()
    }

    /// Maps independent tasks in order. They share no state, so threads cannot change a result.
    pub fn map<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let items: Vec<T> = items.into_iter().collect();
        let checked = |item| self.check().and_then(|()| task(item));
        if self.threads() == 1 || items.len() < 2 {
            return items.into_iter().map(checked).collect();
        }
        let slots = Vec::from_iter(items.into_iter().map(|item| Mutex::new((Some(item), None))));
        in_parallel(slots.len(), &|index| {
            let mut slot = slots[index].lock().unwrap_or_else(PoisonError::into_inner);
            slot.1 = slot.0.take().map(checked);
        });
        // The error reported is the first in order.
        let outcome = |slot: Mutex<(_, Option<_>)>| slot.into_inner().ok()?.1;
        slots.into_iter().filter_map(outcome).collect()
    }
}

/// Not generic, so that rayon's machinery is compiled once.
fn in_parallel(count: usize, task: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_max_len(1).for_each(task);
}

/// The pieces of `0..length`, each `step` long but the last.
pub(crate) fn ranges(length: usize, step: usize) -> impl Iterator<Item = Range<usize>> {
    (0..length).step_by(step).map(move |from| from..length.min(from + step))
}
