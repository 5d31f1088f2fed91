// Convolutions and matrix products over lane tables. ../operator-kernels.ts documents them.
#include "../gen/tables.h"

// The most rows whose sums stay in registers.
#define MOST_ROWS (8 / PARTS)

// The sizes of ../stencil.ts, then addresses, in the order of `stencilAt`.
typedef struct {
  u32 planes, groups, taps, sourceChannels, sourceArea, targetChannels, targetArea;
  u32 tapStart, tapEntries, weights, sourceRows, targetRows;
  u32 cellSizes, positions, packedTerms, packed, terms, targets, wideWeights;
} Stencil;

// The place of a weight within its filter, and the address of the packed row that it multiplies.
typedef struct {
  u32 weight, row;
} Term;

// The place of a filter's first weight, and the row that it computes, or −1 for none.
typedef struct {
  u32 filter;
  i32 row;
} Target;

// An interval as it is packed: its middle, its radius and its size. Weights multiply the last two by their absolute
// values.
typedef double Sized __attribute__((vector_size(32)));
typedef long long SizedBits __attribute__((vector_size(32)));

// Copies a plane's marked rows, of `width` bytes, so that those of one position lie side by side. Each gets its term
// for the first tap.
static __attribute__((noinline)) bool pack(const void *t, const Stencil *s, u32 plane, const char *from,
                                           const u8 *marks, u32 width) {
  const u32 channels = s->sourceChannels, area = s->sourceArea, address = s->packed;
  const i32 *rows = (i32 *)AT(s->sourceRows) + plane * channels * area;
  u32 *cellSizes = AT(s->cellSizes), *positions = AT(s->positions);
  Term *terms = AT(s->packedTerms);
  char *packed = AT(address);
  bool isAny = false;
  __builtin_memset(cellSizes, 0, area * sizeof(u32));
  for (u32 channel = 0; channel < channels; channel++, rows += area) {
    // About half of the rows are marked, so a branch on that would often be mispredicted.
    u32 count = 0;
    for (u32 position = 0; position < area; position++) {
      positions[count] = position;
      count += rows[position] >= 0 && marks[rows[position]];
    }
    for (u32 k = 0; k < count; k++) {
      const u32 position = positions[k], slot = position * channels + cellSizes[position]++;
      terms[slot] = (Term){channel, address + slot * width};
      const double *ends = (const double *)from + 2 * (uintptr_t)rows[position];
      if (width == sizeof(Sized))
        ((Sized *)packed)[slot] = (Sized){ends[0], ends[1], __builtin_fabs(ends[0]) + ends[1]};
      else EACH_PART((DoubleRow *)packed)[slot][p] = ((const DoubleRow *)from)[rows[position]][p];
    }
    isAny |= count > 0;
  }
  return isAny;
}

#define TERMS_AT_ONCE 8
typedef uint64_t SomeTerms __attribute__((vector_size(TERMS_AT_ONCE * sizeof(Term)), aligned(sizeof(Term))));

// Lists what one position reads, and returns how many terms that is. It copies a few more than there are.
static __attribute__((noinline)) u32 listTerms(const void *t, const Stencil *s, u32 position) {
  const u32 *tapStart = AT(s->tapStart), (*taps)[2] = AT(s->tapEntries), *cellSizes = AT(s->cellSizes);
  const u32 channels = s->sourceChannels;
  const Term *packedTerms = AT(s->packedTerms);
  Term *terms = AT(s->terms);
  u32 count = 0;
  for (u32 k = tapStart[position], end = tapStart[position + 1]; k < end; k++) {
    const u32 cell = taps[k][0], size = cellSizes[cell];
    // A term's weight is its low half.
    const uint64_t offset = taps[k][1] * channels;
    u32 done = 0;
    do *(SomeTerms *)(terms + count + done) = *(const SomeTerms *)(packedTerms + cell * channels + done) + offset;
    while ((done += TERMS_AT_ONCE) < size);
    count += size;
  }
  return count;
}

// Lists a position's wanted rows, and then three that are none. Returns how many are wanted.
static __attribute__((noinline)) u32 listTargets(const void *t, const Stencil *s, u32 plane, u32 position,
                                                 const u8 *wanted) {
  const u32 channels = s->targetChannels, area = s->targetArea, filterSize = s->taps * s->sourceChannels;
  const i32 *rows = (i32 *)AT(s->targetRows) + plane * channels * area + position;
  Target *targets = AT(s->targets);
  u32 count = 0, filter = plane % s->groups * channels * filterSize;
  for (u32 channel = 0; channel < channels; channel++, rows += area, filter += filterSize) {
    if (*rows < 0) continue;
    targets[count] = (Target){filter, *rows};
    count += wanted[*rows];
  }
  for (u32 spare = 0; spare < 3; spare++) targets[count + spare] = (Target){0, -1};
  return count;
}

