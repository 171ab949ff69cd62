"""The peer: 1,000 Kuramoto oscillators in a tuned Numba loop, with the O(P) sum and NumPy's ziggurat.

Reads a number of systems from each line of standard input, simulates them with 100 steps on one core, and
answers with the seconds that took, the mean of mean(cos x) and its standard error.
"""
import sys
import time

import numba
import numpy as np

PARTICLES, STEPS = 1000, 100


@numba.njit(fastmath=True)
def coherences(generator, systems):
    dt = 1.0 / STEPS
    kick = 0.4 * np.sqrt(dt)
    results = np.empty(systems)
    sine, cosine = np.empty(PARTICLES), np.empty(PARTICLES)
    for system in range(systems):
        phase = generator.normal(0.0, np.sqrt(0.2), PARTICLES)
        frequency = generator.uniform(-0.2, 0.2, PARTICLES)
        for _ in range(STEPS):
            for p in range(PARTICLES):
                sine[p] = np.sin(phase[p])
                cosine[p] = np.cos(phase[p])
            mean_sine, mean_cosine = sine.mean(), cosine.mean()
            for p in range(PARTICLES):
                drift = frequency[p] + sine[p] * mean_cosine - cosine[p] * mean_sine
                phase[p] += drift * dt + kick * generator.standard_normal()
        results[system] = np.cos(phase).mean()
    return results


generator = np.random.default_rng(1)
coherences(generator, 1)
print("Numba", numba.__version__, flush=True)
for line in sys.stdin:
    start = time.perf_counter()
    values = coherences(generator, int(line))
    print(time.perf_counter() - start, values.mean(), values.std(ddof=1) / np.sqrt(len(values)), flush=True)
