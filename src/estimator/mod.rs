//! The public builders and fitted models, and the way from the user's data to a search and back.

mod adaptive;
pub(crate) mod builder;
mod candidate;
pub(crate) mod caution;
pub(crate) mod components;
pub(crate) mod data;
mod depth;
mod diagnostics;
mod inference;
mod inliers;
pub(crate) mod job;
pub(crate) mod limits;
mod m_step;
pub(crate) mod model;
mod plan;
mod problem;
pub(crate) mod response;
pub(crate) mod results;
pub(crate) mod run;
mod score;
pub(crate) mod session;
pub(crate) mod settings;
mod solve;
mod ties;
pub(crate) mod tune;
pub(crate) mod tuning;
pub(crate) mod warning;
