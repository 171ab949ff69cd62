/**
 * The vector types and primitives that emitted C uses. It includes no header, since `immintrin.h` alone takes longer to
 * read than a kernel takes to compile. LANES may be set from outside, to try a width that the processor lacks.
 */
export const PRELUDE = `
#if defined __AVX512F__
#define WIDEST 8
#elif defined __AVX2__
#define WIDEST 4
#else
#define WIDEST 2
#endif
#ifndef LANES
#define LANES WIDEST
#endif
#define VECTOR(name, type, count) typedef type name __attribute__((vector_size(count * sizeof(type)), aligned(4), may_alias))
#define INLINE static inline __attribute__((always_inline))
#define EACH for (int i = 0; i < LANES; i++)
typedef unsigned long long Bits;
VECTOR(V, double, LANES);
VECTOR(B, Bits, LANES);
VECTOR(Pair, double, 2);
VECTOR(SignedWords, int, LANES);
VECTOR(Words, unsigned, 2 * LANES);
typedef const int __attribute__((may_alias)) *Arguments;
#define SPLAT(bits) ((V)((B){0} + (bits)))
#define SPLAT_AT(pointer) SPLAT(*(const Bits __attribute__((may_alias)) *)(pointer))
/* Any vector register. Clang refuses "v" for these of 512 bits. */
#ifdef __clang__
#define REGISTER "x"
#else
#define REGISTER "v"
#endif
#define MEMORY double *memory = (double *)(long long)address

double addressOf(void *memory) { return (double)(long long)memory; }

INLINE V choose(V set, V clear, V mask) { return (V)(((B)set & (B)mask) | ((B)clear & ~(B)mask)); }

#if defined __AVX2__ && LANES == WIDEST
#define UNARY(name, small, large) INLINE V name(V x) { __asm__(PICK(small, large) " %1, %0" : "=" REGISTER(x) : REGISTER(x)); return x; }
#define BINARY(name, code) INLINE V name(V x, V y) { __asm__(code " %1, %2, %0" : "=" REGISTER(x) : REGISTER(x), REGISTER(y)); return x; }
#if LANES == 8
#define PICK(small, large) large
#else
#define PICK(small, large) small
#endif
BINARY(lesser, "vminpd")
BINARY(greater, "vmaxpd")
UNARY(root, "vsqrtpd", "vsqrtpd")
UNARY(down, "vroundpd $9,", "vrndscalepd $9,")
UNARY(nearest, "vroundpd $8,", "vrndscalepd $8,")
#else
INLINE V lesser(V x, V y) { return choose(y, x, (V)(y < x)); }
INLINE V greater(V x, V y) { return choose(y, x, (V)(x < y)); }
INLINE V root(V x) { EACH x[i] = __builtin_sqrt(x[i]); return x; }
INLINE V down(V x) { EACH x[i] = __builtin_floor(x[i]); return x; }
INLINE V nearest(V x) { EACH x[i] = __builtin_rint(x[i]); return x; }
#endif

#if defined __AVX2__ && LANES == WIDEST && LANES == 4
INLINE int any(V mask) { return __builtin_ia32_movmskpd256(mask); }
INLINE V blend(V set, V clear, V mask) {
  __asm__("vblendvpd %3, %1, %2, %0" : "=x"(set) : "x"(set), "x"(clear), "x"(mask));
  return set;
}
INLINE V converted(const int *words) {
  V x;
  __asm__("vcvtdq2pd %1, %0" : "=x"(x) : "m"(*(const SignedWords *)words));
  return x;
}
#else
#if defined __AVX512F__ && LANES == 8
INLINE int any(V mask) {
  int found;
  __asm__("vptestmq %1, %1, %%k7; kmovw %%k7, %0" : "=r"(found) : REGISTER(mask) : "k7");
  return found;
}
#else
INLINE int any(V mask) { Bits found = 0; EACH found |= ((B)mask)[i]; return found != 0; }
#endif
#define blend choose
INLINE V converted(const int *words) { return __builtin_convertvector(*(const SignedWords *)words, V); }
#endif

/* Each lane loads two neighbouring elements at once. That beats the processors' own gathers. */
typedef union __attribute__((aligned(8 * LANES))) { V vector; int words[2 * LANES]; } Indices;
typedef struct { V first, second; } Neighbours;
INLINE Neighbours neighbours(const double *table, const Indices *at) {
  Neighbours found;
#if defined __AVX2__ && LANES == WIDEST
#define PAIR(lane) "m"(*(const Pair *)(table + at->words[2 * (lane)]))
  V rows[2];
#define ROW(k) __asm__("vmovupd %1, %x0" : "=" REGISTER(rows[k]) : PAIR(k));
#define INSERT(code, k, part) __asm__(code " $" #part ", %1, %0, %0" : "+" REGISTER(rows[k]) : PAIR(k + 2 * part));
#if LANES == 8
#define REST(k) INSERT("vinsertf32x4", k, 1) INSERT("vinsertf32x4", k, 2) INSERT("vinsertf32x4", k, 3)
#else
#define REST(k) INSERT("vinsertf128", k, 1)
#endif
  ROW(0) ROW(1) REST(0) REST(1)
  __asm__("vunpcklpd %2, %1, %0" : "=" REGISTER(found.first) : REGISTER(rows[0]), REGISTER(rows[1]));
  __asm__("vunpckhpd %2, %1, %0" : "=" REGISTER(found.second) : REGISTER(rows[0]), REGISTER(rows[1]));
#else
  EACH {
    found.first[i] = table[at->words[2 * i]];
    found.second[i] = table[at->words[2 * i] + 1];
  }
#endif
  return found;
}
`;
