"""What the Python peers share: the workloads' numbers, their controls, and the protocol of ../peers.js."""
import sys
import time
from collections import namedtuple

import numpy as np

Size = namedtuple("Size", "particles steps dt sigma")
KURAMOTO = Size(1000, 100, 1 / 100, 0.4)
LINEAR = Size(30, 3000, 1 / 3000, 0.5)
PATHS = Size(1, 300, 3 / 300, 0.2)
PAIRS = Size(500, 30, 1.5 / 30, 0.5)

TIMES, PLACES, LEFT, CELLS_PER_UNIT = 101, 201, -0.5, 100.0
# The right end belongs to the last cell.
LAST_POSITION = np.nextafter(PLACES - 1.0, 0.0)


def feedback():
    """Each step's gains on x and on mean(x), times √dt: Bezemek and Heldman's eqs. (45) and (46), solved."""
    growth, variance = np.exp(2 * (1 - LINEAR.dt * np.arange(LINEAR.steps))), LINEAR.sigma**2
    spread = 1 / ((1 + variance) * growth - variance)
    mean = 1 / (variance + (1 - variance) / growth)
    scale = -2 * LINEAR.sigma * np.sqrt(LINEAR.dt)
    return scale * spread, scale * (mean - spread)


def shift_rows():
    """The table at each step, times √dt. All paths share the time, so that half of the interpolation is done once."""
    table = np.fromfile(sys.argv[1]).reshape(TIMES, PLACES)
    position = np.arange(PATHS.steps) * (TIMES - 1) / PATHS.steps
    row = position.astype(int)
    return np.sqrt(PATHS.dt) * (table[row] + (position - row)[:, None] * (table[row + 1] - table[row]))


OWN_GAIN, MEAN_GAIN = feedback()
ROWS = shift_rows()


def serve(name, batches):
    """Answers requests. `batches` has a function for each workload, which returns the values of some new samples."""
    for batch in batches.values():
        batch()
    print(name, flush=True)
    for line in sys.stdin:
        workload, wanted = line.split()
        start, cpu_start = time.perf_counter(), time.process_time()
        parts = [batches[workload]()]
        parts += [batches[workload]() for _ in range((int(wanted) - 1) // len(parts[0]))]
        values = np.concatenate(parts)
        mean, error = values.mean(), values.std(ddof=1) / np.sqrt(len(values))
        print(time.perf_counter() - start, time.process_time() - cpu_start, len(values), mean, error, flush=True)
