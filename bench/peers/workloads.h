// The workloads in C++, as plain loops that the compiler can vectorise. See common.py for the numbers.
// The file that includes this one first defines `NAME`, `uniform()` on (0, 1), and `fill(array, mean, sd)` with normals.
#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <numeric>
#include <string_view>

#include "serve.h"

namespace {

template <size_t N> double sum(const std::array<double, N> &values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

template <size_t N> double squares(const std::array<double, N> &values) {
  return std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
}

double kuramoto() {
  constexpr int particles = 1000, steps = 100;
  constexpr double dt = 1.0 / steps;
  alignas(64) std::array<double, particles> x, frequency, sine, cosine, noise;
  fill(x, 0, std::sqrt(0.2));
  for (double &value : frequency) value = 0.4 * (uniform() - 0.5);
  for (int step = 0;; step++) {
    // In one loop GCC would join the two into a scalar sincos. Apart, they reach glibc's vector functions.
    for (int p = 0; p < particles; p++) cosine[p] = std::cos(x[p]);
    if (step == steps) return sum(cosine) / particles;
    for (int p = 0; p < particles; p++) sine[p] = std::sin(x[p]);
    const double meanSine = sum(sine) / particles, meanCosine = sum(cosine) / particles;
    fill(noise, 0, 0.4 * std::sqrt(dt));
    for (int p = 0; p < particles; p++) {
      x[p] += (frequency[p] + sine[p] * meanCosine - cosine[p] * meanSine) * dt + noise[p];
    }
  }
}

struct Linear {
  static constexpr int particles = 30, steps = 3000;
  static constexpr double dt = 1.0 / steps, sigma = 0.5;
  std::array<double, steps> ownGain, meanGain;

  Linear() {
    const double variance = sigma * sigma, scale = -2 * sigma * std::sqrt(dt);
    for (int step = 0; step < steps; step++) {
      const double growth = std::exp(2 * (1 - step * dt));
      ownGain[step] = scale / ((1 + variance) * growth - variance);
      meanGain[step] = scale / (variance + (1 - variance) / growth) - ownGain[step];
    }
  }

  double sample() const {
    alignas(64) std::array<double, particles> x, z;
    x.fill(0.2);
    double logWeight = 0;
    for (int step = 0; step < steps; step++) {
      const double mean = sum(x) / particles;
      fill(z);
      for (int p = 0; p < particles; p++) {
        const double shift = ownGain[step] * x[p] + meanGain[step] * mean;
        logWeight -= shift * (0.5 * shift + z[p]);
        x[p] = (1 - dt) * x[p] + 2 * dt * mean + sigma * std::sqrt(dt) * (shift + z[p]);
      }
    }
    return std::exp(logWeight - squares(x));
  }
} linear;

struct Paths {
  static constexpr int steps = 300, times = 101, places = 201, count = 512;
  static constexpr double dt = 3.0 / steps, sigma = 0.2, left = -0.5, cellsPerUnit = 100;
  double rows[steps][places];

  // All paths share the time, so that half of the interpolation is done once.
  bool read(const char *path) {
    static double table[times][places];
    if (!std::ifstream(path, std::ios::binary).read(reinterpret_cast<char *>(table), sizeof table)) return false;
    for (int step = 0; step < steps; step++) {
      const int row = step * (times - 1) / steps;
      const double part = step * (times - 1.0) / steps - row;
      for (int i = 0; i < places; i++) rows[step][i] = std::sqrt(dt) * std::lerp(table[row][i], table[row + 1][i], part);
    }
    return true;
  }

  int batch(double *values) const {
    alignas(64) std::array<double, count> x, z, logWeight{};
    x.fill(1);
    for (const auto &row : rows) {
      fill(z);
      for (int p = 0; p < count; p++) {
        const double position = std::fmin(std::fmax((x[p] - left) * cellsPerUnit, 0), places - 1 - 1e-13);
        const int cell = position;
        const double shift = row[cell] + (position - cell) * (row[cell + 1] - row[cell]);
        logWeight[p] -= shift * (0.5 * shift + z[p]);
        x[p] = x[p] * (1 + dt - dt * x[p] * x[p]) + sigma * std::sqrt(dt) * (shift + z[p]);
      }
    }
    for (int p = 0; p < count; p++) values[p] = std::exp(logWeight[p] - 50 * x[p] * x[p]);
    return count;
  }
} paths;

double pairs() {
  constexpr int particles = 500, steps = 30;
  constexpr double dt = 1.5 / steps;
  alignas(64) std::array<double, particles> x, force, noise;
  fill(x, 0.5, 0.3);
  for (int step = 0; step < steps; step++) {
    // The kernel is odd, so each pair is met once.
    for (int p = 0; p < particles; p++) {
      double total = 0;
      for (int q = 0; q < p; q++) {
        const double gap = x[q] - x[p], pull = gap / (1 + gap * gap);
        total += pull;
        force[q] -= pull;
      }
      force[p] = total;
    }
    fill(noise, 0, 0.5 * std::sqrt(dt));
    for (int p = 0; p < particles; p++) x[p] += (1.5 / particles * force[p] - 0.3 * x[p]) * dt + noise[p];
  }
  return squares(x) / particles;
}

int batch(const char *name, double *values) {
  const std::string_view workload = name;
  if (workload == "paths") return paths.batch(values);
  *values = workload == "kuramoto" ? kuramoto() : workload == "linear" ? linear.sample() : pairs();
  return 1;
}

} // namespace

int main(int count, char **arguments) {
  if (count != 2 || !paths.read(arguments[1])) return fputs("Give the path of the table of shifts.\n", stderr), 2;
  serve(NAME, batch);
}
