"""The workloads in Diffrax: Euler's scheme on a whole batch, with the cheapest Brownian path and nothing saved."""
import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np
from common import serve
from jax_models import batches

# Diffrax 0.5, which conda-forge has, uses three names that JAX has dropped. They matter only while it is traced.
jax.core.Jaxpr, jax.core.get_aval = jax.extend.core.Jaxpr, jax.typeof
jax.core.ConcreteArray = type("ConcreteArray", (), {})
import diffrax


class DiagonalTerm(diffrax.ControlTerm):
    """Each particle's noise drives both its state and its log-likelihood, with no matrix."""

    def prod(self, field, increment):
        return jax.tree.map(lambda part: part * increment, field)

    def vf_prod(self, t, y, args, increment):
        return self.prod(self.vf(t, y, args), increment)


def solve(model, key, start, parameters):
    _, steps, dt, sigma = model.size

    def shift(t, x):
        return model.shift(jnp.round(t / dt).astype(jnp.int32), x) / np.sqrt(dt)

    def drift(t, y, _):
        own = model.drift(y[0], parameters)
        if not model.shift:
            return own, None
        u = shift(t, y[0])
        return own + sigma * u, -0.5 * u * u

    def diffusion(t, y, _):
        return jnp.full_like(y[0], sigma), -shift(t, y[0]) if model.shift else None

    noise = DiagonalTerm(diffusion, diffrax.UnsafeBrownianPath(start.shape, key, diffrax.BrownianIncrement))
    solution = diffrax.diffeqsolve(
        diffrax.MultiTerm(diffrax.ODETerm(drift), noise),
        diffrax.Euler(),
        t0=0.0,
        t1=steps * dt,
        dt0=dt,
        y0=(start, jnp.zeros_like(start) if model.shift else None),
        adjoint=getattr(diffrax, "ForwardMode", diffrax.DirectAdjoint)(),
        max_steps=None,
        throw=False,
    )
    return jax.tree.map(lambda saved: saved[0], solution.ys)


serve(f"Diffrax {diffrax.__version__}", batches(solve, 1 << 30))
