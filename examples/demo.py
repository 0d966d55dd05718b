"""SteadyRegressor beside ElasticNetCV on the diabetes data, with some training rows corrupted."""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import ElasticNetCV
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from steadfit import SteadyRegressor


def main() -> None:
    diabetes = load_diabetes(scaled=False)
    names = np.array(diabetes.feature_names)
    x, x_test, y, y_test = train_test_split(diabetes.data, diabetes.target, random_state=0)
    corrupted = np.sort(np.random.default_rng(0).choice(len(y), 30, replace=False))
    x[corrupted, 2] *= 2.2  # Body mass in the wrong unit,
    y[corrupted] = -99  # and a code for "missing" in place of the response.

    robust = SteadyRegressor().fit(x, y)
    classical = make_pipeline(StandardScaler(), ElasticNetCV(l1_ratio=0.75)).fit(x, y)

    print("Corrupted rows:", *corrupted)
    print("Flagged rows:  ", *robust.outlier_labels_, "\n")
    for label, model, coef in [
        ("SteadyRegressor", robust, robust.coef_),
        ("ElasticNetCV", classical, classical[-1].coef_),
    ]:
        error = root_mean_squared_error(y_test, model.predict(x_test))
        print(f"{label:16} test RMSE {error:5.1f}   features:", *names[coef != 0])


if __name__ == "__main__":
    main()
