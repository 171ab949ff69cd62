// C++ as an expert in simulation writes it: Blackman and Vigna's xoshiro256++ in vector lanes, and Marsaglia and Tsang's
// ziggurat, whose common case takes a whole vector at once. Its streams are sequential, where ours have addresses.
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <random>

#include "vectors.h"

constexpr auto NAME = "C++, expert";

namespace {

typedef uint64_t Words __attribute__((vector_size(8 * LANES)));

// One stream if `Word` is a number, and one in each lane if it is a vector.
template <typename Word> struct Xoshiro {
  Word state[4];

  explicit Xoshiro(int seed) {
    std::mt19937_64 seeder(seed);
    uint64_t words[sizeof state / 8];
    for (uint64_t &word : words) word = seeder();
    std::memcpy(state, words, sizeof state);
  }

  static Word rotated(Word word, int bits) { return word << bits | word >> (64 - bits); }

  Word operator()() {
    const auto [s0, s1, s2, s3] = state;
    state[0] = s0 ^ s1 ^ s3;
    state[1] = s0 ^ s1 ^ s2;
    state[2] = s0 ^ s2 ^ s1 << 17;
    state[3] = rotated(s1 ^ s3, 45);
    return rotated(s0 + s3, 23) + s0;
  }
};

Xoshiro<uint64_t> single(1);
Xoshiro<Words> wide(2);

double uniform() { return 0x1p-52 * (0.5 + int64_t(single() >> 12)); }

// On [−1, 1), from a word's top 52 bits.
template <typename Real> Real signedUniform(auto word) { return 2 * std::bit_cast<Real>(word >> 12 | 0x3ffull << 52) - 3; }

double bell(double x) { return std::exp(-0.5 * x * x); }

// Boxes of equal area cover the bell. Box i spans |x| < widths[i], between the bell's heights there and at widths[i + 1].
// Box 0 is the base, and its overhang stands for the tail. A word's low bits choose the box, and its top 52 the point.
class Normals {
  static constexpr int BOXES = 1024, BLOCK = 1024;
  double widths[BOXES + 1], heights[BOXES + 1];
  alignas(64) double stock[2 * BLOCK];
  int first = 0, end = 0;

  // Stacks the boxes on a base whose tail starts here, and tells whether they all fit under the top of the bell.
  bool stack(double tail) {
    const double area = tail * bell(tail) + std::sqrt(M_PI / 2) * std::erfc(tail * M_SQRT1_2);
    widths[0] = area / bell(tail), widths[1] = tail, heights[1] = bell(tail);
    for (int i = 1; i < BOXES; i++) {
      heights[i + 1] = heights[i] + area / widths[i];
      if (heights[i + 1] >= 1) return false;
      widths[i + 1] = std::sqrt(-2 * std::log(heights[i + 1]));
    }
    return true;
  }

  // The whole algorithm: a point that is not under the next box is tested against the bell, and drawn anew if it is above.
  double settled(uint64_t word) const {
    for (;; word = single()) {
      const int box = word % BOXES;
      const double x = signedUniform<double>(word) * widths[box];
      if (std::abs(x) < widths[box + 1]) return x;
      if (box > 0 && std::lerp(heights[box], heights[box + 1], uniform()) < bell(x)) return x;
      while (box == 0) {
        // Proposals with the density x·bell(x) beyond the tail's start, thinned in proportion to 1/x.
        const double far = std::sqrt(widths[1] * widths[1] - 2 * std::log(uniform()));
        if (uniform() * far < widths[1]) return x < 0 ? -far : far;
      }
    }
  }

  void drawBlock(double *__restrict out) const {
    alignas(64) uint64_t words[BLOCK];
    auto streams = wide;
    for (int i = 0; i < BLOCK; i += LANES) {
      const Words next = streams();
      std::memcpy(words + i, &next, sizeof next);
    }
    wide = streams;
    for (int i = 0; i < BLOCK; i += LANES) {
      Words word;
      Doubles outer, inner;
      std::memcpy(&word, words + i, sizeof word);
      for (int lane = 0; lane < LANES; lane++) {
        const double *box = widths + words[i + lane] % BOXES;
        outer[lane] = box[0], inner[lane] = box[1];
      }
      const Doubles x = signedUniform<Doubles>(word) * outer;
      std::memcpy(out + i, &x, sizeof x);
      const auto isBeyond = x * x >= inner * inner;
      int64_t any = 0;
      for (int lane = 0; lane < LANES; lane++) any |= isBeyond[lane];
      if (any) [[unlikely]] for (int lane = 0; lane < LANES; lane++) out[i + lane] = settled(words[i + lane]);
    }
  }

public:
  Normals() {
    double low = 3, high = 5;
    for (int i = 0; i < 60; i++) (stack((low + high) / 2) ? high : low) = (low + high) / 2;
    stack(high);
    widths[BOXES] = 0;
  }

  template <int N> const double *take() {
    static_assert(N <= BLOCK);
    if (end - first < N) {
      // What is left moves to just before the aligned block.
      std::memmove(stock + BLOCK - (end - first), stock + first, (end - first) * sizeof(double));
      drawBlock(stock + BLOCK);
      first = BLOCK - (end - first), end = 2 * BLOCK;
    }
    return stock + (first += N) - N;
  }
} normals;

template <size_t N> void fill(std::array<double, N> &values, double mean = 0, double sd = 1) {
  const double *z = normals.take<N>();
  for (size_t i = 0; i < N; i++) values[i] = mean + sd * z[i];
}

} // namespace

#include "workloads.h"
