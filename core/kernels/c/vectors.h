// What the kernels need of a machine. One source gives the WebAssembly kernels and the native ones for AVX2 and
// AVX-512.
//
// A row of a lane table is 64 bytes: 16 lanes of float32, or 8 of float64. That is PARTS of the machine's vectors.
#pragma once
#include <stdbool.h>
#include <stdint.h>

typedef uint8_t u8;
typedef int32_t i32;
typedef uint32_t u32;

#if defined(__AVX512F__)
#include <immintrin.h>
#define WIDTH 64
#define X86(operation) _mm512_##operation
#elif defined(__AVX2__)
#include <immintrin.h>
#define WIDTH 32
#define X86(operation) _mm256_##operation
#else
#define WIDTH 16
#endif

#define PARTS (64 / WIDTH)
#define UNROLLED _Pragma("GCC unroll 32")
#define EACH_PART UNROLLED for (int p = 0; p < PARTS; p++)
#define INLINE static inline __attribute__((always_inline))

// A KERNEL is called from JavaScript. A SHORT_KERNEL does less than a native call costs, so it stays WebAssembly.
#ifdef __wasm__
#define KERNEL __attribute__((visibility("default")))
#else
#define KERNEL static __attribute__((unused))
#endif
#define SHORT_KERNEL KERNEL

// A kernel's first argument is its list of tables. Every address counts from that list.
#define AT(address) ((void *)((char *)t + (address)))
#define TABLE(name) AT(t->name)

typedef float Floats __attribute__((vector_size(WIDTH)));
typedef double Doubles __attribute__((vector_size(WIDTH)));
typedef i32 FloatMask __attribute__((vector_size(WIDTH)));
typedef long long DoubleMask __attribute__((vector_size(WIDTH)));
typedef Floats FloatRow[PARTS];
typedef Doubles DoubleRow[PARTS];

// A middle and a radius.
typedef double Interval __attribute__((vector_size(16)));
typedef int64_t IntervalBits __attribute__((vector_size(16)));

#define FLOATS(number) ((float)(number) - (Floats){0})
#define DOUBLES(number) ((double)(number) - (Doubles){0})

// `least` and `most` give their first argument if either is NaN. `multiplyAdd` may or may not round its product.
#ifdef X86
#define LEAST_PS(a, b) X86(min_ps)(b, a)
#define MOST_PS(a, b) X86(max_ps)(b, a)
#define LEAST_PD(a, b) X86(min_pd)(b, a)
#define MOST_PD(a, b) X86(max_pd)(b, a)
#define ROOT_PS X86(sqrt_ps)
#define MULTIPLY_ADD_PS X86(fmadd_ps)
#define MULTIPLY_ADD_PD X86(fmadd_pd)
#else
#define LEAST_PS __builtin_wasm_pmin_f32x4
#define MOST_PS __builtin_wasm_pmax_f32x4
#define LEAST_PD __builtin_wasm_pmin_f64x2
#define MOST_PD __builtin_wasm_pmax_f64x2
#define ROOT_PS __builtin_wasm_sqrt_f32x4
#ifdef __wasm_relaxed_simd__
#define MULTIPLY_ADD_PS __builtin_wasm_relaxed_madd_f32x4
#define MULTIPLY_ADD_PD __builtin_wasm_relaxed_madd_f64x2
#else
#define MULTIPLY_ADD_PS(a, b, c) ((a) * (b) + (c))
#define MULTIPLY_ADD_PD MULTIPLY_ADD_PS
#endif
#endif

#define OPERATIONS(Vector, Mask, Number, KIND)                                                                         \
  INLINE Vector least##KIND(Vector a, Vector b) { return LEAST##KIND(a, b); }                                          \
  INLINE Vector most##KIND(Vector a, Vector b) { return MOST##KIND(a, b); }                                            \
  INLINE Vector multiplyAdd##KIND(Vector a, Vector b, Vector c) { return MULTIPLY_ADD##KIND(a, b, c); }                \
  INLINE Vector where##KIND(Mask mask, Vector a, Vector b) { return (Vector)((mask & (Mask)a) | (~mask & (Mask)b)); }  \
  INLINE Vector absolute##KIND(Vector a) { return (Vector)((Mask)a & ~(Mask)((Number)-0.0 - (Vector){0})); }
OPERATIONS(Floats, FloatMask, float, _PS)
OPERATIONS(Doubles, DoubleMask, double, _PD)

#define BY_TYPE(operation, a) _Generic((a), Floats: operation##_PS, Doubles: operation##_PD)
#define least(a, b) BY_TYPE(least, a)(a, b)
#define most(a, b) BY_TYPE(most, a)(a, b)
#define multiplyAdd(a, b, c) BY_TYPE(multiplyAdd, c)(a, b, c)
#define where(mask, a, b) BY_TYPE(where, a)(mask, a, b)
#define absolute(a) BY_TYPE(absolute, a)(a)

// A vector's worth of float32, as float64.
INLINE Doubles widened(const float *numbers) {
#if WIDTH == 64
  return _mm512_cvtps_pd(_mm256_loadu_ps(numbers));
#elif WIDTH == 32
  return _mm256_cvtps_pd(_mm_loadu_ps(numbers));
#else
  return (Doubles){numbers[0], numbers[1]};
#endif
}

// These two keep a NaN.
INLINE double smaller(double a, double b) { return a < b || a != a ? a : b; }
INLINE double larger(double a, double b) { return a > b || a != a ? a : b; }

INLINE Interval sizeOf(Interval a) { return (Interval)((IntervalBits)a & (IntervalBits){INT64_MAX, INT64_MAX}); }

// A weight times a middle, and its absolute value times a radius.
INLINE Interval scaled(double weight, Interval a) {
  return (Interval)((IntervalBits)(Interval){weight, weight} & (IntervalBits){-1, INT64_MAX}) * a;
}

INLINE double sumOfLanes(Doubles vector) {
  double sum = 0;
  UNROLLED for (int lane = 0; lane < WIDTH / 8; lane++) sum += vector[lane];
  return sum;
}

// Whether any lane is other than zero.
INLINE bool isAnySet(Doubles vector) {
#if WIDTH == 64
  return _mm512_cmp_pd_mask(vector, DOUBLES(0), _CMP_NEQ_UQ) != 0;
#elif WIDTH == 32
  return _mm256_movemask_pd((Doubles)(vector != 0)) != 0;
#else
  return __builtin_wasm_any_true_v128((signed char __attribute__((vector_size(16))))(vector != 0));
#endif
}

// The first marked value from `i` on, or one that is at least `end`. It may read a few bytes past the marks.
INLINE u32 nextMarked(const u8 *marks, u32 i, u32 end) {
  for (; i < end; i += 8) {
    uint64_t eight;
    __builtin_memcpy(&eight, marks + i, 8);
    if (eight != 0) return i + __builtin_ctzll(eight) / 8;
  }
  return i;
}

#define EACH_MARKED(i, marks, start, end)                                                                              \
  for (u32 i = nextMarked(marks, start, end); i < (end); i = nextMarked(marks, i + 1, end))
