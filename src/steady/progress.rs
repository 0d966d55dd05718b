//! One steady count for several analyses that run side by side.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use crate::control::{Control, Progress};

/// The percentages of an analysis that its steps take.
pub(super) const START: Range<usize> = 0..15;
pub(super) const GROWTH: Range<usize> = 15..50;
pub(super) const WARM_UP: Range<usize> = 50..65;
pub(super) const SAMPLING: Range<usize> = 65..95;
const WHOLE: usize = 100;

/// Reports that an analysis has done this `share` of one of its steps.
pub(super) fn advance(control: &Control, step: &Range<usize>, share: f64) {
    control.report("", step.start + (share.min(1.0) * step.len() as f64) as usize, WHOLE);
}

/// Reports that it is complete.
pub(super) fn finish(control: &Control) {
    control.report("", WHOLE, WHOLE);
}

/// A control for each of some analyses with these `sizes`. Together they report one `stage` in percent.
pub(super) fn split(control: &Control, stage: &'static str, sizes: &[usize]) -> Vec<Control> {
    control.report(stage, 0, WHOLE);
    let (total, done) = (sizes.iter().sum::<usize>().max(1), Mutex::new(vec![0; sizes.len()]));
    let shared = Arc::new((control.clone(), done));
    let part = |(at, &size): (usize, &usize)| {
        let shared = shared.clone();
        let observer = move |progress: Progress| {
            let mut done = shared.1.lock().unwrap_or_else(PoisonError::into_inner);
            let before = done.iter().sum::<usize>() / total;
            done[at] = done[at].max(size * progress.done);
            let now = done.iter().sum::<usize>() / total;
            if now > before {
                shared.0.report(stage, now, WHOLE);
            }
        };
        let observer = control.observer.is_some().then(|| Arc::new(observer) as _);
        Control { observer, ..control.clone() }
    };
    sizes.iter().enumerate().map(part).collect()
}
