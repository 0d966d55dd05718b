"""Plots of a fitted estimator, or of a fitted pipeline that ends in one. They need matplotlib.

Each draws on `ax` and returns it, except `overview` and `effects`, which return a figure.
"""

from ._plots.cells import cell_map
from ._plots.effects import effects
from ._plots.features import coefficients, selection_frequencies
from ._plots.inclusion import inclusion
from ._plots.overview import overview
from ._plots.paths import coefficient_path, tuning_curve
from ._plots.rows import outlier_map, qq, residuals

__all__ = [
    "cell_map",
    "coefficient_path",
    "coefficients",
    "effects",
    "inclusion",
    "outlier_map",
    "overview",
    "qq",
    "residuals",
    "selection_frequencies",
    "tuning_curve",
]
