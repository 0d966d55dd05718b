//! Folds, criteria, jobs, the choice of penalty, and the stages that come before it.

pub(crate) mod adaptive;
pub(crate) mod candidate;
pub(crate) mod choice;
pub(crate) mod criterion;
pub(crate) mod depth;
pub(crate) mod dispatch;
pub(crate) mod folds;
pub(crate) mod inliers;
pub(crate) mod job;
pub(crate) mod options;
pub(crate) mod plan;
pub(crate) mod preliminary;
pub(crate) mod scoring;
pub(crate) mod shape;
pub(crate) mod tuner;
