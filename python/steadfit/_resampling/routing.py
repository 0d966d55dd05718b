"""scikit-learn's metadata routing, for an estimator that is fitted many times."""

from typing import Any

from sklearn import get_config
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from .._types import Column


def router_to(estimator: Any, owner: str) -> Any:
    mapping = MethodMapping().add(caller="fit", callee="fit")
    return MetadataRouter(owner=owner).add(estimator=estimator, method_mapping=mapping)


def is_undecided(router: Any, name: str) -> bool:
    """Whether the estimator takes this argument, and has neither requested nor declined it."""
    try:
        router.route_params(caller="fit", params={name: 0})
    except UnsetMetadataPassedError:
        return True
    return False


def requested(estimator: Any, columns: dict[str, Column]) -> set[str]:
    """The names in `columns` that the estimator's `fit` requests. None do without routing."""
    if not get_config()["enable_metadata_routing"]:
        return set()
    return set(router_to(estimator, "steadfit").consumes("fit", columns))


def routed(estimator: Any, columns: dict[str, Column]) -> dict[str, Column]:
    """`columns` as arguments of the estimator's `fit`, with its aliases resolved."""
    if not (names := requested(estimator, columns)):
        return columns
    asked = {name: columns[name] for name in names}
    resolved = router_to(estimator, "steadfit").route_params(caller="fit", params=asked)
    return {name: columns[name] for name in columns.keys() - names} | dict(resolved.estimator.fit)
