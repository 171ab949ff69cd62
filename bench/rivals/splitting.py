"""Splitting in the space of the noise, with Papaioannou, Betz, Zwirglmaier and Straub's (2015) adaptive moves."""

import numpy as np
from models import compiled

LENGTH = 10
"""Of a chain. One in this many samples of a level seeds the next."""
BLOCK = 32
"""The chains that move together. The step's size adapts between blocks."""


@compiled
def estimate(margin_of, dimension, samples, rng):
    chains = BLOCK * max(1, samples // (LENGTH * BLOCK))
    blocks = LENGTH * chains // BLOCK
    # Single precision halves the memory that a level passes through.
    z, margins = np.empty((blocks, dimension, BLOCK), np.float32), np.empty((blocks, BLOCK))
    for block in range(blocks):
        z[block] = rng.standard_normal((dimension, BLOCK), np.float32)
        margins[block] = margin_of(z[block])
    seeds = np.empty((chains // BLOCK, dimension, BLOCK), np.float32)
    chance, size = 1.0, 0.6
    while chance > 1e-30:
        flat = margins.ravel().copy()
        order = np.argsort(-flat)
        level = flat[order[chains]]
        if level > 0:
            return chance * (flat > 0).mean()
        chance /= LENGTH
        best = order[:chains][np.argsort(rng.random(chains))]
        for k, parent in enumerate(best):
            seeds[k // BLOCK, :, k % BLOCK] = z[parent // BLOCK, :, parent % BLOCK]
        for group in range(chains // BLOCK):
            first, accepted = LENGTH * group, 0
            z[first], margins[first] = seeds[group], flat[best[BLOCK * group : BLOCK * (group + 1)]]
            kept, fresh = np.float32(np.sqrt(1 - size * size)), np.float32(size)
            for block in range(first + 1, first + LENGTH):
                now, before = z[block], z[block - 1]
                for i in range(dimension):
                    for k in range(BLOCK):
                        now[i, k] = kept * before[i, k] + fresh * rng.standard_normal(dtype=np.float32)
                proposed = margin_of(now)
                passes = proposed >= level
                for i in range(dimension):
                    for k in range(BLOCK):
                        now[i, k] = now[i, k] if passes[k] else before[i, k]
                margins[block] = np.where(passes, proposed, margins[block - 1])
                accepted += passes.sum()
            size = min(1.0, size * np.exp((accepted / (BLOCK * (LENGTH - 1)) - 0.44) / np.sqrt(group + 1.0)))
    return 0.0
