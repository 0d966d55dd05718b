"""How a class declares its parameters and its fitted attributes."""

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(kw_only_default=True, eq_default=False)
def parameters(cls: type[T]) -> type[T]:
    """Give a class the `__init__` that scikit-learn expects: keywords, stored untouched."""
    return dataclass(kw_only=True, eq=False, repr=False)(cls)


class Fitted(Generic[T]):
    """An attribute that `fit` sets. Python asks this only while the estimator lacks it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, estimator: object, owner: type) -> T:
        if estimator is None:
            return self  # type: ignore[return-value]
        raise AttributeError(self._absence(estimator))

    if TYPE_CHECKING:

        def __set__(self, estimator: object, value: T) -> None: ...

    def _absence(self, estimator: object) -> str:
        return f"{type(estimator).__name__!r} object has no attribute {self.name!r}"


class ByRow(Fitted[T]):
    """An attribute about single training rows, which is no part of the model."""

    def _absence(self, estimator: object) -> str:
        if "_model" not in vars(estimator):
            return super()._absence(estimator)
        if "_excerpt" in vars(estimator):
            return (
                f"this {type(estimator).__name__} was fitted to partitions, so it has no "
                f"{self.name}; predict and is_outlier give results by row, and report lists the "
                "worst rows"
            )
        return (
            f"this {type(estimator).__name__} was stored without its training rows, so it has no "
            f"{self.name}; store it with to_json(include_rows=True)"
        )


class Coefficients(Fitted[T]):
    """A copy of the model's coefficients. Predictions would ignore a change, so none is allowed."""

    def __get__(self, estimator: Any, owner: type) -> T:
        if estimator is None or self.name not in vars(estimator):
            return super().__get__(estimator, owner)
        found: T = vars(estimator)[self.name]
        # SelectFromModel takes coef_ to have one entry per column, and offers no other hook.
        if sys._getframe(1).f_code.co_name == "_get_feature_importances":
            found = estimator._column_importances()
        return found

    def __set__(self, estimator: object, value: T) -> None:
        raise AttributeError(f"{self.name} cannot be set; fit the estimator, or load it from JSON")


def declared(cls: type, kind: type = Fitted) -> tuple[str, ...]:
    """The names of the attributes of one `kind` that a class and its ancestors declare."""
    members = {name: value for base in cls.__mro__[::-1] for name, value in vars(base).items()}
    return tuple(name for name, value in members.items() if isinstance(value, kind))
