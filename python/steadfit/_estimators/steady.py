"""The default estimators whose effects are straight."""

from .amounts import _Amounts
from .base import public
from .classes import _Labels
from .default import _Straight


@public
class SteadyRegressor(_Straight, _Amounts):
    """Sparse linear regression with nothing to tune, which outliers cannot wreck.

    It sets aside the rows that do not follow the others, averages over all plausible sets of
    features, and reports a small set that predicts as well as that average. Read `summary()` for
    what it decided and why. X may have gaps, and if it is a data frame text columns. Counts and
    skewed amounts have a `family` of their own. Its method may improve between releases.
    """


@public
class SteadyClassifier(_Straight, _Labels):
    """Sparse logistic regression of any classes with nothing to tune, which resists wrong labels.

    It looks for outlying rows whose labels contradict the others, averages over all plausible sets
    of features, and reports a small set whose probabilities match that average. `outlier_labels_`
    lists the rows that look mislabelled. X may have gaps, and if it is a data frame text columns.
    Its method may improve between releases.
    """
