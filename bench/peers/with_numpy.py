"""The workloads in NumPy: in place, on batches that outweigh a call's cost and still fit the second-level cache."""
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

generator = np.random.Generator(np.random.SFC64(2))
SLOPES = np.diff(ROWS)


def kuramoto(systems=8):
    particles, steps, dt, sigma = KURAMOTO
    x = generator.normal(0, np.sqrt(0.2), (systems, particles))
    turn = dt * generator.uniform(-0.2, 0.2, x.shape)
    sine, cosine, z = np.empty((3, *x.shape))
    weights = np.full((particles, 1), dt / particles)
    for _ in range(steps):
        np.sin(x, out=sine)
        np.cos(x, out=cosine)
        of_sine, of_cosine = cosine @ weights, sine @ weights
        sine *= of_sine
        cosine *= of_cosine
        generator.standard_normal(out=z)
        z *= sigma * np.sqrt(dt)
        x += turn
        x += sine
        x -= cosine
        x += z
    return np.cos(x).mean(axis=1)


def linear(systems=256):
    particles, steps, dt, sigma = LINEAR
    x, log_weight = np.full((particles, systems), 0.2), np.zeros(systems)
    shift, z = np.empty((2, *x.shape))
    weights = np.full(particles, 1 / particles)
    for step in range(steps):
        mean = weights @ x
        np.multiply(x, OWN_GAIN[step], out=shift)
        shift += MEAN_GAIN[step] * mean
        generator.standard_normal(out=z)
        z += shift
        x *= 1 - dt
        x += 2 * dt * mean
        log_weight += 0.5 * np.einsum("ps,ps->s", shift, shift) - np.einsum("ps,ps->s", shift, z)
        z *= sigma * np.sqrt(dt)
        x += z
    return np.exp(log_weight - (x * x).sum(axis=0))


def paths(count=8192):
    _, steps, dt, sigma = PATHS
    x, log_weight, cell = np.ones(count), np.zeros(count), np.empty(count, np.intp)
    shift, z, work = np.empty((3, count))
    for step in range(steps):
        np.subtract(x, LEFT, out=shift)
        shift *= CELLS_PER_UNIT
        shift.clip(0, LAST_POSITION, out=shift)
        np.floor(shift, out=work)
        cell[:] = work
        shift -= work
        # In its default mode `take` copies its output.
        shift *= SLOPES[step].take(cell, out=work, mode="clip")
        shift += ROWS[step].take(cell, out=work, mode="clip")
        generator.standard_normal(out=z)
        np.multiply(shift, 0.5, out=work)
        work += z
        work *= shift
        log_weight -= work
        np.square(x, out=work)
        work *= -dt
        work += 1 + dt
        x *= work
        z += shift
        z *= sigma * np.sqrt(dt)
        x += z
    return np.exp(log_weight - 50 * x * x)


def opinions(rows=50):
    particles, steps, dt, sigma = PAIRS
    x, ones = generator.normal(0.5, 0.3, particles), np.ones(particles)
    buffers = np.empty((2, rows * particles))
    for _ in range(steps):
        force = np.zeros(particles)
        # The kernel is odd, so blocks above the diagonal are left out.
        for start in range(0, particles, rows):
            end = start + rows
            gap, divisor = (buffer[: rows * end].reshape(rows, end) for buffer in buffers)
            np.subtract(x[:end], x[start:end, None], out=gap)
            np.square(gap, out=divisor)
            divisor += 1
            gap /= divisor
            force[start:end] += gap @ ones[:end]
            force[:start] -= ones[:rows] @ gap[:, :start]
        x += (1.5 / particles * force - 0.3 * x) * dt + sigma * np.sqrt(dt) * generator.standard_normal(particles)
    return np.mean(x * x, keepdims=True)


serve(f"NumPy {np.__version__}", {"kuramoto": kuramoto, "linear": linear, "paths": paths, "pairs": opinions})
