//! Run-time choice of the vector instruction set.

use pulp::Arch;

/// Calls an `#[inline(always)]` kernel, whose first argument is a [`pulp::Simd`], compiled for
/// the widest instruction set of this processor.
macro_rules! dispatch {
    ($kernel:ident($($argument:expr),* $(,)?)) => {
        match $crate::simd::instruction_set() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V4(simd) => simd.vectorize(#[inline(always)] || $kernel(simd, $($argument),*)),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3(simd) => simd.vectorize(#[inline(always)] || $kernel(simd, $($argument),*)),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(simd) => simd.vectorize(#[inline(always)] || $kernel(simd, $($argument),*)),
            _ => $kernel(pulp::Scalar::new(), $($argument),*),
        }
    };
}
pub(crate) use dispatch;

/// Runs a plain loop where the compiler may vectorize it. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    #[inline(always)]
    fn run<S, R>(_: S, work: impl FnOnce() -> R) -> R {
        work()
    }
    dispatch!(run(work))
}

#[inline]
pub(crate) fn instruction_set() -> Arch {
    #[cfg(test)]
    if let Some(forced) = testing::FORCED.get() {
        return forced;
    }
    Arch::new()
}

#[cfg(test)]
pub(crate) mod testing {
    use pulp::Arch;
    use std::cell::Cell;

    thread_local!(pub static FORCED: Cell<Option<Arch>> = const { Cell::new(None) });

    /// Asserts that every instruction set of this processor gives the scalar path's numbers.
    pub fn assert_paths_agree(compute: impl Fn() -> Vec<f64>) {
        let on = |arch| {
            FORCED.set(Some(arch));
            let result = compute();
            FORCED.set(None);
            result
        };
        let scalar = on(Arch::Scalar);
        let mut sets = vec![Arch::new()];
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        for set in sets.drain(..) {
            for (found, expected) in on(set).iter().zip(&scalar) {
                assert!((found - expected).abs() <= 1e-11 * (1.0 + expected.abs()), "{set:?}");
            }
        }
    }
}
