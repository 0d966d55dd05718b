"""From a real table with planted faults to a fit and its report, beside a plain fit.

The table is the diabetes study of Efron, Hastie, Johnstone and Tibshirani (2004), which comes with
scikit-learn. The response is how far the disease has progressed after a year.
"""

from pathlib import Path

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import ElasticNetCV
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from steadfit import SteadyGAMRegressor

FAULTS = 30


def main() -> None:
    X, y = load_diabetes(scaled=False, as_frame=True, return_X_y=True)
    X, X_test, y, y_test = train_test_split(X, y.rename("progression"), random_state=0)
    faulty = np.random.default_rng(0).choice(X.index, FAULTS, replace=False)
    X.loc[faulty, "bmi"] *= 2.2  # The body mass is in the wrong unit,
    y.loc[faulty] = -99  # and a code for "missing" stands in place of the response.

    model = SteadyGAMRegressor().fit(X, y)
    plain = make_pipeline(StandardScaler(), ElasticNetCV(l1_ratio=0.75)).fit(X, y)

    print(model.summary().opening, "\n")
    found = len(set(faulty) & set(model.outlier_labels_))
    print(f"The flagged rows include {found} of the {FAULTS} with a planted fault.\n")
    for name, fitted in ("SteadyGAMRegressor", model), ("ElasticNetCV", plain):
        error = root_mean_squared_error(y_test, fitted.predict(X_test))
        print(f"{name:20} misses {len(y_test)} clean test rows by {error:.1f} (root mean square)")

    path = Path("report.html").resolve()
    model.report(X, path, test=(X_test, y_test))
    print(f"\nOpen {path} in a browser.")


if __name__ == "__main__":
    main()
