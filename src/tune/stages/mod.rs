//! The fits that come before the choice of a penalty, and those that may overrule it.

pub(super) mod adaptive;
mod dispersion;
mod inliers;
mod preliminary;
mod shape;
mod trial;
