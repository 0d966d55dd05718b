//! Which features to choose: an average over all sets of them, and a small set that matches it.

pub(super) mod latent;
pub(super) mod likelihood;
pub(super) mod noise;
pub(super) mod posterior;
pub(super) mod projection;
pub(super) mod sampler;
