"""The workloads in JAX: one compiled scan over the steps for each batch."""
import jax
import jax.numpy as jnp
import numpy as np
from common import serve
from jax_models import batches


def solve(model, key, start, parameters):
    _, steps, dt, sigma = model.size

    def advance(state, inputs):
        (x, log_weight), (step, step_key) = state, inputs
        z = jax.random.normal(step_key, x.shape)
        if model.shift:
            shift = model.shift(step, x)
            log_weight -= shift * (0.5 * shift + z)
            z += shift
        return (x + model.drift(x, parameters) * dt + sigma * np.sqrt(dt) * z, log_weight), None

    inputs = jnp.arange(steps), jax.random.split(key, steps)
    return jax.lax.scan(advance, (start, jnp.zeros_like(start) if model.shift else None), inputs)[0]


serve(f"JAX {jax.__version__}", batches(solve, 0))
