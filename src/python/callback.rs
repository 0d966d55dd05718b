//! Calls into Python that survive the interpreter's exit.
//!
//! Before 3.14, an exiting CPython ends each daemon thread that asks for the GIL by unwinding its
//! stack, which aborts the process at a frame of Rust. Such a thread is parked here instead, as
//! later versions of CPython do themselves, and as PyO3 does where it asks for the GIL.

use pyo3::ffi::{PyObject, PyObject_CallObject};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

type Call = unsafe extern "C" fn(*mut PyObject, *mut PyObject) -> *mut PyObject;
type UnwindingCall = unsafe extern "C-unwind" fn(*mut PyObject, *mut PyObject) -> *mut PyObject;

struct ParkOnUnwind;

impl Drop for ParkOnUnwind {
    fn drop(&mut self) {
        loop {
            std::thread::park();
        }
    }
}

/// Calls a method. Even NumPy's can give up the GIL, and must then ask for it again.
pub(super) fn call_method<'py>(
    object: &Bound<'py, PyAny>,
    name: &str,
    arguments: impl IntoPyObject<'py, Output = Bound<'py, PyTuple>, Error: Into<PyErr>>,
) -> PyResult<Bound<'py, PyAny>> {
    call(&object.getattr(name)?, arguments)
}

/// Reads an attribute that may be a property, which runs Python code.
pub(super) fn property<'py>(object: &Bound<'py, PyAny>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    call_method(object, "__getattribute__", (name,))
}

#[allow(unsafe_code)]
pub(super) fn call<'py>(
    function: &Bound<'py, PyAny>,
    arguments: impl IntoPyObject<'py, Output = Bound<'py, PyTuple>, Error: Into<PyErr>>,
) -> PyResult<Bound<'py, PyAny>> {
    let py = function.py();
    let arguments = arguments.into_pyobject(py).map_err(Into::into)?;
    let guard = ParkOnUnwind;
    // SAFETY: the two types differ only in whether the C function may unwind, and it may. The GIL
    // is held, both objects outlive the call, and it returns a new reference or null.
    unsafe {
        // Seeing PyO3's declaration, the optimizer would take the guard for dead code.
        let call = std::hint::black_box(PyObject_CallObject as Call);
        let result =
            std::mem::transmute::<Call, UnwindingCall>(call)(function.as_ptr(), arguments.as_ptr());
        std::mem::forget(guard);
        Bound::from_owned_ptr_or_err(py, result)
    }
}
