// Interval arithmetic on rows, in float64. ../bound-kernels.ts documents the kernels and their tables.
#include "../gen/tables.h"

#define ROW_UNDERFLOW 1e-200
#define EXCESS (1 + 0x1p-14)

// `Σ weightError · |activation|` over a row of this magnitude, or more.
INLINE double blurOf(const Tables *t, u32 row, double magnitude) {
  const u8 *isBlurred = TABLE(isBlurred);
  const double *errorShare = TABLE(errorShare), *bias = TABLE(bias), *weightError = TABLE(weightError);
  if (!isBlurred[row]) return errorShare[row] * (magnitude - __builtin_fabs(bias[row]));
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns);
  const Interval *activation = TABLE(activation);
  Interval sum = {0};
  for (u32 k = rowStart[row], end = rowStart[row + 1]; k < end; k++)
    sum += weightError[k] * sizeOf(activation[columns[k]]);
  return sum[0] + sum[1];
}

// The terms of a row that stand at the places where its family reads a marked value.
typedef struct {
  const u32 *columns, *places;
  const double *weights;
  u32 count;
} Terms;

// The first row of a family lists those places for all of it. The outputs have no families.
INLINE Terms termsOf(const Tables *t, u32 row, u32 from, const u8 *marks) {
  const u32 *rowStart = TABLE(rowStart), *family = TABLE(family), *allColumns = TABLE(columns);
  u32 *livePlaces = TABLE(livePlaces), *liveCount = TABLE(liveCount);
  const double *weights = TABLE(weights);
  const u32 founder = family[row] < from ? row : family[row], start = rowStart[founder];
  const u32 *columns = allColumns + start;
  u32 *places = livePlaces + start;
  if (founder == row) {
    u32 count = 0;
    for (u32 place = 0, length = rowStart[row + 1] - start; place < length; place++) {
      places[count] = place;
      count += marks[columns[place]];
    }
    liveCount[row] = count;
  }
  return (Terms){columns, places, weights + rowStart[row], liveCount[founder]};
}

// Returns the sum of the terms on these activations, and adds their sizes to `magnitude`.
INLINE Interval sumOf(Terms terms, const Interval *activation, double *magnitude) {
  Interval sums[2] = {0}, sizes[2] = {0};
  u32 k = 0;
  for (; k + 1 < terms.count; k += 2) {
    UNROLLED for (int c = 0; c < 2; c++) {
      const u32 place = terms.places[k + c];
      const Interval term = scaled(terms.weights[place], activation[terms.columns[place]]);
      sums[c] += term;
      sizes[c] += sizeOf(term);
    }
  }
  if (k < terms.count) {
    const u32 place = terms.places[k];
    const Interval term = scaled(terms.weights[place], activation[terms.columns[place]]);
    sums[0] += term;
    sizes[0] += sizeOf(term);
  }
  sizes[0] += sizes[1];
  *magnitude += sizes[0][0] + sizes[0][1];
  return sums[0] + sums[1];
}

KERNEL void narrowRows(const Tables *t, u32 from, u32 to, double rounding, bool keepAll) {
  const double *bias = TABLE(bias), *biasError = TABLE(biasError);
  double *lower = TABLE(lower), *upper = TABLE(upper), *magnitudes = TABLE(magnitude), *slacks = TABLE(slack);
  double *liveWeights = TABLE(liveWeights), *liveBias = TABLE(liveBias);
  u32 *liveStart = TABLE(liveStart), *liveColumns = TABLE(liveColumns);
  for (u32 i = from, live = liveStart[from]; i < to; i++) {
    const Terms terms = termsOf(t, i, from, TABLE(alive));
    double magnitude = __builtin_fabs(bias[i]);
    const Interval sum = sumOf(terms, TABLE(activation), &magnitude);
    const double middle = sum[0] + bias[i], radius = sum[1];
    const double biasSlack = EXCESS * biasError[i] + rounding * magnitude;
    double slack = biasSlack + ROW_UNDERFLOW + EXCESS * blurOf(t, i, magnitude);
    if (keepAll || smaller(upper[i], middle + radius + slack) >= 0) {
      for (u32 k = 0; k < terms.count; k++, live++) {
        const u32 place = terms.places[k];
        liveColumns[live] = terms.columns[place];
        liveWeights[live] = terms.weights[place];
      }
      if (terms.count == 0) slack = biasSlack;
    }
    liveStart[i + 1] = live;
    liveBias[i] = bias[i];
    magnitudes[i] = magnitude;
    slacks[i] = slack;
    lower[i] = larger(lower[i], middle - radius - slack);
    upper[i] = smaller(upper[i], middle + radius + slack);
  }
}