typedef enum { SINGLE, DOUBLE, DOUBLE_WEIGHTS } Precision;

// Nearly all of a pass's time goes here. A row of float32 travels as the bits of one of float64.
INLINE void multiplyRows(const void *t, const Stencil *s, u32 termCount, const Target *targets, int count,
                         Precision precision, DoubleRow *to, u8 *touched) {
  DoubleRow sums[MOST_ROWS] = {0};
  const float *filters[MOST_ROWS];
  const double *wideFilters[MOST_ROWS];
  UNROLLED for (int r = 0; r < count; r++) {
    filters[r] = (float *)AT(s->weights) + targets[r].filter;
    wideFilters[r] = (double *)AT(s->wideWeights) + targets[r].filter;
  }
  for (const Term *term = AT(s->terms), *end = term + termCount; term < end; term++) {
    const Doubles *x = AT(term->row);
    const uintptr_t weight = term->weight;
    UNROLLED for (int r = 0; r < count; r++) {
      EACH_PART {
        if (precision == SINGLE)
          sums[r][p] = (Doubles)multiplyAdd(FLOATS(filters[r][weight]), (Floats)x[p], (Floats)sums[r][p]);
        else
          sums[r][p] =
              multiplyAdd(DOUBLES(precision == DOUBLE ? filters[r][weight] : wideFilters[r][weight]), x[p], sums[r][p]);
      }
    }
  }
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
MULTIPLY_TARGETS(multiplyWide, DOUBLE_WEIGHTS)

KERNEL double multiply(const void *t, u32 stencil, bool isDouble, u32 from, u32 marks, u32 to, u32 wanted,
                       u32 touched) {
  const Stencil *s = AT(stencil);
  double work = 0;
  for (u32 plane = 0; plane < s->planes; plane++) {
    if (!pack(t, s, plane, AT(from), AT(marks), sizeof(DoubleRow))) continue;
    for (u32 position = 0; position < s->targetArea; position++) {
      const u32 termCount = listTerms(t, s, position);
      if (termCount == 0) continue;
      const u32 targetCount = listTargets(t, s, plane, position, AT(wanted));
      if (!isDouble) multiplySingle(t, s, termCount, targetCount, AT(to), AT(touched));
      else if (s->wideWeights) multiplyWide(t, s, termCount, targetCount, AT(to), AT(touched));
      else multiplyDouble(t, s, termCount, targetCount, AT(to), AT(touched));
      work += (double)termCount * targetCount;
    }
  }
  return work;
}

INLINE void multiplyIntervalRows(const void *t, const Stencil *s, u32 termCount, const Target *targets, bool isWide,
                                 Interval *to, double *magnitudes) {
  const float *weights = AT(s->weights);
  const double *wideWeights = AT(s->wideWeights);
  Sized sums[4] = {0};
  for (const Term *term = AT(s->terms), *end = term + termCount; term < end; term++) {
    const Sized x = *(Sized *)AT(term->row);
    UNROLLED for (int r = 0; r < 4; r++) {
      const uintptr_t at = (uintptr_t)targets[r].filter + term->weight;
      const Sized weight = (isWide ? wideWeights[at] : weights[at]) - (Sized){0};
      sums[r] += (Sized)((SizedBits)weight & (SizedBits){-1, INT64_MAX, INT64_MAX, 0}) * x;
    }
  }
  UNROLLED for (int r = 0; r < 4; r++) {
    if (targets[r].row < 0) continue;
    to[targets[r].row] = (Interval){sums[r][0], sums[r][1]};
    magnitudes[targets[r].row] = sums[r][2];
  }
}

KERNEL void multiplyIntervals(const void *t, u32 stencil, u32 from, u32 marks, u32 to, u32 wanted, u32 magnitudes) {
  const Stencil *s = AT(stencil);
  for (u32 plane = 0; plane < s->planes; plane++) {
    pack(t, s, plane, AT(from), AT(marks), sizeof(Sized));
    for (u32 position = 0; position < s->targetArea; position++) {
      const u32 termCount = listTerms(t, s, position);
      const u32 targetCount = listTargets(t, s, plane, position, AT(wanted));
      for (const Target *first = AT(s->targets), *end = first + targetCount; first < end; first += 4) {
        if (s->wideWeights) multiplyIntervalRows(t, s, termCount, first, true, AT(to), AT(magnitudes));
        else multiplyIntervalRows(t, s, termCount, first, false, AT(to), AT(magnitudes));
      }
    }
  }
}
