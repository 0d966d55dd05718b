import warnings

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def far_values():
    """For a test that predicts far from the data. A mark would lose to that of its module."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "column .* far outside|errors on held-out rows")
        yield


@pytest.fixture
def leverage_box():
    """For a test whose outliers agree among themselves, so that a linear fit names their box."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "the rows with .* were set aside|.* The fit set aside the"
        )
        yield


@pytest.fixture
def doubtful_data():
    """For a test whose data deserve any warning."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        yield
