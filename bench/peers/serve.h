// The protocol of ../peers.js, for C and C++.
#include <math.h>
#include <stdio.h>
#include <time.h>

static double seconds(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec + 1e-9 * now.tv_nsec;
}

enum { MAX_BATCH = 1024 };

// `batch` writes the values of some new samples of a workload, and returns their number.
static inline void serve(const char *name, int (*batch)(const char *workload, double *values)) {
  char workload[32];
  double values[MAX_BATCH];
  long wanted;
  puts(name);
  while (fflush(stdout) == 0 && scanf("%31s %ld", workload, &wanted) == 2) {
    double start = seconds(CLOCK_MONOTONIC), cpuStart = seconds(CLOCK_PROCESS_CPUTIME_ID), sum = 0, squares = 0;
    long samples = 0;
    while (samples < wanted) {
      int count = batch(workload, values);
      for (int i = 0; i < count; i++) sum += values[i], squares += values[i] * values[i];
      samples += count;
    }
    double mean = sum / samples, error = sqrt((squares / samples - mean * mean) / (samples - 1));
    printf("%.9g %.9g %ld %.17g %.17g\n", seconds(CLOCK_MONOTONIC) - start,
           seconds(CLOCK_PROCESS_CPUTIME_ID) - cpuStart, samples, mean, error);
  }
}
