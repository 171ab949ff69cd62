// C++ with the standard library's normals, which take most of its time.
#include <array>
#include <random>

constexpr auto NAME = "C++, <random>";

// Two of its words make a double faster than one of mt19937_64.
static std::mt19937 generator(3);
static std::normal_distribution<double> normal;

static double uniform() { return std::uniform_real_distribution<double>()(generator); }

template <size_t N> void fill(std::array<double, N> &values, double mean = 0, double sd = 1) {
  for (double &value : values) value = mean + sd * normal(generator);
}

#include "workloads.h"
