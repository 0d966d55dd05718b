//! Which features to choose: an average over all sets of them, and a small set that matches it.

mod noise;
pub(super) mod posterior;
pub(super) mod projection;
pub(super) mod sampler;
