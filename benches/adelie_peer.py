"""Times adelie's lasso on the arrays in a file, and writes the answer over them.

With `alphas` in the file it is a path, and otherwise five-fold cross-validation and its refit.
"""

import sys
import timeit
from typing import Any

import adelie
import numpy as np

if __name__ == "__main__":
    with np.load(sys.argv[1]) as file:
        given = dict(file)
    x, loss = np.asfortranarray(given.pop("x")), adelie.glm.gaussian(given["y"])
    fits: list[Any] = []

    def solve() -> None:
        settings = {"tol": float(given["tol"]), "early_exit": False, "progress_bar": False}
        fits.append(adelie.grpnet(x, loss, lmda_path=given["alphas"], **settings))

    def cross_validate() -> None:
        scores = adelie.cv_grpnet(x, loss, n_folds=5, seed=0, progress_bar=False)
        fits.append(scores.fit(x, loss, progress_bar=False))

    task, rounds = (solve, 2) if "alphas" in given else (cross_validate, 1)
    seconds, fit = min(timeit.repeat(task, number=1, repeat=rounds)), fits[-1]
    np.savez(sys.argv[1], seconds=seconds, coefs=fit.betas.toarray(), intercepts=fit.intercepts)
