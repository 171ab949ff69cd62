"""The workloads as JAX functions of a batch of samples, for with_jax.py and with_diffrax.py."""
import itertools
from collections import namedtuple

import jax
import jax.numpy as jnp
import numpy as np
from common import CELLS_PER_UNIT, KURAMOTO, LAST_POSITION, LEFT, LINEAR, MEAN_GAIN, OWN_GAIN, PAIRS, PATHS, ROWS

jax.config.update("jax_enable_x64", True)

# `start(key)` gives the states and their parameters. `shift(step, x)` is the control times √dt, or is None.
# `value(x, log_weight)` takes each particle's own log-likelihood.
Model = namedtuple("Model", "size start drift shift value")


def kuramoto_start(key):
    shape = (16, KURAMOTO.particles)
    first, second = jax.random.split(key)
    return np.sqrt(0.2) * jax.random.normal(first, shape), jax.random.uniform(second, shape, minval=-0.2, maxval=0.2)


def kuramoto_drift(x, frequency):
    sine, cosine = jnp.sin(x), jnp.cos(x)
    return frequency + sine * cosine.mean(axis=1, keepdims=True) - cosine * sine.mean(axis=1, keepdims=True)


def table_shift(step, x):
    position = jnp.clip((x - LEFT) * CELLS_PER_UNIT, 0, LAST_POSITION)
    cell, row = position.astype(jnp.int32), jnp.asarray(ROWS)[step]
    low, high = (row.at[index].get(mode="promise_in_bounds") for index in (cell, cell + 1))
    return low + (position - cell) * (high - low)


def opinion_drift(x, _, rows=100):
    force = jnp.zeros_like(x)
    # The kernel is odd, so blocks below the diagonal are left out.
    for start in range(0, PAIRS.particles, rows):
        end = start + rows
        gap = x[:end, None] - x[start:end]
        pull = gap / (1 + gap * gap)
        force = force.at[start:end].add(pull.sum(axis=0)).at[:start].add(-pull[:start].sum(axis=1))
    return 1.5 / PAIRS.particles * force - 0.3 * x


MODELS = {
    "kuramoto": Model(KURAMOTO, kuramoto_start, kuramoto_drift, None, lambda x, _: jnp.cos(x).mean(axis=1)),
    "linear": Model(
        LINEAR,
        lambda _: (jnp.full((LINEAR.particles, 256), 0.2), None),
        lambda x, _: 2 * x.mean(axis=0) - x,
        lambda step, x: jnp.asarray(OWN_GAIN)[step] * x + jnp.asarray(MEAN_GAIN)[step] * x.mean(axis=0),
        lambda x, log_weight: jnp.exp((log_weight - x * x).sum(axis=0)),
    ),
    "paths": Model(
        PATHS,
        lambda _: (jnp.ones(8192), None),
        lambda x, _: x - x**3,
        table_shift,
        lambda x, log_weight: jnp.exp(log_weight - 50 * x * x),
    ),
    "pairs": Model(
        PAIRS,
        lambda key: (0.5 + 0.3 * jax.random.normal(key, (PAIRS.particles,)), None),
        opinion_drift,
        None,
        lambda x, _: jnp.mean(x * x, keepdims=True),
    ),
}


def batches(solve, first_seed):
    """Compiles each model with `solve(model, key, x, parameters)`, which gives the last states and log-likelihoods."""
    seeds = itertools.count(first_seed)

    def compiled(model):
        @jax.jit
        def batch(seed):
            # On a CPU the default generator is as fast as Philox, and faster than rbg and unsafe_rbg.
            start_key, noise_key = jax.random.split(jax.random.key(seed))
            return model.value(*solve(model, noise_key, *model.start(start_key)))

        return lambda: np.asarray(batch(next(seeds)))

    return {name: compiled(model) for name, model in MODELS.items()}
