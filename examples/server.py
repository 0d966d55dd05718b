"""A small service that fits and predicts. It needs FastAPI and uvicorn, and has no authentication.

Run it with: python examples/server.py [port]
"""

import json
import sys
from typing import Any, Literal

import steadfit
import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel

FIT_SECONDS = 30
STATUS = {ValueError: 422, MemoryError: 413, TimeoutError: 504}

app = FastAPI(title="steadfit")


class FitRequest(BaseModel):
    estimator: Literal[
        "SteadyRegressor",
        "PENSE",
        "PENSECV",
        "AdaptivePENSECV",
        "HuberNet",
        "HuberNetCV",
        "LADNet",
        "MTNet",
    ] = "SteadyRegressor"
    params: dict[Literal["alpha", "l1_ratio", "breakdown", "n_se"], float] = {}
    X: list[list[float | None]]
    y: list[float | None]


class PredictRequest(BaseModel):
    model: dict[str, Any]
    X: list[list[float | None]]


def refuse(_: Request, error: Exception) -> JSONResponse:
    status = next(status for kind, status in STATUS.items() if isinstance(error, kind))
    return JSONResponse({"detail": str(error)}, status)


for kind in STATUS:
    app.add_exception_handler(kind, refuse)


# Plain functions run on FastAPI's threads, and a fit releases the GIL.
@app.post("/fit")
def fit(request: FitRequest) -> Response:
    estimator = getattr(steadfit, request.estimator)().set_params(**request.params)
    with steadfit.fit_control(timeout=FIT_SECONDS):
        return Response(
            estimator.fit(request.X, request.y).to_json(), media_type="application/json"
        )


@app.post("/predict")
def predict(request: PredictRequest) -> Any:
    return steadfit.from_json(json.dumps(request.model)).predict(request.X).tolist()


if __name__ == "__main__":
    uvicorn.run(
        app, host="127.0.0.1", port=int(sys.argv[1]) if sys.argv[1:] else 8000, log_level="warning"
    )
