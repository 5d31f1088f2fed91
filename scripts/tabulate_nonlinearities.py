"""Writes test/fixtures/nonlinearities.json: values and slopes, from mpmath at 400 digits."""

import json
import random
from collections.abc import Callable
from pathlib import Path

from mpmath import cos, cosh, diff, erf, exp, log, mp, mpf, pi, sin, sqrt, tanh

mp.dps = 400
Function = Callable[[mpf], mpf]


def elu(alpha: float) -> Function:
    return lambda t: t if t > 0 else alpha * (exp(t) - 1)


def power(exponent: float) -> Function:
    return lambda t: t**exponent


NONLINEARITIES: list[tuple[object, Function]] = [
    ("sigmoid", lambda t: 1 / (1 + exp(-t))),
    ("tanh", tanh),
    ("erf", erf),
    ("erfGate", lambda t: t * (1 + erf(t))),
    ("tanhGelu", lambda t: t * (1 + tanh(sqrt(2 / pi) * (t + mpf("0.044715") * t**3))) / 2),
    ("silu", lambda t: t / (1 + exp(-t))),
    ("softplus", lambda t: log(1 + exp(t))),
    ("rampGate", lambda t: t * min(max(t + 0.5, 0), 1)),
    ("exp", exp),
    ("log", log),
    ("sin", sin),
    ("cos", cos),
    ("cosh", cosh),
    *(({"family": "elu", "parameter": alpha}, elu(alpha)) for alpha in (1.75, -0.5)),
    *(({"family": "power", "parameter": p}, power(p)) for p in (2, 3, -1, -2, 0.5, -0.5, 1.25)),
]

random.seed(0)
SIZES = [
    1e-30,
    1e-9,
    0.4999,
    0.5001,
    1,
    1 + 2**-40,
    1.4185,
    2.39936,
    5.99,
    6.01,
    19.5,
    37,
    120,
    705,
    1e3,
    1e6,
]
POINTS = sorted([*SIZES, *(-size for size in SIZES), *(round(random.uniform(-5, 5), 3) for _ in range(12))])


def rows_of(function: Function) -> list[list[float]]:
    exact = [(t, function(mpf(t))) for t in POINTS]
    real = [(t, value) for t, value in exact if value.imag == 0 and abs(value) < 1e290]
    return [[t, float(value), float(diff(function, mpf(t)))] for t, value in real]


table = [{"name": name, "rows": rows_of(function)} for name, function in NONLINEARITIES]
(Path(__file__).parent.parent / "test/fixtures/nonlinearities.json").write_text(
    json.dumps(table, separators=(",", ":")) + "\n"
)
