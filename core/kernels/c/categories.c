// The first layer's ReLUs over one-hot groups, in float64. ../category-kernels.ts documents the kernels and their
// tables.
#include "../gen/tables.h"

// Of one row in one group: the least and the largest weight, how many it has, and where its cut bends.
typedef struct {
  double low, high, count, knee;
} Reach;

INLINE double positive(double value) { return value > 0 ? value : 0; }

// Writes the row's reach in each group. Returns the sum of its terms on the other inputs.
INLINE Interval reachOf(const Tables *t, u32 row, u32 groupCount) {
  const u32 *liveStart = TABLE(liveStart), *columns = TABLE(liveColumns), *groupOf = TABLE(groupOf);
  const u32 *groupSizes = TABLE(groupSizes);
  const double *weights = TABLE(liveWeights);
  const Interval *activation = TABLE(activation);
  Reach *reaches = TABLE(reaches);
  Interval others = {0};
  for (u32 g = 1; g <= groupCount; g++) reaches[g] = (Reach){__builtin_inf(), -__builtin_inf(), 0, 0};
  for (u32 k = liveStart[row], end = liveStart[row + 1]; k < end;) {
    const u32 g = groupOf[columns[k]];
    if (g == 0) {
      others += scaled(weights[k], activation[columns[k]]);
      k++;
      continue;
    }
    Reach own = reaches[g];
    for (; k < end && groupOf[columns[k]] == g; k++, own.count++) {
      own.low = weights[k] < own.low ? weights[k] : own.low;
      own.high = weights[k] > own.high ? weights[k] : own.high;
    }
    reaches[g] = own;
  }
  // A category that the row does not read adds 0 to it.
  for (u32 g = 1; g <= groupCount; g++) {
    if (reaches[g].count == groupSizes[g]) continue;
    reaches[g].low = -positive(-reaches[g].low);
    reaches[g].high = positive(reaches[g].high);
  }
  return others;
}

INLINE double cutSlopeOf(double weight, double knee) { return positive(weight - knee) - positive(-knee); }

KERNEL void narrowOverCategories(const Tables *t, u32 from, u32 to, u32 groupCount) {
  const u32 *liveStart = TABLE(liveStart), *columns = TABLE(liveColumns), *groupOf = TABLE(groupOf);
  const double *weights = TABLE(liveWeights), *bias = TABLE(liveBias), *slack = TABLE(slack);
  double *lower = TABLE(lower), *upper = TABLE(upper), *slopes = TABLE(cutSlopes), *heights = TABLE(cutHeights);
  u8 *hasCut = TABLE(hasCut);
  Reach *reaches = TABLE(reaches);
  for (u32 i = from; i < to; i++) {
    hasCut[i] = false;
    if (!(upper[i] > 0)) continue;
    const Interval others = reachOf(t, i, groupCount);
    double low = others[0] - others[1], high = others[0] + others[1];
    for (u32 g = 1; g <= groupCount; g++) {
      low += reaches[g].low;
      high += reaches[g].high;
    }
    lower[i] = larger(lower[i], bias[i] + low - slack[i]);
    upper[i] = smaller(upper[i], bias[i] + high + slack[i]);
    if (!(lower[i] < 0 && upper[i] > 0)) continue;

    const double chord = upper[i] / (upper[i] - lower[i]);
    double ifInactive = chord * (others[1] - others[0]);
    double ifActive = bias[i] + slack[i] + (1 - chord) * (others[0] + others[1]);
    for (u32 g = 1; g <= groupCount; g++) {
      const Reach own = reaches[g];
      const double knee = reaches[g].knee = own.high - chord * (own.high - own.low);
      ifInactive -= cutSlopeOf(own.low, knee);
      ifActive += own.high - cutSlopeOf(own.high, knee);
    }
    for (u32 k = liveStart[i], end = liveStart[i + 1]; k < end; k++) {
      const u32 g = groupOf[columns[k]];
      slopes[k] = g == 0 ? chord * weights[k] : cutSlopeOf(weights[k], reaches[g].knee);
    }
    heights[i] = larger(ifInactive, ifActive);
    hasCut[i] = true;
  }
}

KERNEL void backwardOverCuts(const Tables *t, u32 from, u32 to) {
  const u32 *liveStart = TABLE(liveStart), *columns = TABLE(liveColumns);
  const double *slopes = TABLE(cutSlopes), *heights = TABLE(cutHeights), *slack = TABLE(slack);
  DoubleRow *coefficients = TABLE(coefficients), total = {0}, error = {0};
  Doubles *totals = TABLE(total), *errors = TABLE(error);
  u8 *touched = TABLE(touched);
  EACH_MARKED (i, TABLE(hasCut), from, to) {
    DoubleRow negative;
    Doubles any = {0};
    EACH_PART {
      negative[p] = least(coefficients[i][p], DOUBLES(0));
      coefficients[i][p] = most(coefficients[i][p], DOUBLES(0));
      total[p] += negative[p] * heights[i];
      error[p] -= negative[p] * slack[i];
      any += negative[p];
    }
    if (!isAnySet(any)) continue;
    for (u32 k = liveStart[i], end = liveStart[i + 1]; k < end; k++) {
      const u32 column = columns[k];
      const Doubles slope = DOUBLES(slopes[k]);
      EACH_PART coefficients[column][p] = multiplyAdd(slope, negative[p], coefficients[column][p]);
      touched[column] = 1;
    }
  }
  EACH_PART {
    totals[p] += total[p];
    errors[p] += error[p];
  }
}
