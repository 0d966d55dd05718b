//! Runs the jobs of a stage, on this machine's threads or on a cluster.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::job::{Job, JobOutput, Task};
use crate::data::context::Context;
use crate::error::Result;
use crate::order::sort_by_value;

/// Runs the jobs of one stage somewhere else.
pub(crate) type Cluster<'a> = &'a (dyn Fn(&'static str, &[Job]) -> Result<Vec<JobOutput>> + Sync);

/// Each thread takes the next job in order, so the long fits to all rows come first and no more
/// jobs are in memory than there are threads.
struct Queue<'a, 'data> {
    context: &'a Context<'data>,
    stage: &'static str,
    jobs: &'a [Job],
    started: AtomicUsize,
    done: AtomicUsize,
}

/// The outputs are in the order of `jobs`.
pub(super) fn run_locally(
    context: &Context<'_>,
    stage: &'static str,
    jobs: &[Job],
) -> Result<Vec<JobOutput>> {
    let control = context.control;
    if let [job] = jobs {
        return Ok(vec![job.run(&context.data, Some(&context.whole), control)?]);
    }
    control.report(stage, 0, jobs.len());
    let queue = Queue { context, stage, jobs, started: 0.into(), done: 0.into() };
    let by_thread = control.map(0..control.threads().min(jobs.len()), |_| Ok(queue.work()))?;
    let mut outputs: Vec<_> = by_thread.into_iter().flatten().collect();
    sort_by_value(&mut outputs, |output| output.0 as f64);
    outputs.into_iter().map(|output| output.1).collect()
}

impl Queue<'_, '_> {
    /// The outputs of the jobs that this thread got to, with their positions.
    fn work(&self) -> Vec<(usize, Result<JobOutput>)> {
        let (control, total, mut outputs) = (self.context.control, self.jobs.len(), Vec::new());
        loop {
            let index = self.started.fetch_add(1, Ordering::Relaxed);
            let Some(job) = self.jobs.get(index) else { return outputs };
            let serial = matches!(job.task, Task::Fold { .. }) && total > control.threads();
            let output =
                job.run(&self.context.data, Some(&self.context.whole), &control.nested(serial));
            if output.is_err() {
                self.started.store(total, Ordering::Relaxed);
            }
            outputs.push((index, output));
            control.report(self.stage, self.done.fetch_add(1, Ordering::Relaxed) + 1, total);
        }
    }
}
