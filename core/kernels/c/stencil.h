// How the kernels walk a convolution or a matrix product. Each position of the result gets a list of the terms that
// are not zero and one of the rows that are wanted, which makes it a small dense product.
#pragma once
#include "../gen/tables.h"

// The sizes of ../stencil.ts, then addresses, in the order of `stencilAt`.
typedef struct {
  u32 planes, groups, taps, sourceChannels, sourceArea, targetChannels, targetArea;
  u32 tapStart, tapEntries, weights, sourceRows, targetRows;
  u32 cellSizes, positions, packedTerms, packed, terms, targets, sums, wideWeights;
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

// Rows of a lane table and intervals are packed, so that those of one position lie side by side.
typedef enum { OF_LANES, OF_INTERVALS } Operand;

// Gives each marked row of a plane its term for the first tap. A weight's place moves by `channelStep` from one channel
// to the next.
INLINE bool pack(const void *t, const Stencil *s, u32 plane, Operand operand, const void *from, const u8 *marks,
                 u32 channelStep) {
  const u32 channels = s->sourceChannels, area = s->sourceArea, address = s->packed;
  const i32 *rows = (i32 *)AT(s->sourceRows) + plane * channels * area;
  u32 *cellSizes = AT(s->cellSizes), *positions = AT(s->positions);
  Term *terms = AT(s->packedTerms);
  void *packed = AT(address);
  bool isAny = false;
  __builtin_memset(cellSizes, 0, area * sizeof(u32));
  for (u32 channel = 0; channel < channels; channel++, rows += area) {
    // About half of the rows are marked, so a branch on that would often be mispredicted.
    u32 count = 0;
    for (u32 position = 0; position < area; position++) {
      const i32 row = rows[position];
      positions[count] = position;
      count += row >= 0 && marks[row];
    }
    for (u32 k = 0; k < count; k++) {
      const u32 position = positions[k], row = rows[position], slot = position * channels + cellSizes[position]++;
      const u32 width = operand == OF_LANES ? sizeof(DoubleRow) : sizeof(Sized);
      terms[slot] = (Term){channel * channelStep, address + slot * width};
      if (operand == OF_LANES) EACH_PART((DoubleRow *)packed)[slot][p] = ((const DoubleRow *)from)[row][p];
      if (operand != OF_INTERVALS) continue;
      const Interval own = ((const Interval *)from)[row];
      ((Sized *)packed)[slot] = (Sized){own[0], own[1], __builtin_fabs(own[0]) + own[1]};
    }
    isAny |= count > 0;
  }
  return isAny;
}

#define TERMS_AT_ONCE 8
typedef uint64_t SomeTerms __attribute__((vector_size(TERMS_AT_ONCE * sizeof(Term)), aligned(sizeof(Term))));

// Lists what one position reads, and returns how many terms that is. It copies a few more than there are. A weight's
// place moves by `tapStep` from one tap to the next.
static __attribute__((noinline)) u32 listTerms(const void *t, const Stencil *s, u32 position, u32 tapStep) {
  const u32 *tapStart = AT(s->tapStart), (*taps)[2] = AT(s->tapEntries), *cellSizes = AT(s->cellSizes);
  const u32 channels = s->sourceChannels;
  const Term *packedTerms = AT(s->packedTerms);
  Term *terms = AT(s->terms);
  u32 count = 0;
  for (u32 k = tapStart[position], end = tapStart[position + 1]; k < end; k++) {
    const u32 cell = taps[k][0], size = cellSizes[cell];
    // A term's weight is its low half.
    const uint64_t offset = taps[k][1] * tapStep;
    u32 done = 0;
    do *(SomeTerms *)(terms + count + done) = *(const SomeTerms *)(packedTerms + cell * channels + done) + offset;
    while ((done += TERMS_AT_ONCE) < size);
    count += size;
  }
  return count;
}

// Lists a position's wanted rows, and then one that is none. Returns how many are wanted.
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
  targets[count] = (Target){0, -1};
  return count;
}

// ABSOLUTE is DOUBLE with the weights' absolute values.
typedef enum { SINGLE, DOUBLE, ABSOLUTE, DOUBLE_WEIGHTS } Precision;

#define MOST_TARGETS 8

// Nearly all of a pass's time goes here. For each of `count` targets, it sums `parts` vectors of the terms' rows, from
// `firstPart` on. The sums must fit into the registers. A row of float32 travels as the bits of one of float64.
INLINE void sumTerms(const void *t, const Stencil *s, u32 termCount, const Target *targets, int count, int firstPart,
                     int parts, Precision precision, Doubles *sums) {
  const float *filters[MOST_TARGETS];
  const double *wideFilters[MOST_TARGETS];
  UNROLLED for (int r = 0; r < count; r++) {
    filters[r] = (float *)AT(s->weights) + targets[r].filter;
    wideFilters[r] = (double *)AT(s->wideWeights) + targets[r].filter;
    UNROLLED for (int p = 0; p < parts; p++) sums[r * parts + p] = DOUBLES(0);
  }
  for (const Term *term = AT(s->terms), *end = term + termCount; term < end; term++) {
    const Doubles *x = (const Doubles *)AT(term->row) + firstPart;
    const uintptr_t weight = term->weight;
    // The shorter side stays in registers while the longer one passes.
    UNROLLED for (int k = 0; k < count * parts; k++) {
      const int r = count < parts ? k % count : k / parts, p = count < parts ? k / count : k % parts;
      Doubles *sum = sums + r * parts + p;
      if (precision == SINGLE) *sum = (Doubles)multiplyAdd(FLOATS(filters[r][weight]), (Floats)x[p], (Floats)*sum);
      else if (precision == ABSOLUTE) *sum = multiplyAdd(DOUBLES(__builtin_fabsf(filters[r][weight])), x[p], *sum);
      else *sum = multiplyAdd(DOUBLES(precision == DOUBLE ? filters[r][weight] : wideFilters[r][weight]), x[p], *sum);
    }
  }
}
