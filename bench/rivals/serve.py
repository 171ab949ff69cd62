"""Answers lines of `METHOD PROBLEM STEPS SAMPLES SEED` with the processor time, the part of it before sampling, and the estimate."""

import functools
import sys
import time

import numpy as np
import openturns as ot
import splitting
from models import MODELS

BLOCK = 250
DIFFERENCE = 1e-6


@functools.cache
def event_of(name, steps):
    """The model is compiled, takes whole blocks, and has its gradient from one block of differences."""
    margin_of, noises = MODELS[name]
    dimension = steps * noises
    pushes = DIFFERENCE * np.eye(dimension, dimension + 1)

    def margins(sample):
        return margin_of(np.ascontiguousarray(np.asarray(sample).T))[:, None]

    def gradient(point):
        values = margin_of(np.asarray(point)[:, None] + pushes)
        return ot.Matrix((values[:-1, None] - values[-1]) / DIFFERENCE)

    margins(np.zeros((2, dimension)))
    function = ot.PythonFunction(dimension, 1, func_sample=margins, gradient=gradient)
    normals = ot.RandomVector(ot.JointDistribution([ot.Normal()] * dimension))
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, normals), ot.Greater(), 0.0), dimension


def run(algorithm, samples):
    algorithm.setBlockSize(BLOCK)
    algorithm.setMaximumOuterSampling(max(1, samples // BLOCK))
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def solver_of(dimension):
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([0.0] * dimension)
    # The point only centres the samples, so it need not be exact.
    for kind in ["Absolute", "Relative", "Residual", "Constraint"]:
        getattr(solver, f"setMaximum{kind}Error")(1e-2)
    return solver


def form(name, steps, samples, _):
    event, dimension = event_of(name, steps)
    start = time.process_time()
    search = ot.FORM(solver_of(dimension), event)
    search.run()
    sampler = ot.PostAnalyticalImportanceSampling(search.getResult())
    return time.process_time() - start, run(sampler, samples)


def form_by_hand(name, steps, samples, seed):
    """Without the map to standard normals, which is a dense matrix, and with weights in logs, which cannot underflow."""
    (event, dimension), margin_of = event_of(name, steps), MODELS[name][0]
    start = time.process_time()
    solver = solver_of(dimension)
    solver.setProblem(ot.NearestPointProblem(event.getFunction(), 0.0))
    solver.run()
    point, fixed = np.asarray(solver.getResult().getOptimalPoint()), time.process_time() - start
    rng, total = np.random.Generator(np.random.SFC64(seed)), 0.0
    for _ in range(samples // BLOCK):
        z = rng.standard_normal((dimension, BLOCK))
        total += np.exp(-point @ z - 0.5 * point @ point) @ (margin_of(z + point[:, None]) > 0)
    return fixed, total / (BLOCK * (samples // BLOCK))


def subset(name, steps, samples, _):
    return 0.0, run(ot.SubsetSampling(event_of(name, steps)[0]), samples)


def by_splitting(name, steps, samples, seed):
    margin_of, noises = MODELS[name]
    rng = np.random.Generator(np.random.SFC64(seed))
    return 0.0, splitting.estimate(margin_of, steps * noises, samples, rng)


METHODS = {"form": form, "form-by-hand": form_by_hand, "subset": subset, "splitting": by_splitting}

ot.Log.Show(ot.Log.NONE)
ot.TBB.Disable()
print(f"OpenTURNS {ot.__version__}", flush=True)
for line in sys.stdin:
    method, name, *numbers = line.split()
    steps, samples, seed = map(int, numbers)
    ot.RandomGenerator.SetSeed(seed)
    start = time.process_time()
    try:
        fixed, estimate = METHODS[method](name, steps, samples, seed)
    except (RuntimeError, TypeError) as error:
        print(f"{method} on {name}: {str(error)[:200]}", file=sys.stderr)
        fixed, estimate = 0.0, float("nan")
    print(time.process_time() - start, fixed, estimate, flush=True)
