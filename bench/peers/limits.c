// Answers each line with the processor's limits on one core, in nanoseconds for an operation on one double:
// additions and multiplications (a fused pair counts as two), and divisions.
#include "serve.h"
#include "vectors.h"

// Enough independent chains to hide the latency, and few enough to stay in registers.
enum { CHAINS = LANES == 8 ? 24 : 14, TURNS = 200000, TRIALS = 30 };

static volatile double nearOne = 1.0000001234567, sink;

// The best of many short trials, since a limit is what the processor does when nothing disturbs it.
#define MEASURE(name, operationsPerTurn, step)                                            \
  static double name(void) {                                                              \
    double best = INFINITY;                                                               \
    for (int trial = 0; trial < TRIALS; trial++) {                                        \
      Doubles x[CHAINS], c = (Doubles){0} + nearOne;                                      \
      double start = seconds(CLOCK_MONOTONIC);                                            \
      _Pragma("GCC unroll 24") for (int i = 0; i < CHAINS; i++) x[i] = c + nearOne + i;   \
      for (int turn = 0; turn < TURNS; turn++) {                                          \
        _Pragma("GCC unroll 24") for (int i = 0; i < CHAINS; i++) x[i] = step;            \
      }                                                                                   \
      _Pragma("GCC unroll 24") for (int i = 0; i < CHAINS; i++) c += x[i];                \
      for (int lane = 0; lane < LANES; lane++) sink = c[lane];                            \
      best = fmin(best, seconds(CLOCK_MONOTONIC) - start);                                \
    }                                                                                     \
    return 1e9 * best / ((double)TURNS * LANES * (operationsPerTurn));                    \
  }

// Some processors add and multiply in separate units, and others reach their limit only by fusing.
MEASURE(separate, CHAINS, i % 2 ? x[i] * c : x[i] + c)
MEASURE(fused, 2 * CHAINS, x[i] * c + c)
MEASURE(divided, CHAINS, x[i] / c)

int main(void) {
  printf("%d lanes\n", LANES);
  for (int next; fflush(stdout) == 0 && (next = getchar()) != EOF;) {
    if (next == '\n') printf("%.9g %.9g\n", fmin(separate(), fused()), divided());
  }
}
