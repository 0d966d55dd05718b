"""A small service that fits and predicts. It has no authentication.

It needs FastAPI, uvicorn and pandas.
/fit returns a model, which holds no training row. /predict takes that model and rows of values, and
/answer takes it and one record, such as {"age": 3, "fuel": "diesel"}.

Run it with: python examples/server.py [port]
"""

import json
import sys
from typing import Any, Literal

import pandas as pd
import steadfit
import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel

FIT_SECONDS = 30
STATUS = {ValueError: 422, MemoryError: 413, TimeoutError: 504}

Record = dict[str, str | float | None]

app = FastAPI(title="steadfit")


class FitRequest(BaseModel):
    estimator: Literal[
        "SteadyRegressor",
        "SteadyGAMRegressor",
        "PENSE",
        "PENSECV",
        "AdaptivePENSECV",
        "HuberNet",
        "HuberNetCV",
        "LADNet",
        "MTNet",
    ] = "SteadyRegressor"
    params: dict[Literal["alpha", "l1_ratio", "breakdown", "n_se"], float] = {}
    X: list[list[float | None]] | list[Record]
    y: list[float | None]


class PredictRequest(BaseModel):
    model: dict[str, Any]
    X: list[list[float | None]]


class AnswerRequest(BaseModel):
    model: dict[str, Any]
    record: Record
    level: float = 0.95


def refuse(_: Request, error: Exception) -> JSONResponse:
    status = next(status for kind, status in STATUS.items() if isinstance(error, kind))
    return JSONResponse({"detail": str(error)}, status)


for kind in STATUS:
    app.add_exception_handler(kind, refuse)


# Plain functions run on FastAPI's threads, and a fit releases the GIL.
@app.post("/fit")
def fit(request: FitRequest) -> Response:
    estimator = getattr(steadfit, request.estimator)().set_params(**request.params)
    x = pd.DataFrame(request.X) if request.X and isinstance(request.X[0], dict) else request.X
    with steadfit.fit_control(timeout=FIT_SECONDS):
        return Response(estimator.fit(x, request.y).to_json(), media_type="application/json")


@app.post("/predict")
def predict(request: PredictRequest) -> Any:
    return steadfit.from_json(json.dumps(request.model)).predict(request.X).tolist()


@app.post("/answer")
def answer(request: AnswerRequest) -> dict[str, float]:
    model: Any = steadfit.from_json(json.dumps(request.model))
    if not hasattr(model, "predict_interval"):
        raise ValueError(f"a {type(model).__name__} has no prediction intervals")
    lower, upper = model.predict_interval([request.record], request.level)[0]
    return {"prediction": model.predict([request.record])[0], "lower": lower, "upper": upper}


if __name__ == "__main__":
    uvicorn.run(
        app, host="127.0.0.1", port=int(sys.argv[1]) if sys.argv[1:] else 8000, log_level="warning"
    )
