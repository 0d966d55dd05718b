"""Times adelie's lasso path on the arrays in a file, and writes the answer over them."""

import sys
import timeit
from typing import Any

import adelie
import numpy as np

if __name__ == "__main__":
    with np.load(sys.argv[1]) as file:
        x, y, alphas, tol = np.asfortranarray(file["x"]), file["y"], file["alphas"], file["tol"]
    fits: list[Any] = []

    def solve() -> None:
        settings = {"tol": float(tol), "early_exit": False, "progress_bar": False}
        fits.append(adelie.grpnet(x, adelie.glm.gaussian(y), lmda_path=alphas, **settings))

    seconds = min(timeit.repeat(solve, number=1, repeat=2))
    fit = fits[-1]
    np.savez(sys.argv[1], seconds=seconds, coefs=fit.betas.toarray(), intercepts=fit.intercepts)
