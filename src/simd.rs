//! Run-time choice of the vector instruction set.

use pulp::{Arch, Simd};

/// Calls an `#[inline(always)]` kernel, whose first argument is a [`pulp::Simd`], compiled for
/// the widest instruction set of this processor.
macro_rules! dispatch {
    ($kernel:ident($($argument:expr),* $(,)?)) => {
        {
            let arch = $crate::simd::instruction_set();
            match arch {
                #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
                pulp::Arch::V4(simd) => simd.vectorize($crate::simd::once(
                    #[inline(always)]
                    || $kernel(simd, $($argument),*),
                )),
                #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
                pulp::Arch::V3(simd) => simd.vectorize($crate::simd::once(
                    #[inline(always)]
                    || $kernel(simd, $($argument),*),
                )),
                #[cfg(target_arch = "aarch64")]
                pulp::Arch::Neon(simd) => $kernel(simd, $($argument),*),
                _ => $kernel(pulp::Scalar::new(), $($argument),*),
            }
        }
    };
}
pub(crate) use dispatch;

/// Makes a closure `FnOnce` alone. Any other is called through a shim that may not be inlined,
/// and its kernel would then be compiled without the wider instructions.
#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
#[inline(always)]
pub(crate) fn once<R, F: FnOnce() -> R>(closure: F) -> F {
    closure
}

/// Runs a plain loop where the compiler may vectorize it. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    #[inline(always)]
    fn run<S, R>(_: S, work: impl FnOnce() -> R) -> R {
        work()
    }
    dispatch!(run(work))
}

/// The last whole vector of `values`, which are padded in front with zeros if they are fewer.
#[inline(always)]
pub(crate) fn last_vector<S: Simd>(_: S, values: &[f64]) -> S::f64s {
    if let Some(first) = values.len().checked_sub(S::F64_LANES) {
        return S::as_simd_f64s(&values[first..]).0[0];
    }
    let mut padded = [0.0; 8];
    padded[S::F64_LANES - values.len()..S::F64_LANES].copy_from_slice(values);
    S::as_simd_f64s(&padded).0[0]
}

/// 1 in the lanes of a [`last_vector`] that the whole vectors before it leave over, else 0.
#[inline(always)]
pub(crate) fn remainder_mask<S: Simd>(_: S, length: usize) -> S::f64s {
    const STEP: [f64; 16] = [0., 0., 0., 0., 0., 0., 0., 0., 1., 1., 1., 1., 1., 1., 1., 1.];
    S::as_simd_f64s(&STEP[8 - S::F64_LANES + length % S::F64_LANES..]).0[0]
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
