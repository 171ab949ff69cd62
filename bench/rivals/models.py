"""The four problems as functions of standard normals, positive in the event. rivals.js names the same problems."""

import numba
import numpy as np

compiled = numba.njit(fastmath=True, error_model="numpy")

# Each takes normals as [dimension, sample], so that its inner loops run over samples and become vector code.
# The steps are Heun's, as girsanov's are, but for Dawson's model, whose answer is that of Euler's scheme.


@compiled
def double_well(z):
    steps, count = z.shape
    dt, x = 3.0 / steps, np.ones(count)
    for step in range(steps):
        for k in range(count):
            kick, drift = 0.15 * np.sqrt(dt) * z[step, k], x[k] - x[k] ** 3
            guess = x[k] + drift * dt + kick
            x[k] += 0.5 * (drift + guess - guess**3) * dt + kick
    return -x


@compiled
def chain(z):
    steps, count = z.shape[0] // 10, z.shape[1]
    dt, x, guess = 2.0 / steps, np.zeros((12, count)), np.zeros((12, count))
    x[1:4] = 1.0
    for step in range(steps):
        for i in range(1, 11):
            for k in range(count):
                kick = 0.5 * np.sqrt(dt) * z[10 * step + i - 1, k]
                guess[i, k] = x[i, k] + (x[i - 1, k] - 2.2 * x[i, k] + x[i + 1, k]) * dt + kick
        for i in range(1, 11):
            for k in range(count):
                kick = 0.5 * np.sqrt(dt) * z[10 * step + i - 1, k]
                drift = guess[i - 1, k] - 2.2 * guess[i, k] + guess[i + 1, k]
                x[i, k] = 0.5 * (x[i, k] + guess[i, k] + drift * dt + kick)
    return x[4] + x[5] + x[6] + x[7] - 6.0


@compiled
def basket(z):
    steps, count = z.shape[0] // 10, z.shape[1]
    dt, s = 1.0 / steps, np.ones((10, count))
    for step in range(steps):
        for i in range(10):
            for k in range(count):
                kick = 0.5 * np.sqrt(dt) * z[10 * step + i, k]
                s[i, k] *= 1.0 + kick + 0.5 * (kick * kick - 0.25 * dt)
    return s.sum(axis=0) - 25.0


@compiled
def kinetic_dawson(z):
    steps, count = z.shape[0] // 40, z.shape[1]
    dt, x, v, mean = 4.0 / steps, np.ones((40, count)), np.zeros((40, count)), np.ones(count)
    for step in range(steps):
        for i in range(40):
            for k in range(count):
                force = x[i, k] - x[i, k] ** 3 - 2.0 * (x[i, k] - mean[k]) - v[i, k]
                x[i, k] += v[i, k] * dt
                v[i, k] += force * dt + 0.7 * np.sqrt(dt) * z[40 * step + i, k]
        mean = x.sum(axis=0) / 40
    return -mean


# With the number of noises of each.
MODELS = {
    "double-well": (double_well, 1),
    "chain10": (chain, 10),
    "lognormal-basket": (basket, 10),
    "kinetic-dawson": (kinetic_dawson, 40),
}
