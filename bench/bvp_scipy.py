"""The problems of bvp.js for SciPy's solve_bvp, vectorised and with analytic Jacobians.

Each line of input is a JSON request; the answer holds the seconds, the success, and the solution at the given points.
"""

import json
import sys
from time import perf_counter

import numpy as np
import scipy
from numpy import cos, exp, pi, sin, sinh
from scipy.integrate import solve_bvp


def second_order(curvature, by_y, by_slope, **more):
    """y'' = curvature(x, y, y'), with its two partial derivatives."""

    def jacobian(x, y):
        out = np.zeros((2, 2, x.size))
        out[0, 1] = 1
        out[1, 0] = by_y(x, y[0], y[1])
        out[1, 1] = by_slope(x, y[0], y[1])
        return out

    return dict(fun=lambda x, y: np.array((y[1], curvature(x, y[0], y[1]))), fun_jac=jacobian, **more)


def zero(x, y, v):
    return 0


def linear(by_y, by_slope, forcing=lambda x: 0):
    return second_order(
        lambda x, y, v: by_y(x) * y + by_slope(x) * v + forcing(x),
        lambda x, y, v: by_y(x),
        lambda x, y, v: by_slope(x),
    )


def straight(bc):
    return second_order(lambda x, y, v: np.zeros_like(x), zero, zero, bc=bc)


def oscillators(copies):
    even = np.arange(0, 2 * copies, 2)

    def fun(x, y, p):
        out = np.empty_like(y)
        out[::2] = y[1::2]
        out[1::2] = -p[0] ** 2 * y[::2]
        return out

    def jacobian(x, y, p):
        by_y = np.zeros((len(y), len(y), x.size))
        by_y[even, even + 1] = 1
        by_y[even + 1, even] = -p[0] ** 2
        by_p = np.zeros((len(y), 1, x.size))
        by_p[1::2, 0] = -2 * p[0] * y[::2]
        return by_y, by_p

    return {"fun": fun, "fun_jac": jacobian, "bc": lambda a, b, p: np.concatenate((a[::2], a[1::2] - p[0], b[:1]))}


def mathieu(q):
    def jacobian(x, y, p):
        by_y = np.zeros((2, 2, x.size))
        by_y[0, 1] = 1
        by_y[1, 0] = 2 * q * cos(2 * x) - p[0]
        return by_y, np.array((np.zeros_like(x), -y[0]))[:, None]

    return {
        "fun": lambda x, y, p: np.array((y[1], (2 * q * cos(2 * x) - p[0]) * y[0])),
        "fun_jac": jacobian,
        "bc": lambda a, b, p: np.array((a[1], b[1], a[0] - 1)),
    }


PROBLEMS = {
    "left layer": lambda e: second_order(lambda x, y, v: y / e, lambda x, y, v: 1 / e, zero),
    "convective layer": lambda e: linear(lambda x: (1 + e) / e, lambda x: -1 / e),
    "shock": lambda e: linear(lambda x: 0, lambda x: -x / e, lambda x: -pi * (pi * cos(pi * x) + x * sin(pi * x) / e)),
    "spike": lambda e: linear(lambda x: -2 / (e + x * x), lambda x: -4 * x / (e + x * x)),
    "turning point": lambda e: second_order(lambda x, y, v: -x * v / e, zero, lambda x, y, v: -x / e),
    "two layers": lambda e: second_order(
        lambda x, y, v: (y - (e * pi**2 + 1) * cos(pi * x)) / e, lambda x, y, v: 1 / e, zero
    ),
    "corner": lambda e: second_order(lambda x, y, v: (1 - v * v) / e, zero, lambda x, y, v: -2 * v / e),
    "nonlinear layer": lambda e: second_order(
        lambda x, y, v: (y + y * y - exp(-2 * x / e**0.5)) / e, lambda x, y, v: (1 + 2 * y) / e, zero
    ),
    "near resonance": lambda e: second_order(
        lambda x, y, v: -3 * e * y / (e + x * x) ** 2, lambda x, y, v: -3 * e / (e + x * x) ** 2, zero
    ),
    "Emden": lambda _: second_order(
        lambda x, y, v: -(y**5),
        lambda x, y, v: -5 * y**4,
        zero,
        bc=lambda a, b: np.array((a[1], b[0] - 0.75**0.5)),
        S=np.diag((0.0, -2.0)),
    ),
    "oscillators": oscillators,
    "Mathieu": mathieu,
    "Bratu": lambda _: second_order(lambda x, y, v: -exp(y), lambda x, y, v: -exp(y), zero),
    "kink": lambda _: second_order(lambda x, y, v: -abs(y), lambda x, y, v: -np.sign(y), zero),
    "exponential conditions": lambda _: straight(
        lambda a, b: np.array((1.64 * a[1] - 0.02 * sinh(38.9 * a[0]), 1.64 * b[1] + 2e-4 * sinh(38.9 * (0.5 + b[0]))))
    ),
    "nonlinear conditions": lambda _: straight(lambda a, b: np.array((exp(a[0]) - 2, b[0] ** 3 + b[0] - 10))),
    "decay": lambda _: second_order(
        lambda x, y, v: v * v / y, lambda x, y, v: -((v / y) ** 2), lambda x, y, v: 2 * v / y
    ),
}


def answer(name, value, ends, mesh, guess, parameters, tolerance, points):
    problem = {"bc": lambda a, b: np.array((a[0] - ends[0], b[0] - ends[1])), **PROBLEMS[name](value)}
    x, y = np.array(mesh), np.array(guess, dtype=float).T
    start = perf_counter()
    result = solve_bvp(**problem, x=x, y=y, p=parameters or None, tol=tolerance, max_nodes=10_000)
    seconds = perf_counter() - start
    values = result.sol(points)[0] if points else result.p
    solved = bool(result.success and np.isfinite(values).all())
    return {"seconds": seconds, "solved": solved, "values": values.tolist() if solved else []}


np.seterr(all="ignore")
print(f"SciPy {scipy.__version__}", flush=True)
for line in sys.stdin:
    print(json.dumps(answer(**json.loads(line))), flush=True)
