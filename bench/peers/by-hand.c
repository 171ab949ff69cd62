// Our own algorithm on the Kuramoto workload, vectorised by hand with fused multiply-adds. Like us it takes one word of
// Threefry4x32-20 for each normal, inverts the distribution function by piecewise cubics, and has sines to the last bits.
#include <stdint.h>

#include "serve.h"
#ifndef __AVX512F__
#ifndef LANES
#define LANES 4
#endif
#endif
#include "vectors.h"

typedef uint64_t Bits __attribute__((vector_size(8 * LANES)));
typedef uint32_t Words __attribute__((vector_size(8 * LANES)));
typedef double Cubic __attribute__((vector_size(32)));

enum { PARTICLES = 1000, STEPS = 100, VECTORS = PARTICLES / LANES, WORDS = 1024, PIECE_BITS = 5 };
#define SIGN (1ull << 63)
#define UNROLL _Pragma("GCC unroll 20")

static union {
  Words vectors[WORDS / (2 * LANES)];
  uint32_t each[WORDS];
} words;

// Salmon et al. (2011), "Parallel random numbers: as easy as 1, 2, 3". Two blocks run side by side, to fill the units.
static void drawWords(void) {
  static const int rotations[8][2] = {{10, 26}, {11, 21}, {13, 27}, {23, 5}, {6, 20}, {17, 11}, {25, 10}, {18, 20}};
  static const uint32_t key[5] = {1, 2, 3, 4, 1 ^ 2 ^ 3 ^ 4 ^ 0x1BD11BDA};
  static uint32_t call;
  Words lanes;
  for (int lane = 0; lane < 2 * LANES; lane++) lanes[lane] = lane;
  call++;
  for (uint32_t at = 0; at < WORDS / (2 * LANES); at += 8) {
    Words x[2][4];
    UNROLL for (uint32_t b = 0; b < 2; b++) {
      x[b][0] = lanes + key[0];
      x[b][1] = (Words){0} + (at + b + key[1]);
      x[b][2] = (Words){0} + (call + key[2]);
      x[b][3] = (Words){0} + key[3];
    }
    UNROLL for (int round = 0; round < 20; round++) UNROLL for (int b = 0; b < 2; b++) {
      UNROLL for (int half = 0; half < 2; half++) {
        int sum = 2 * half, other = (round + half) % 2 ? 3 : 1, bits = rotations[round % 8][half];
        x[b][sum] += x[b][other];
        x[b][other] = (x[b][other] << bits | x[b][other] >> (32 - bits)) ^ x[b][sum];
      }
      if (round % 4 != 3) continue;
      uint32_t injection = round / 4 + 1;
      UNROLL for (int i = 0; i < 4; i++) x[b][i] += key[(injection + i) % 5] + (i == 3 ? injection : 0);
    }
    UNROLL for (int i = 0; i < 8; i++) words.vectors[at + i] = x[i / 4][i % 4];
  }
}

// A word's low 31 bits plus ½ are 2³² times a tail probability. Each octave of that has 2^PIECE_BITS cubics.
static Cubic cubics[32 << PIECE_BITS];

static double tailQuantile(double tail) {
  double z = sqrt(-2 * log(tail));
  for (int i = 0; i < 20; i++) {
    double beyond = erfc(z * M_SQRT1_2) / 2;
    z += log(beyond / tail) * beyond * sqrt(2 * M_PI) * exp(z * z / 2);
  }
  return z;
}

// Interpolates at Chebyshev's nodes by divided differences, and expands in powers of the argument.
static void fitCubics(void) {
  for (int piece = 0; piece < 32 << PIECE_BITS; piece++) {
    double width = ldexp(1, (piece >> PIECE_BITS) - 1 - PIECE_BITS), node[4], c[4];
    for (int i = 0; i < 4; i++) {
      node[i] = width * ((1 << PIECE_BITS) + piece % (1 << PIECE_BITS) + (1 - cos(M_PI * (i + 0.5) / 4)) / 2);
      c[i] = tailQuantile(0x1p-32 * node[i]);
    }
    for (int k = 1; k < 4; k++) for (int i = 3; i >= k; i--) c[i] = (c[i] - c[i - 1]) / (node[i] - node[i - k]);
    for (int k = 2; k >= 0; k--) for (int i = k; i < 3; i++) c[i] -= node[k] * c[i + 1];
    cubics[piece] = (Cubic){c[0], c[1], c[2], c[3]};
  }
}

// Loading whole rows and transposing them beats four gathers.
#if LANES == 8
#define ROW(i) __builtin_shufflevector(cubics[piece[i]], cubics[piece[i + 4]], 0, 1, 2, 3, 4, 5, 6, 7)
#define PICK(a, b, i, j, k, l) \
  __builtin_shufflevector(a, b, AT(i), AT(j), AT(k), AT(l), AT(i) + 4, AT(j) + 4, AT(k) + 4, AT(l) + 4)
