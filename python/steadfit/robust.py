"""Robust statistics of one sample, and the rho functions behind the estimators."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._families.mt import MTNet
from ._input import checks
from ._input.arrays import as_column, as_data, as_weights
from ._parallel.runtime import running
from ._types import Column, Floats, Table

__all__ = [
    "Rho",
    "consistency_constant",
    "efficiency_constant",
    "m_location",
    "m_scale",
    "mt_breakdown_bound",
    "principal_sensitivity_components",
    "tau_scale",
]


def _family(name: str) -> str:
    return checks.choice("rho", name, (*checks.RHO_FAMILIES, "huber"))


def consistency_constant(breakdown: float, rho: str = "bisquare") -> float:
    """The tuning constant at which the M-scale with this breakdown point estimates a normal SD."""
    return _core.tuning_constant(_family(rho), checks.number("breakdown", breakdown), True)


def efficiency_constant(efficiency: float, rho: str = "bisquare") -> float:
    """The tuning constant at which an M-estimate has this efficiency for normal errors."""
    return _core.tuning_constant(_family(rho), checks.number("efficiency", efficiency), False)


@dataclass(frozen=True)
class Rho:
    """A rho function. Its methods work element by element.

    Parameters
    ----------
    family : str
        "bisquare" and "quartic" reach 1 at `tuning`, and "optimal" at three times that. "huber" is
        ``t**2 / 2`` up to `tuning` and linear beyond.
    tuning : float
        The constant c.
    """

    family: str
    tuning: float

    def __post_init__(self) -> None:
        self.rho(0.0)

    @classmethod
    def with_breakdown(cls, family: str, breakdown: float) -> Self:
        """The member with `consistency_constant` as its tuning."""
        return cls(family, consistency_constant(breakdown, family))

    @classmethod
    def with_efficiency(cls, family: str, efficiency: float) -> Self:
        """The member with `efficiency_constant` as its tuning."""
        return cls(family, efficiency_constant(efficiency, family))

    @property
    def efficiency(self) -> float:
        """The efficiency of the M-estimate for normal errors."""
        return _core.rho_constants(self._named())[1]

    @property
    def normal_mean(self) -> float:
        """The mean of rho at the standard normal: for a bounded rho, its breakdown point."""
        return _core.rho_constants(self._named())[0]

    def rho(self, t: ArrayLike) -> Any:
        """The loss."""
        return self._apply("rho", t)

    def psi(self, t: ArrayLike) -> Any:
        """The derivative of `rho`."""
        return self._apply("psi", t)

    def psi_derivative(self, t: ArrayLike) -> Any:
        """The derivative of `psi`."""
        return self._apply("psi_derivative", t)

    def weight(self, t: ArrayLike) -> Any:
        """The robustness weight ``psi(t) / t``, scaled to 1 at 0."""
        return self._apply("weight", t)

    def _named(self) -> tuple[str, float]:
        return _family(self.family), checks.number("tuning", self.tuning)

    def _apply(self, function: str, t: ArrayLike) -> Any:
        values = np.array(t, dtype=np.float64)
        return _core.rho_values(self._named(), function, values.ravel()).reshape(values.shape)[()]


def m_scale(
    values: Column, breakdown: float = 0.25, *, rho: str = "bisquare", tuning: float | None = None
) -> float:
    """The s that solves ``mean(rho(values / s)) = breakdown``. The values are not centred first.

    Without `tuning`, it estimates the standard deviation of normal data with mean 0.
    """
    function = Rho.with_breakdown(rho, breakdown) if tuning is None else Rho(rho, tuning)
    return _core.m_scale(
        as_column(values, "values"), function._named(), checks.number("breakdown", breakdown)
    )


def m_location(
    values: Column, efficiency: float = 0.95, *, rho: str = "bisquare", tuning: float | None = None
) -> float:
    """The M-estimate of location nearest the median, with the MAD as its scale."""
    function = Rho.with_efficiency(rho, efficiency) if tuning is None else Rho(rho, tuning)
    return _core.m_location(as_column(values, "values"), function._named())


def tau_scale(values: Column, sample_weight: Column = None) -> float:
    """The root mean square of values capped at three times their median size.

    It estimates the standard deviation of normal data with mean 0.
    """
    column = as_column(values, "values")
    weights = as_weights(sample_weight, len(column))
    return _core.tau_scale(column[weights > 0], weights[weights > 0])


def principal_sensitivity_components(
    X: Table,
    y: Column,
    *,
    alpha: float = 0.0,
    l1_ratio: float = 1.0,
    n_components: int = 5,
    exact: bool = False,
) -> Floats:
    """The directions in which leaving out single rows moves a least-squares fit the most.

    Rows with extreme entries are likely outliers (Peña and Yohai 1999).

    Parameters
    ----------
    X, y
        The data, used as given.
    alpha, l1_ratio : float
        The elastic-net penalty of the fit, which has an intercept.
    n_components : int
        The most components to return.
    exact : bool
        Refit without each row. Otherwise the chosen features and their signs are held fixed,
        which has a closed form and needs no n-by-n matrix.

    Returns
    -------
    ndarray of shape (n_samples, at most n_components)
        Columns of length 1, the leading one first.
    """
    penalty = checks.number("alpha", alpha), checks.number("l1_ratio", l1_ratio)
    count, exact = checks.count("n_components", n_components), checks.flag("exact", exact)
    with running(None) as runtime:
        return _core.components(as_data(X, y), runtime, *penalty, count, exact)


def mt_breakdown_bound(
    means: Column,
    *,
    family: str = "poisson",
    shape: float | None = None,
    trials: int = 1,
    rho: str = "bisquare",
    tuning: float | None = None,
) -> float:
    """A share of outliers that cannot lead an unpenalized `MTNet` to infinity in large samples.

    It is the lower bound on the breakdown point of Valdora and Yohai (2014), theorem 3. It is near
    a half where counts are large, and near 0 where most are 0. Fewer outliers can still bias a fit.

    Parameters
    ----------
    means : array-like
        The means of the regular rows, such as a fit's ``fitted_values_``.
    family, shape, rho, tuning
        As in `MTNet`. A gamma or negative binomial `shape` has to be given.
    trials : int
        Of each row, for the binomial family.
    """
    settings = MTNet(family=family, shape=shape, rho=rho, tuning=tuning)._family_settings()["mt"]
    values = as_column(np.atleast_1d(means), "means")
    return _core.mt_breakdown_bound(settings, values, checks.number("trials", trials))
