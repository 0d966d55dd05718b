//! Getting down the long, flat valleys of a bounded loss with many coefficients.
//!
//! Newton's model is not convex there, so damped steps zigzag. The way from the point before last
//! runs along the valley (parallel tangents: Shah, Buehler and Kempthorne 1964).

/// The most steps between two attempts at Newton's model, each of which costs a Gram matrix.
const LONGEST_PAUSE: usize = 4;
/// The least, first and greatest multiple of the last two steps to coast by.
const REACH: (f64, f64, f64) = (0.1, 0.5, 2.0);

#[derive(Clone)]
pub(super) struct Valley {
    /// The coefficients before the last two steps, older first.
    trail: [Vec<f64>; 2],
    reach: f64,
    /// Steps until Newton's model is tried again, and how many that was after its last failure.
    waiting: usize,
    pause: usize,
}

impl Default for Valley {
    fn default() -> Self {
        Self { trail: Default::default(), reach: REACH.1, waiting: 0, pause: 0 }
    }
}

impl Valley {
    /// Whether the step that now begins should try Newton's model.
    pub fn newton_is_due(&mut self) -> bool {
        let due = self.waiting == 0;
        self.waiting = self.waiting.saturating_sub(1);
        due
    }

    pub fn newton_failed(&mut self) {
        self.pause = (2 * self.pause).clamp(1, LONGEST_PAUSE);
        self.waiting = self.pause;
    }

    pub fn leave(&mut self, coef: &[f64]) {
        self.trail.swap(0, 1);
        coef.clone_into(&mut self.trail[1]);
    }

    /// The coefficients two steps ago, and the multiple of the way from there to go on by.
    pub fn way(&self) -> Option<(&[f64], f64)> {
        (!self.trail[0].is_empty()).then_some((&self.trail[0], self.reach))
    }

    /// After going on has helped this many times in a row.
    pub fn adapt(&mut self, successes: i32) {
        let factor = if successes == 0 { 1.0 / 3.0 } else { 1.5_f64.powi(successes - 1) };
        self.reach = (self.reach * factor).clamp(REACH.0, REACH.2);
    }
}
