"""The workloads in Numba. The ziggurat fills a buffer first, so that the arithmetic's loops can be vectorised."""
from functools import partial

import numba
import numpy as np
from common import (
    CELLS_PER_UNIT,
    KURAMOTO,
    LAST_POSITION,
    LEFT,
    LINEAR,
    MEAN_GAIN,
    OWN_GAIN,
    PAIRS,
    PATHS,
    ROWS,
    serve,
)

# Python's error model would test each divisor for zero, and so keep the loops scalar.
jit = numba.njit(fastmath=True, error_model="numpy")


@jit
def fill(generator, normals):
    for i in range(len(normals)):
        normals[i] = generator.standard_normal()


@jit
def kuramoto(generator, systems):
    particles, steps, dt, sigma = KURAMOTO
    kick = sigma * np.sqrt(dt)
    values = np.empty(systems)
    sine, cosine, z = np.empty(particles), np.empty(particles), np.empty(particles)
    for system in range(systems):
        x = generator.normal(0.0, np.sqrt(0.2), particles)
        frequency = generator.uniform(-0.2, 0.2, particles)
        for _ in range(steps):
            mean_sine = mean_cosine = 0.0
            for p in range(particles):
                s, c = np.sin(x[p]), np.cos(x[p])
                sine[p], cosine[p] = s, c
                mean_sine += s / particles
                mean_cosine += c / particles
            fill(generator, z)
            for p in range(particles):
                x[p] += (frequency[p] + sine[p] * mean_cosine - cosine[p] * mean_sine) * dt + kick * z[p]
        values[system] = np.cos(x).mean()
    return values


@jit
def linear(generator, systems):
    particles, steps, dt, sigma = LINEAR
    kick = sigma * np.sqrt(dt)
    values, z = np.empty(systems), np.empty(particles)
    for system in range(systems):
        x, mean, log_weight = np.full(particles, 0.2), 0.2, 0.0
        for step in range(steps):
            gain, offset, pull, total = OWN_GAIN[step], MEAN_GAIN[step] * mean, 2 * dt * mean, 0.0
            fill(generator, z)
            for p in range(particles):
                shift = gain * x[p] + offset
                log_weight -= shift * (0.5 * shift + z[p])
                x[p] = (1 - dt) * x[p] + pull + kick * (shift + z[p])
                total += x[p]
            mean = total / particles
        values[system] = np.exp(log_weight - np.sum(x * x))
    return values


@jit
def paths(generator, rows, count):
    _, steps, dt, sigma = PATHS
    kick = sigma * np.sqrt(dt)
    x, log_weight = np.ones(count), np.zeros(count)
    z, shifts, cells = np.empty(count), np.empty(count), np.empty(count, np.uint32)
    for step in range(steps):
        row = rows[step]
        fill(generator, z)
        for p in range(count):
            position = min(max((x[p] - LEFT) * CELLS_PER_UNIT, 0.0), LAST_POSITION)
            cells[p], shifts[p] = np.int32(position), position - np.floor(position)
        # The look-up stays scalar, so it has a loop of its own. An unsigned index spares the test for a negative one.
        for p in range(count):
            low, high = row[cells[p]], row[cells[p] + np.uint32(1)]
            shifts[p] = low + shifts[p] * (high - low)
        for p in range(count):
            shift = shifts[p]
            log_weight[p] -= shift * (0.5 * shift + z[p])
            x[p] = x[p] * (1 + dt - dt * x[p] * x[p]) + kick * (shift + z[p])
    return np.exp(log_weight - 50 * x * x)


@jit
def pairs(generator, systems):
    particles, steps, dt, sigma = PAIRS
    kick = sigma * np.sqrt(dt)
    values, force = np.empty(systems), np.empty(particles)
    for system in range(systems):
        x = generator.normal(0.5, 0.3, particles)
        for _ in range(steps):
            # The kernel is odd, so each pair is met once.
            for p in range(particles):
                own, total = x[p], 0.0
                for q in range(p):
                    gap = x[q] - own
                    pull = gap / (1 + gap * gap)
                    total += pull
                    force[q] -= pull
                force[p] = total
            for p in range(particles):
                x[p] += (1.5 / particles * force[p] - 0.3 * x[p]) * dt + kick * generator.standard_normal()
        values[system] = np.mean(x * x)
    return values


# The fastest of NumPy's generators.
source = np.random.Generator(np.random.SFC64(1))
serve(f"Numba {numba.__version__}", {
    "kuramoto": partial(kuramoto, source, 8),
    "linear": partial(linear, source, 16),
    "paths": partial(paths, source, ROWS, 512),
    "pairs": partial(pairs, source, 4),
})