#define AT(i) (i < 4 ? i : i + 4)
#else
#define ROW(i) cubics[piece[i]]
#define PICK __builtin_shufflevector
#endif

static void drawNormals(Doubles *restrict normals) {
  static double tails[WORDS] __attribute__((aligned(64)));
  static uint64_t pieces[WORDS];
  drawWords();
  for (int p = 0; p < WORDS; p++) {
    union { double value; uint64_t bits; } tail = {(int32_t)words.each[p] + 0.5};
    tails[p] = tail.value;
    pieces[p] = ((tail.bits & ~SIGN) >> (52 - PIECE_BITS)) - (1022 << PIECE_BITS);
  }
  for (int v = 0; v < VECTORS; v++) {
    const uint64_t *piece = pieces + v * LANES;
    Bits bits = (Bits)((Doubles *)tails)[v];
    Doubles tail = (Doubles)(bits & ~SIGN), a = ROW(0), b = ROW(1), c = ROW(2), d = ROW(3);
    Doubles evenLow = PICK(a, b, 0, 4, 2, 6), oddLow = PICK(a, b, 1, 5, 3, 7);
    Doubles evenHigh = PICK(c, d, 0, 4, 2, 6), oddHigh = PICK(c, d, 1, 5, 3, 7);
    Doubles z = PICK(oddLow, oddHigh, 2, 3, 6, 7) * tail + PICK(evenLow, evenHigh, 2, 3, 6, 7);
    z = (z * tail + PICK(oddLow, oddHigh, 0, 1, 4, 5)) * tail + PICK(evenLow, evenHigh, 0, 1, 4, 5);
    normals[v] = (Doubles)((Bits)z ^ (bits & SIGN));
  }
}

// Taylor's series on |r| ≤ π/4, with the terms' ratios folded by the compiler.
static inline Doubles series(Doubles square, int first, int last) {
  double coefficient = 1;
  UNROLL for (int n = first + 2; n <= last; n += 2) coefficient /= -n * (n - 1);
  Doubles sum = (Doubles){0} + coefficient;
  UNROLL for (int n = last; n > first; n -= 2) sum = sum * square + (coefficient *= -n * (n - 1));
  return sum;
}

static Doubles x[VECTORS], turn[VECTORS], sine[VECTORS], cosine[VECTORS], z[VECTORS];

static void sinesAndCosines(double *meanSine, double *meanCosine) {
  Doubles sines = {0}, cosines = {0};
  // Three short loops overlap their turns better than one long one.
  static Bits quadrant[VECTORS];
  for (int v = 0; v < VECTORS; v++) {
    Doubles rounded = x[v] * M_2_PI + 0x1.8p52, quarters = rounded - 0x1.8p52;
    z[v] = x[v] - quarters * M_PI_2 - quarters * 6.123233995736766e-17;
    quadrant[v] = (Bits)rounded;
  }
  for (int v = 0; v < VECTORS; v++) {
    sine[v] = z[v] * series(z[v] * z[v], 1, 15);
    cosine[v] = series(z[v] * z[v], 0, 16);
  }
  for (int v = 0; v < VECTORS; v++) {
    Bits s = (Bits)sine[v], c = (Bits)cosine[v], swap = (s ^ c) & -(quadrant[v] & 1);
    sines += sine[v] = (Doubles)(s ^ swap ^ (quadrant[v] << 62 & SIGN));
    cosines += cosine[v] = (Doubles)(c ^ swap ^ ((quadrant[v] + 1) << 62 & SIGN));
  }
  *meanSine = *meanCosine = 0;
  for (int lane = 0; lane < LANES; lane++) *meanSine += sines[lane], *meanCosine += cosines[lane];
  *meanSine /= PARTICLES, *meanCosine /= PARTICLES;
}

static int sample(const char *workload, double *value) {
  (void)workload;
  const double dt = 1.0 / STEPS, kick = 0.4 * sqrt(dt);
  drawNormals(x);
  for (int v = 0; v < VECTORS; v++) x[v] *= sqrt(0.2);
  drawWords();
  for (int p = 0; p < PARTICLES; p++) turn[p / LANES][p % LANES] = ((int32_t)words.each[p] + 0.5) * 0x1p-31 * 0.2 * dt;
  for (int step = 0;; step++) {
    double meanSine, meanCosine;
    sinesAndCosines(&meanSine, &meanCosine);
    if (step == STEPS) return *value = meanCosine, 1;
    drawNormals(z);
    for (int v = 0; v < VECTORS; v++) {
      x[v] = x[v] + turn[v] + sine[v] * (meanCosine * dt) - cosine[v] * (meanSine * dt) + kick * z[v];
    }
  }
}

int main(void) {
  fitCubics();
  serve("C, our algorithm by hand", sample);
}
