// Convolutions and matrix products over lane tables. ../operator-kernels.ts documents them.
#include "stencil.h"

// The most rows whose sums stay in registers.
#define MOST_ROWS (WIDTH == 64 ? 8 : WIDTH == 32 ? 6 : 2)

INLINE void multiplyRows(const void *t, const Stencil *s, u32 termCount, const Target *targets, int count,
                         Precision precision, DoubleRow *to, u8 *touched) {
  DoubleRow sums[MOST_ROWS];
  sumTerms(t, s, termCount, targets, count, 0, PARTS, precision, sums[0]);
  UNROLLED for (int r = 0; r < count; r++) {
    const i32 row = targets[r].row;
    if (row < 0) continue;
    if (touched[row])
      EACH_PART sums[r][p] =
          precision == SINGLE ? (Doubles)((Floats)sums[r][p] + (Floats)to[row][p]) : sums[r][p] + to[row][p];
    EACH_PART to[row][p] = sums[r][p];
    touched[row] = 1;
  }
}

#define MULTIPLY_TARGETS(name, precision)                                                                              \
  static __attribute__((noinline)) void name(const void *t, const Stencil *s, u32 termCount, i32 left, DoubleRow *to,  \
                                             u8 *touched) {                                                            \
    const Target *targets = AT(s->targets);                                                                            \
    UNROLLED for (int rows = MOST_ROWS; rows >= 2; rows -= 2) for (; left >= rows - 1; left -= rows, targets += rows)  \
        multiplyRows(t, s, termCount, targets, rows, precision, to, touched);                                          \
  }
MULTIPLY_TARGETS(multiplySingle, SINGLE)
MULTIPLY_TARGETS(multiplyDouble, DOUBLE)
MULTIPLY_TARGETS(multiplyAbsolute, ABSOLUTE)
MULTIPLY_TARGETS(multiplyWide, DOUBLE_WEIGHTS)

KERNEL double multiply(const void *t, u32 stencil, u32 precision, u32 from, u32 marks, u32 to, u32 wanted,
                       u32 touched) {
  const Stencil *s = AT(stencil);
  double work = 0;
  for (u32 plane = 0; plane < s->planes; plane++) {
    if (!pack(t, s, plane, OF_LANES, AT(from), AT(marks), 1)) continue;
    for (u32 position = 0; position < s->targetArea; position++) {
      const u32 termCount = listTerms(t, s, position, s->sourceChannels);
      if (termCount == 0) continue;
      const u32 targetCount = listTargets(t, s, plane, position, AT(wanted));
      if (precision == SINGLE) multiplySingle(t, s, termCount, targetCount, AT(to), AT(touched));
      else if (precision == ABSOLUTE) multiplyAbsolute(t, s, termCount, targetCount, AT(to), AT(touched));
      else if (s->wideWeights) multiplyWide(t, s, termCount, targetCount, AT(to), AT(touched));
      else multiplyDouble(t, s, termCount, targetCount, AT(to), AT(touched));
      work += (double)termCount * targetCount;
    }
  }
  return work;
}

#define DOUBLE_LANES (WIDTH / 8)
#define INTERVALS_AT_ONCE 3

// Adds `count` terms to the sums of all filters, which lie side by side in the vectors: middles, radii and sizes.
INLINE void addIntervals(const void *t, const Term *terms, int count, const float *weights, u32 filters,
                         Doubles (*sums)[3]) {
  Doubles x[INTERVALS_AT_ONCE][3];
  const float *own[INTERVALS_AT_ONCE];
  UNROLLED for (int k = 0; k < count; k++) {
    own[k] = weights + terms[k].weight;
    UNROLLED for (int c = 0; c < 3; c++) x[k][c] = DOUBLES(((const double *)AT(terms[k].row))[c]);
  }
  for (uintptr_t f = 0; f < filters; f += DOUBLE_LANES, sums++) {
    Doubles middle = sums[0][0], radius = sums[0][1], size = sums[0][2];
    UNROLLED for (int k = 0; k < count; k++) {
      const Doubles weight = widened(own[k] + f);
      middle = multiplyAdd(weight, x[k][0], middle);
      radius = multiplyAdd(absolute(weight), x[k][1], radius);
      size = multiplyAdd(absolute(weight), x[k][2], size);
    }
    sums[0][0] = middle;
    sums[0][1] = radius;
    sums[0][2] = size;
  }
}

// The `transposed` weights are those of the backward stencil, in which a term's filters are adjacent.
KERNEL void multiplyIntervals(const void *t, u32 stencil, u32 transposed, u32 from, u32 marks, u32 to, u32 sizes) {
  const Stencil *s = AT(stencil);
  const u32 filters = s->targetChannels, area = s->targetArea, channelStep = s->taps * filters;
  Doubles(*sums)[3] = AT(s->sums);
  Interval *intervals = AT(to);
  double *magnitudes = AT(sizes);
  for (u32 plane = 0; plane < s->planes; plane++) {
    const float *weights = (float *)AT(transposed) + plane % s->groups * s->sourceChannels * channelStep;
    const i32 *rows = (i32 *)AT(s->targetRows) + plane * filters * area;
    pack(t, s, plane, OF_INTERVALS, AT(from), AT(marks), channelStep);
    for (u32 position = 0; position < area; position++) {
      __builtin_memset(sums, 0, (filters + DOUBLE_LANES - 1) / DOUBLE_LANES * sizeof(*sums));
      const Term *term = AT(s->terms), *end = term + listTerms(t, s, position, filters);
      for (; term + INTERVALS_AT_ONCE <= end; term += INTERVALS_AT_ONCE)
        addIntervals(t, term, INTERVALS_AT_ONCE, weights, filters, sums);
      for (; term < end; term++) addIntervals(t, term, 1, weights, filters, sums);
      for (u32 f = 0; f < filters; f++) {
        const double *own = (double *)sums[f / DOUBLE_LANES] + f % DOUBLE_LANES;
        const i32 row = rows[f * area + position];
        intervals[row] = (Interval){own[0], own[DOUBLE_LANES]};
        magnitudes[row] = own[2 * DOUBLE_LANES];
      }
    }
  }
}
