from collections.abc import Callable
from typing import Any, TypeAlias

from ._input.arrays import Data
from ._input.frames import RawTable, Values
from ._parallel.runtime import Runtime
from ._results.posterior import SparseFit
from ._types import Bools, Floats, Ints

_Dict: TypeAlias = dict[str, Any]
_Model: TypeAlias = tuple[float, Floats, object]
_Rho: TypeAlias = tuple[str, float]

__version__: str

class FitCancelledError(RuntimeError): ...

class SteadyResult:
    coef: Floats
    intercept: float
    classes: list[tuple[float, Floats, str]]
    class_standard_errors: Floats | None
    shape: float | None
    tweedie: tuple[float, float] | None
    fitted_values: Floats
    residuals: Floats
    weights: Floats
    outliers: Bools
    outlier_bounds: tuple[float, float]
    residual_sd: float
    prediction_scale: float
    robust_r2: float
    degrees_of_freedom: float
    sample_size: float
    covariance: Floats | None
    standard_errors: Floats | None
    inclusion_probabilities: Floats
    prediction_covariance: Floats | None
    error_freedom: float
    held_out_log_loss: float | None
    held_out: tuple[list[int], Floats]
    controls: list[int]
    weight_type: str
    draws: list[SparseFit]
    steps: list[tuple[SparseFit, float]]
    excess_error: float
    noise_terms: list[tuple[int | None, list[float], list[float]]]
    relative_noise: Floats
    suspect_cells: list[tuple[int, int, float, float]]
    cell_rules: str
    domain: str
    sweeps: int
    converged: bool
    warnings: list[tuple[bool, str]]

class EncodedTable:
    encoding: list[_Dict]
    x: Floats
    factors: list[tuple[Ints, int, bool]]
    names: list[str]
    terms: _Dict
    forced: list[int]
    notes: list[str]

class TableModel:
    def __init__(
        self,
        intercept: float,
        coef: Floats,
        names: list[str] | None,
        encoding: list[_Dict] | None,
        cells: str | None,
        domain: str | None,
    ) -> None: ...
    def layout(self) -> list[tuple[int, int]]: ...
    def terms(self) -> list[tuple[list[int], str, float, float]]: ...
    def predict_terms(self, given: Floats | RawTable) -> tuple[Floats, list[str]]: ...
    def predict_mean(self, given: Floats | RawTable) -> tuple[Floats, list[str]]: ...
    def discoveries(self, fdr: float) -> list[int]: ...
    def credible_sets(self, level: float) -> list[list[int]]: ...
    def column_probabilities(self) -> Floats: ...
    def response_scale(self) -> str: ...
    def responses(self, linear: Floats) -> Floats: ...
    def evaluate(
        self, given: Floats | RawTable, features: bool
    ) -> tuple[list[int], Floats, Floats, Floats, list[str]]: ...

def fit(data: Data, settings: _Dict, runtime: Runtime, alpha: float) -> _Dict: ...
def fit_cubif(data: Data, settings: _Dict, runtime: Runtime) -> _Dict: ...
def path(data: Data, settings: _Dict, runtime: Runtime, alphas: int | list[float]) -> _Dict: ...
def tune(
    data: Data,
    settings: _Dict,
    runtime: Runtime,
    tuning: _Dict,
    scorer: Callable[[Floats, Floats], float] | None,
    cluster: Callable[[str, list[bytes]], list[bytes]] | None,
) -> _Dict: ...
def run_job(data: Data, runtime: Runtime, job: bytes) -> bytes: ...
def fit_steady(
    data: Data,
    settings: _Dict,
    class_weights: list[float],
    columns: list[_Dict] | None,
    runtime: Runtime,
    groups: list[int] | None,
    cluster: Callable[[str, list[bytes]], list[bytes]] | None,
) -> SteadyResult: ...
def encode_table(
    given: RawTable,
    weights: Floats | None,
    weight_type: str,
    forced: list[int],
    fit_intercept: bool,
    runtime: Runtime,
) -> EncodedTable: ...
def diagnose(column: Values) -> tuple[bool, int, str, str]: ...
def run_fold(data: Data, runtime: Runtime, job: bytes) -> bytes: ...
def describe(
    data: Data,
    settings: _Dict,
    runtime: Runtime,
    point: tuple[float, float, list[float], float, float | None],
    adaptive_weights: list[float] | None,
) -> _Dict: ...
def choose(scores: list[float], std_errors: list[float], n_se: float) -> int: ...
def leverage_distances(
    data: Data, runtime: Runtime, features: list[int]
) -> tuple[list[float], int]: ...
def predict(parts: _Model, x: Floats, offset: Floats | None, trials: Floats | None) -> Floats: ...
def deviance_residuals(parts: _Model, data: Data) -> Floats: ...
def fit_cells(x: Floats, settings: _Dict, runtime: Runtime) -> tuple[str, Floats, Floats]: ...
def clean_cells(x: Floats, rules: str) -> Floats: ...
def require_memory(numbers: float) -> None: ...
def require_shape(rows: int, features: int) -> None: ...
def check_model(text: str) -> None: ...
def tuning_constant(family: str, value: float, for_breakdown: bool) -> float: ...
def rho_constants(named: _Rho) -> tuple[float, float]: ...
def rho_values(named: _Rho, function: str, t: Floats) -> Floats: ...
def m_scale(values: Floats, named: _Rho, breakdown: float) -> float: ...
def m_location(values: Floats, named: _Rho) -> float: ...
def tau_scale(values: Floats, weights: Floats) -> float: ...
def mt_breakdown_bound(family: _Dict, means: Floats, trials: float) -> float: ...
def components(
    data: Data, runtime: Runtime, alpha: float, l1_ratio: float, count: int, exact: bool
) -> Floats: ...
