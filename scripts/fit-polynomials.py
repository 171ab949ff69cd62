"""Prints the polynomial coefficients of the elementary functions, lowest degree first. Needs mpmath.

Each is the interpolant at Chebyshev nodes, which is within a small factor of the best polynomial.
"""
from mpmath import atan, atanh, chebyfit, erfc, exp, expm1, log, mp, mpf, pi, sqrt, tan

mp.dps = 80


def fit(name, function, interval, terms):
    coefficients, error = chebyfit(function, interval, terms, error=True)
    print(f"{name} (error {mp.nstr(error, 2)}):", [float(c) for c in reversed(coefficients)])


def scaled_tail(y):
    """Φ(-z)·exp(z²/2)/t, where t = 4/(4 + z) = (y + 1)/2."""
    t = (y + 1) / 2
    z = 4 / t - 4
    return erfc(z / sqrt(2)) / 2 * exp(z * z / 2) / t


near_zero = mpf(10) ** -15
fit("exp", lambda r: (expm1(r) - r) / r**2, [-log(2) / 2 * 1.0001, log(2) / 2 * 1.0002], 11)
fit("log", lambda s: (2 * atanh(sqrt(s)) / sqrt(s) - 2) / s, [near_zero, (3 - 2 * sqrt(2)) ** 2 * 1.0001], 7)
fit("atan", lambda s: (atan(sqrt(s)) / sqrt(s) - 1) / s, [near_zero, tan(pi / 8) ** 2 * 1.0001], 11)
fit("normal tail", scaled_tail, [-1 + near_zero, 1], 25)
