"""What the default classifiers share. More than two classes have a linear predictor each."""

import json
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .. import _core
from .._input import labels
from .._input.arrays import Data
from .._results import decisions
from .._types import Column, Floats, Table
from .base import Attributes, parameters
from .classifier import Classifier
from .default import _Steady
from .tables import respelled


class _HeldOut(Attributes):
    held_out_log_loss_: float | None
    class_domains_: list[str]


@parameters
class _Labels(_HeldOut, _Steady, Classifier):
    _takes_many_classes = True

    def fit(
        self,
        X: Table,
        y: Column,
        sample_weight: Column = None,
        *,
        groups: Column = None,
        offset: Column = None,
    ) -> Self:
        """Judge the labels, choose features, and measure the log loss on held-out rows.

        y has two labels or more. With two, `offset` is added to the log odds. `sample_weight` and
        `groups` are as for `SteadyRegressor`.
        """
        return self._fit(X, y, groups, sample_weight=sample_weight, offset=offset)

    def score(
        self, X: Table, y: Column, sample_weight: Column = None, *, offset: Column = None
    ) -> float:
        """The share of the rows with a label whose label it predicts."""
        *scored, offset = self._scored(X, y, sample_weight, offset)
        return super().score(*scored, offset=offset)

    def confidence_intervals(self, level: float = 0.95) -> Floats:
        """Lower and upper limits: one row for the intercept, then one per feature.

        They include the doubt about which features belong. With more than two classes there is one
        such table for each, along a first axis.
        """
        model = self._frozen()
        if not model.class_domains_:
            return super().confidence_intervals(level)
        return np.array([own.confidence_intervals(level) for own in model._predictors()])

    def _predictors(self) -> list[Self]:
        views = []
        for at, domain in enumerate(self.class_domains_):
            view, errors = object.__new__(type(self)), self.standard_errors_
            view.__dict__ = vars(self) | {
                "coef_": vars(self)["coef_"][at : at + 1],
                "intercept_": vars(self)["intercept_"][at : at + 1],
                "standard_errors_": None if errors is None else errors[at],
                "gap_effects_": {
                    name: values[self.gap_effects_["class"] == at]
                    for name, values in self.gap_effects_.items()
                },
                "domain_": domain,
                "class_domains_": [],
            }
            views.append(view)
        return views or [self]

    def _decided(self, X: Table, offset: Column) -> tuple[NDArray[Any], Floats]:
        model = self._frozen()
        if not model.class_domains_:
            return super()._decided(X, offset)
        if offset is not None:
            raise ValueError("offset must be absent with more than two classes")
        return model.classes_, model._by_predictor(_scores, X)

    @property
    def _coef(self) -> Floats:
        """Of more than two classes, each feature's largest."""
        coef: Floats = np.atleast_2d(vars(self)["coef_"])
        return (
            coef[0] if len(coef) == 1 else coef[np.abs(coef).argmax(axis=0), range(coef.shape[1])]
        )

    def _model(self) -> tuple[float, Floats, object]:
        """Of more than two classes, the first's."""
        return self._intercept, np.array(vars(self)["coef_"][0], dtype=np.float64), "binomial"

    def _distribution(self) -> Any:
        return "multinomial" if self.class_domains_ else "binomial"

    def _as_fitted(self, linear: Floats) -> Floats:
        scores = linear if linear.shape[1] > 1 else np.column_stack([0 * linear, linear])
        chances: Floats = special.softmax(scores - np.log(self.class_weight_), axis=1)
        return chances[:, -linear.shape[1] :]

    def _response(self) -> str:
        return "bernoulli"

    def _response_notes(self) -> list[str]:
        return labels.spelling_notes(self.classes_)

    def _ratio_name(self) -> str:
        return "odds_ratio"

    def _record_model(self, fit: _core.SteadyResult) -> None:
        super()._record_model(fit)
        self._add_classes(fit.domain, fit.classes)
        self.held_out_log_loss_ = fit.held_out_log_loss
        if fit.classes:
            self.standard_errors_ = fit.class_standard_errors

    def _add_classes(self, domain: str, others: list[tuple[float, Any, str]]) -> None:
        """Those after the first, each as its intercept, coefficients and domain."""
        self.class_domains_ = []
        if others:
            intercepts, coefs, domains = zip(*others, strict=True)
            self.class_domains_ = [respelled(own) for own in (domain, *domains)]
            state = self.__dict__
            state["intercept_"] = np.append(state["intercept_"], intercepts)
            state["coef_"] = np.vstack([state["coef_"], *coefs])

    def _record_cells(self, fit: _core.SteadyResult, X: Table, data: Data) -> None:
        super()._record_cells(fit, X, data)
        if self.class_domains_:
            gaps = [json.loads(own)["gaps"] for own in self.class_domains_]
            self.gap_effects_ = self._gap_effects([gap for own in gaps for gap in own], data)
            self.gap_effects_["class"] = np.repeat(range(len(gaps)), list(map(len, gaps)))

    def _shared_keys(self) -> dict[str, Any]:
        others = [
            {"intercept": own._intercept, "coef": own._coef.tolist(), "domain": json.loads(domain)}
            for own, domain in zip(self._predictors()[1:], self.class_domains_[1:], strict=True)
        ]
        return super()._shared_keys() | ({"classes": others} if others else {})

    def _read_shared_keys(self, document: dict[str, Any]) -> None:
        others = document.get("classes", [])
        listed = [
            (float(own["intercept"]), own["coef"], json.dumps(own["domain"])) for own in others
        ]
        self._add_classes(self.domain_ or "", listed)

    def _check_restored(self) -> None:
        super()._check_restored()
        count = len(self.classes_)
        if len(vars(self)["intercept_"]) != (1 if count == 2 else count):
            raise ValueError("classes_ does not match the stored classes")

    def _earlier_state(self) -> dict[str, Any]:
        return super()._earlier_state() | {"class_domains_": []}

    def _odds_weights(self) -> list[float]:
        return self._class_weights()

    def _check_parameter_types(self) -> None:
        super()._check_parameter_types()
        self._class_weights()

    def _facts(self) -> dict[str, Any]:
        return {"held-out log loss": self.held_out_log_loss_}

    def _decisions(self) -> tuple[str, ...]:
        return decisions.of_classifier(self)


def _scores(of_class: _core.TableModel, rows: Any) -> tuple[Floats, list[str]]:
    _, _, linear, _, warnings = of_class.evaluate(rows, False)
    return linear, warnings