typedef struct {
  double lower, upper, magnitude, slack;
} RestRow;

KERNEL void narrowMovingRows(const Tables *t, u32 from, u32 to, double rounding, bool keepAll) {
  const double *biasError = TABLE(biasError);
  double *lower = TABLE(lower), *upper = TABLE(upper), *magnitudes = TABLE(magnitude), *slacks = TABLE(slack);
  double *liveWeights = TABLE(liveWeights), *liveBias = TABLE(liveBias);
  u32 *liveStart = TABLE(liveStart), *liveColumns = TABLE(liveColumns);
  const u32 *family = TABLE(family);
  const Interval *activation = TABLE(activation), *restActivation = TABLE(restActivation);
  Interval *shifts = TABLE(shifts);
  const RestRow *restRows = TABLE(restRows);
  const u8 *alive = TABLE(alive);
  u8 *moves = TABLE(moves);
  for (u32 i = from, live = liveStart[from]; i < to; i++) {
    const Terms terms = termsOf(t, i, from, moves);
    RestRow row = restRows[i];
    // The middle and the radius at rest. In a live row, the terms that move are then taken out.
    Interval fixed = {(row.lower + row.upper) / 2, (row.upper - row.lower) / 2 - row.slack};
    const bool wasAlive = row.upper > 0;
    if (terms.count > 0) {
      for (u32 k = 0; k < terms.count && (family[i] == i || family[i] < from); k++) {
        const u32 column = terms.columns[terms.places[k]];
        shifts[column] = activation[column] - restActivation[column];
      }
      const Interval whole = fixed + sumOf(terms, shifts, &row.magnitude);
      row.slack =
          EXCESS * biasError[i] + rounding * row.magnitude + ROW_UNDERFLOW + EXCESS * blurOf(t, i, row.magnitude);
      row.lower = whole[0] - whole[1] - row.slack;
      row.upper = whole[0] + whole[1] + row.slack;
      for (u32 k = 0; (keepAll || row.upper >= 0) && k < terms.count; k++) {
        const u32 place = terms.places[k], column = terms.columns[place];
        fixed -= scaled(terms.weights[place], restActivation[column]);
        liveColumns[live] = column;
        liveWeights[live] = terms.weights[place];
        live += alive[column];
      }
    }
    moves[i] = keepAll ? terms.count > 0 : terms.count > 0 ? wasAlive || row.upper > 0 : row.lower < 0 && row.upper > 0;
    liveStart[i + 1] = live;
    liveBias[i] = fixed[0];
    magnitudes[i] = row.magnitude;
    slacks[i] = row.slack + __builtin_fabs(fixed[1]);
    lower[i] = larger(lower[i], row.lower);
    upper[i] = smaller(upper[i], row.upper);
  }
}

KERNEL i32 activate(const Tables *t, u32 start, u32 end, double floor, double largest, bool writes) {
  const double *lower = TABLE(lower), *upper = TABLE(upper);
  Interval *activation = TABLE(activation);
  u8 *alive = TABLE(alive);
  bool isEmpty = false;
  for (u32 i = start; i < end; i++) {
    if (!(__builtin_fabs(lower[i]) < largest && __builtin_fabs(upper[i]) < largest)) return -1;
    isEmpty |= lower[i] > upper[i];
    if (!writes) continue;
    const double low = lower[i] < floor ? floor : lower[i], high = upper[i] < floor ? floor : upper[i];
    const double middle = (low + high) / 2, above = high - middle, below = middle - low;
    activation[i] = (Interval){middle, above > below ? above : below};
    alive[i] = (low != 0) | (high != 0);
  }
  return !isEmpty;
}
