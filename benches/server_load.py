"""Starts the example server on loopback and checks its answer to 1,000 requests from 16 clients."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import pandas as pd
import psutil
import steadfit

SERVER = Path(__file__).resolve().parents[1] / "examples" / "server.py"
CLIENTS, REQUESTS, BATCHES = 16, 1000, 5
# A route, a body, and the answer; None where the request must be refused.
Case = tuple[str, dict[str, Any], Any]


def make_cases() -> list[Case]:
    cases: list[Case] = []
    for seed, name in enumerate(["PENSE", "HuberNet", "LADNet", "MTNet", "PENSECV", "HuberNetCV"]):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((40, 5))
        y = rng.poisson(np.exp(2 + x[:, 0] / 2)).astype(float)
        model, good = (
            getattr(steadfit, name)().fit(x, y),
            {"estimator": name, "X": x.tolist(), "y": y.tolist()},
        )
        stored = json.loads(model.to_json())
        faults: list[dict[str, Any]] = [
            {"y": [None, *y[1:]]},
            {"y": [1.0]},
            {"params": {"l1_ratio": 7}},
            {"X": [[1.0], [1.0, 2.0]]},
            {"estimator": "x"},
            {"X": []},
        ]
        cases += [
            ("/fit", good, stored),
            ("/fit", good | faults[seed], None),
            ("/predict", {"model": stored, "X": x.tolist()}, model.predict(x).tolist()),
            ("/predict", {"model": stored, "X": x[:, :3].tolist()}, None),
        ]
    return cases


def make_record_cases() -> list[Case]:
    rng = np.random.default_rng(0)
    cars = pd.DataFrame({"age": rng.uniform(0, 20, 80), "fuel": ["diesel", "petrol"] * 40})
    price = 30 - cars["age"] + 5 * (cars["fuel"] == "diesel") + rng.standard_normal(80)
    model, car = steadfit.SteadyRegressor().fit(cars, price), {"age": 3.0, "fuel": "diesel"}
    stored, frame = json.loads(model.to_json()), pd.DataFrame([car])
    lower, upper = model.predict_interval(frame)[0]
    answer = {"prediction": model.predict(frame)[0], "lower": lower, "upper": upper}
    return [
        ("/fit", {"X": cars.to_dict("records"), "y": price.tolist()}, stored),
        ("/answer", {"model": stored, "record": car}, answer),
        ("/answer", {"model": stored, "record": {"age": 3.0}}, None),
        ("/answer", {"model": stored | {"coef": []}, "record": car}, None),
    ]


def wait_until_listening(client: httpx.Client) -> None:
    for _ in range(600):
        try:
            client.get("/openapi.json")
        except httpx.TransportError:
            time.sleep(0.1)
        else:
            return
    sys.exit("the server did not start")


def main() -> None:
    cases = make_cases() + make_record_cases()
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    client = httpx.Client(
        base_url=f"http://127.0.0.1:{port}",
        timeout=60,
        trust_env=False,
        headers={"Connection": "close"},
    )

    def is_right(index: int) -> bool:
        route, body, expected = cases[index % len(cases)]
        reply = client.post(route, json=body)
        return bool(reply.status_code == 422 if expected is None else reply.json() == expected)

    wrong = 0
    with (
        subprocess.Popen([sys.executable, SERVER, str(port)]) as server,
        client,
        ThreadPoolExecutor(CLIENTS) as pool,
    ):
        try:
            wait_until_listening(client)
            for batch in np.array_split(range(REQUESTS), BATCHES):
                wrong += list(pool.map(is_right, batch)).count(False)
                memory = psutil.Process(server.pid).memory_info().rss / 2**20
                print(f"{batch[-1] + 1} requests: {wrong} wrong, server memory {memory:.0f} MB")
        finally:
            server.terminate()
    sys.exit(wrong > 0)


if __name__ == "__main__":
    main()
