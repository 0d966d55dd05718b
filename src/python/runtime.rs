//! Runs a fit on other threads while the caller's thread stays free for Python.
//!
//! The caller's thread polls for Ctrl-C and cancellation, and makes every call into Python that
//! the fit asks for, so that user code sees the thread and the context that it was called in.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::callback::call;
use crate::control::{Control, Progress};
use crate::error::{Error, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(25);

/// How Python wants a call to be run.
#[derive(FromPyObject)]
pub(super) struct Runtime<'py> {
    threads: usize,
    /// Raises to stop the fit.
    poll: Bound<'py, PyAny>,
    progress: Option<Py<PyAny>>,
}

type Work<'a> = Box<dyn FnOnce(&Control, &Caller) + Send + 'a>;
type Request = Box<dyn FnOnce(Python<'_>) -> PyResult<()> + Send>;

/// The line from a running fit to the caller's thread. `None` says that the fit has ended.
#[derive(Clone)]
pub(super) struct Caller(Sender<Option<Request>>);

impl Caller {
    /// Waits for `call`. If it raises, the fit is cancelled and its caller gets the exception.
    pub fn ask<T: Send + 'static>(
        &self,
        call: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, answer) = channel();
        self.tell(move |py| call(py).map(|value| _ = reply.send(value)));
        answer.recv().map_err(|_| Error::Cancelled)
    }

    fn tell(&self, call: impl FnOnce(Python<'_>) -> PyResult<()> + Send + 'static) {
        _ = self.0.send(Some(Box::new(call)));
    }
}

impl Runtime<'_> {
    pub fn run<T: Send>(
        self,
        work: impl FnOnce(&Control, &Caller) -> Result<T> + Send,
    ) -> PyResult<T> {
        let mut outcome = Err(Error::Cancelled);
        self.supervise(Box::new(|control, caller| outcome = work(control, caller)))?;
        Ok(outcome?)
    }

    /// Not generic, so that it is compiled once.
    fn supervise(self, work: Work<'_>) -> PyResult<()> {
        let py = self.poll.py();
        call(&self.poll, ())?;
        let lease = Lease::take(py, self.threads);
        let (sender, requests) = channel();
        let (caller, requests) = (Caller(sender), Mutex::new(requests));
        let mut control = Control { serial: lease.pool.is_none(), ..Control::default() };
        if let Some(progress) = self.progress {
            let (caller, progress) = (caller.clone(), Arc::new(progress));
            control.observer = Some(Arc::new(move |Progress { stage, done, total }| {
                let progress = progress.clone();
                caller.tell(move |py| call(progress.bind(py), (stage, done, total)).map(drop));
            }));
        }
        let mut raised = None;
        let outcome = std::thread::scope(|scope| {
            let guarded = || {
                let work = || work(&control, &caller);
                let outcome = catch_unwind(AssertUnwindSafe(|| match &lease.pool {
                    Some(pool) => pool.install(work),
                    None => work(),
                }));
                _ = caller.0.send(None);
                outcome
            };
            let worker =
                std::thread::Builder::new().name("steadfit".into()).spawn_scoped(scope, guarded)?;
            let mut polled = Instant::now();
            loop {
                let mut step = match py.detach(|| lock(&requests).recv_timeout(POLL_INTERVAL)) {
                    Ok(None) | Err(RecvTimeoutError::Disconnected) => break,
                    Ok(Some(request)) if raised.is_none() => request(py),
                    _ => Ok(()),
                };
                if raised.is_none() && polled.elapsed() >= POLL_INTERVAL {
                    step = step
                        .and_then(|()| py.check_signals())
                        .and_then(|()| call(&self.poll, ()).map(drop));
                    polled = Instant::now();
                }
                if let Err(error) = step {
                    control.token.cancel();
                    raised = Some(error);
                }
            }
            PyResult::Ok(worker.join().and_then(|outcome| outcome))
        })?;
        if let Some(error) = raised {
            return Err(error);
        }
        outcome.map_err(|panic| {
            let cause = panic
                .downcast_ref::<&str>()
                .copied()
                .or(panic.downcast_ref::<String>().map(String::as_str));
            PyRuntimeError::new_err(format!(
                "internal error in steadfit, please report it: {}",
                cause.unwrap_or("unknown")
            ))
        })
    }
}

/// Raises `MemoryError` unless `numbers` more floats fit in memory.
#[pyfunction]
pub(super) fn require_memory(numbers: f64) -> PyResult<()> {
    Ok(crate::data::memory::require_memory(numbers)?)
}

/// Raises `ValueError` if a table has too many rows or columns.
#[pyfunction]
pub(super) fn require_shape(rows: usize, features: usize) -> PyResult<()> {
    Ok(crate::data::limits::require_shape(rows, features)?)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// At most one pool of each size, `None` while it is lent out, and the process that they belong
/// to. It is only locked with the GIL held, so no fork can find it locked.
static POOLS: Mutex<(u32, BTreeMap<usize, Option<ThreadPool>>)> = Mutex::new((0, BTreeMap::new()));

/// The sole use of a pool. A fit that finds its pool taken gets one of half the size, and so on
/// down to no pool, so concurrent fits add few threads and none waits behind another.
struct Lease<'py> {
    pool: Option<ThreadPool>,
    _gil: Python<'py>,
}

impl<'py> Lease<'py> {
    fn take(py: Python<'py>, mut threads: usize) -> Self {
        let (owner, pools) = &mut *lock(&POOLS);
        if *owner != std::process::id() {
            // A forked child has its parent's pools but none of their threads.
            std::mem::forget(std::mem::take(pools));
            *owner = std::process::id();
        }
        while threads > 1 && matches!(pools.get(&threads), Some(None)) {
            threads /= 2;
        }
        let build = || {
            ThreadPoolBuilder::new()
                .num_threads(threads)
                .thread_name(|index| format!("steadfit-{index}"))
                .build()
                .ok()
        };
        let pool = if threads > 1 { pools.remove(&threads).flatten().or_else(build) } else { None };
        if let Some(pool) = &pool {
            pools.insert(pool.current_num_threads(), None);
        }
        Self { pool, _gil: py }
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        if let Some(pool) = self.pool.take() {
            lock(&POOLS).1.insert(pool.current_num_threads(), Some(pool));
        }
    }
}
