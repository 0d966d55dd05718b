"""The conditionally unbiased bounded-influence estimator.

Künsch, Stefanski and Carroll (1989).
"""

from typing import Any, Self

from .. import _core
from .._estimators.base import public
from .._estimators.generalized import Generalized
from .._input import checks
from .._parallel.runtime import running
from .._types import Column, Table


@public
class CUBIF(Generalized):
    """An unpenalized Poisson or binomial model in which the pull of any one row is bounded.

    A row's residual is clipped more tightly the more outlying its features are. Many outliers
    together can still move the fit, which `MTNet` resists better.
    """

    tuning: float = 1.6
    tol: float = 1e-8
    max_iter: int = 1000

    def fit(
        self,
        X: Table,
        y: Column,
        sample_weight: Column = None,
        *,
        offset: Column = None,
        trials: Column = None,
    ) -> Self:
        """Solve its equations. `offset` is on the link scale; a binomial y is out of `trials`."""
        return self._fit(X, y, sample_weight=sample_weight, offset=offset, trials=trials)

    def _fit(self, X: Table, y: Column, **columns: Column) -> Self:
        settings, (draft, data) = self._settings(), self._draft(X, y, columns)
        with running(self.n_jobs, self.verbose) as runtime:
            fit = _core.fit_cubif(data, draft._about(X), settings, runtime)
        return self._adopt(draft, fit, X)

    def _settings(self) -> dict[str, Any]:
        own = self._checked_parameters(tuning=checks.number)
        return {
            "family": {"glm": {"distribution": self._distribution()}, **own},
            **self._checked_parameters(
                fit_intercept=checks.flag, tol=checks.number, max_iter=checks.count
            ),
        }

    def _check_parameter_types(self) -> None:
        self._settings()

    def _distribution(self) -> Any:
        return checks.choice("family", self.family, ("poisson", "binomial"))

    def _facts(self) -> dict[str, Any]:
        return {"tuning": float(self.tuning)}
