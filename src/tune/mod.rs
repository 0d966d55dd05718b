//! Folds, criteria, jobs, the choice of penalty, and the stages that come before it.

pub(crate) mod automatic;
pub(crate) mod candidate;
pub(crate) mod choice;
pub(crate) mod criterion;
pub(crate) mod depth;
pub(crate) mod dispatch;
mod early_end;
pub(crate) mod folds;
pub(crate) mod job;
pub(crate) mod options;
pub(crate) mod plan;
mod repeats;
pub(crate) mod scoring;
mod stages;
pub(crate) mod tuner;
