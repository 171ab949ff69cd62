// The processor's widest vector of doubles.
#ifndef LANES
#if defined __AVX512F__
#define LANES 8
#elif defined __AVX__
#define LANES 4
#else
#define LANES 2
#endif
#endif

typedef double Doubles __attribute__((vector_size(8 * LANES)));
