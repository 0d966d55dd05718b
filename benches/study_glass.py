"""Out-of-sample tau-scale on the glass vessels, by nested 6-fold cross-validation."""

import warnings
from typing import Any

import steadfit
from common import header, published, real_table, replications, row
from sklearn.linear_model import ElasticNetCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits


def main() -> None:
    count = replications(__doc__, 5)
    if (glass := real_table("glass")) is None:
        return
    inner: dict[str, Any] = {"l1_ratio": 0.75, "cv": 6, "n_repeats": 1}
    estimators = {
        "adaptive PENSE": steadfit.AdaptivePENSECV(breakdown=0.28, **inner),
        'adaptive PENSE, "ris"': steadfit.AdaptivePENSECV(breakdown=0.28, criterion="ris", **inner),
        "adaptive MM": steadfit.AdaptivePENSEMCV(breakdown=0.28, **inner),
        "Huber": steadfit.HuberNetCV(**inner),
        "ElasticNetCV": make_pipeline(
            StandardScaler(), ElasticNetCV(l1_ratio=0.75, cv=6, alphas=30, tol=1e-3)
        ),
    }
    estimators = {name: published(model) for name, model in estimators.items()}
    warnings.filterwarnings("ignore", module="sklearn")
    with threadpool_limits(1):
        table = steadfit.compare_estimators(estimators, *glass, cv=6, n_repeats=count)
    header(*table)
    for cells in zip(*table.values(), strict=True):
        row(*("" if cell is None else cell for cell in cells))


if __name__ == "__main__":
    main()
