//! The data of one call, and where its jobs run.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::data::{Dataset, Sample};
use super::job::{Job, Outcome, Task};
use super::ties::Ties;
use crate::control::Control;
use crate::error::Result;

/// Runs the jobs of one stage somewhere else.
pub(crate) type Cluster<'a> = &'a (dyn Fn(&'static str, &[Job]) -> Result<Vec<Outcome>> + Sync);

pub(crate) struct Session<'a> {
    pub data: Dataset<'a>,
    pub whole: Sample,
    pub ties: Option<Ties>,
    pub control: &'a Control,
    pub cluster: Option<Cluster<'a>>,
}

impl Session<'_> {
    pub fn run(&self, stage: &'static str, jobs: &[Job]) -> Result<Vec<Outcome>> {
        if let Some(cluster) = self.cluster {
            return cluster(stage, jobs);
        }
        let (control, started, done) = (self.control, AtomicUsize::new(0), AtomicUsize::new(0));
        if let [job] = jobs {
            return Ok(vec![job.run(&self.data, control)?]);
        }
        control.report(stage, 0, jobs.len());
        // Each thread takes the next job in order, so the long fits to all rows come first and no
        // more jobs are in memory than there are threads.
        let worker = |_| {
            let mut outcomes = Vec::new();
            while let Some((index, job)) = Some(started.fetch_add(1, Ordering::Relaxed))
                .and_then(|at| Some((at, jobs.get(at)?)))
            {
                let outcome = job.run(
                    &self.data,
                    &control.nested(
                        matches!(job.task, Task::Fold { .. }) && jobs.len() > control.threads(),
                    ),
                );
                if outcome.is_err() {
                    started.store(jobs.len(), Ordering::Relaxed);
                }
                outcomes.push((index, outcome));
                control.report(stage, done.fetch_add(1, Ordering::Relaxed) + 1, jobs.len());
            }
            Ok(outcomes)
        };
        let mut outcomes: Vec<_> = control
            .map(0..control.threads().min(jobs.len()), worker)?
            .into_iter()
            .flatten()
            .collect();
        outcomes.sort_by_key(|outcome| outcome.0);
        outcomes.into_iter().map(|outcome| outcome.1).collect()
    }
}
