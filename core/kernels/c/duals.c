// The backward pass behind every checked bound, in float64. ../bound-kernels.ts documents the kernels and their tables.
#include "../gen/tables.h"

// It carries an infinite or undefined λ into the error.
#define POISON 1e-250
#define SLOPE_THRESHOLD 1.0009765625
enum { RELU, LINEAR, LINES };
// Rows with the same columns that are expanded at once. The stores are what takes the time.
#define SIBLINGS (PARTS == 4 ? 2 : 4)

SHORT_KERNEL void seedRow(const Tables *t, u32 lane, u32 row, double factor) {
  const u32 *liveStart = TABLE(liveStart), *liveColumns = TABLE(liveColumns);
  const double *liveWeights = TABLE(liveWeights), *liveBias = TABLE(liveBias), *slack = TABLE(slack);
  double(*coefficients)[8] = TABLE(coefficients), *total = TABLE(total), *error = TABLE(error);
  u8 *touched = TABLE(touched);
  for (u32 k = liveStart[row], end = liveStart[row + 1]; k < end; k++) {
    coefficients[liveColumns[k]][lane] += factor * liveWeights[k];
    touched[liveColumns[k]] = 1;
  }
  total[lane] += factor * liveBias[row];
  error[lane] += __builtin_fabs(factor) * slack[row];
}

KERNEL void listNeurons(const Tables *t, u32 count) {
  const u32 *neurons = TABLE(listedNeurons);
  const float *given = TABLE(givenMultipliers);
  const double *lower = TABLE(lower), *upper = TABLE(upper);
  DoubleRow *laneLower = TABLE(laneLower), *laneUpper = TABLE(laneUpper);
  double(*multipliers)[8] = TABLE(multipliers);
  u8 *touched = TABLE(touched);
  for (u32 k = 0; k < count; k++) {
    const u32 i = neurons[k];
    touched[i] = 1;
    EACH_PART {
      laneLower[i][p] = DOUBLES(lower[i]);
      laneUpper[i][p] = DOUBLES(upper[i]);
    }
    UNROLLED for (u32 lane = 0; lane < 8; lane++) multipliers[i][lane] = given[lane * count + k];
  }
}

// Adds `count` rows of a matrix that have the same columns to the coefficients, each times its row of `factors`.
INLINE void expand(const Tables *t, const u32 *starts, const u32 *columns, const double *weights,
                   const DoubleRow *factors, const u32 *rows, int count) {
  DoubleRow *coefficients = TABLE(coefficients), mu[SIBLINGS];
  u8 *touched = TABLE(touched);
  const double *own[SIBLINGS];
  UNROLLED for (int r = 0; r < count; r++) {
    own[r] = weights + starts[rows[r]];
    EACH_PART mu[r][p] = factors[rows[r]][p];
  }
  columns += starts[rows[0]];
  for (uintptr_t k = 0, length = starts[rows[0] + 1] - starts[rows[0]]; k < length; k++) {
    const u32 column = columns[k];
    Doubles weight[SIBLINGS];
    UNROLLED for (int r = 0; r < count; r++) weight[r] = DOUBLES(own[r][k]);
    EACH_PART {
      Doubles sum = coefficients[column][p];
      UNROLLED for (int r = 0; r < count; r++) sum = multiplyAdd(weight[r], mu[r][p], sum);
      coefficients[column][p] = sum;
    }
    touched[column] = 1;
  }
}

KERNEL void seedSums(const Tables *t, u32 count) {
  for (u32 row = 0; row < count; row++)
    expand(t, TABLE(sumStart), TABLE(sumColumns), TABLE(sumWeights), TABLE(sumFactors), &row, 1);
}

// Expands a list of live rows of one family, which ends in 0.
INLINE void expandFamily(const Tables *t, u32 row) {
  const u32 *nextWaiting = TABLE(nextWaiting);
  while (row != 0) {
    u32 rows[SIBLINGS] = {0};
    int count = 0;
    for (; row != 0 && count < SIBLINGS; row = nextWaiting[row]) rows[count++] = row;
    UNROLLED for (int size = 1; size <= SIBLINGS; size++) if (count == size)
        expand(t, TABLE(liveStart), TABLE(liveColumns), TABLE(liveWeights), TABLE(multipliers), rows, size);
  }
}

INLINE Doubles gapAt(Doubles lambda, Doubles mu, Doubles z) { return lambda * most(z, DOUBLES(0)) - mu * z; }

typedef struct {
  double slope, offset;
} Line;

KERNEL void backwardLayer(const Tables *t, u32 start, u32 end, bool keepTrace, u32 relaxation) {
  const double *lower = TABLE(lower), *upper = TABLE(upper), *liveBias = TABLE(liveBias), *slack = TABLE(slack);
  const DoubleRow *laneLower = TABLE(laneLower), *laneUpper = TABLE(laneUpper);
  DoubleRow *coefficients = TABLE(coefficients), *multipliers = TABLE(multipliers), *trace = TABLE(trace);
  Doubles *totals = TABLE(total), *errors = TABLE(error);
  const Line(*lines)[2] = TABLE(lines);
  const u32 *family = TABLE(family);
  u32 *firstWaiting = TABLE(firstWaiting), *nextWaiting = TABLE(nextWaiting), *families = TABLE(waitingFamilies);
  const u8 *listed = TABLE(listed);
  u8 *touched = TABLE(touched);
  u32 familyCount = 0;
  DoubleRow total, error;
  EACH_PART {
    total[p] = totals[p];
    error[p] = errors[p];
  }
  EACH_MARKED (i, touched, start, end) {
    touched[i] = 0;
    const bool isListed = listed[i];
    Line below = {relaxation != RELU || upper[i] > 0, 0}, above = below;
    if (relaxation == LINES) {
      below = lines[i][0];
      above = lines[i][1];
    } else if (relaxation == RELU && lower[i] < 0 && upper[i] > 0) {
      below.slope = upper[i] > -SLOPE_THRESHOLD * lower[i];
      above.slope = upper[i] / (upper[i] - lower[i]);
    }
    Doubles any = {0};
    EACH_PART {
      const Doubles lambda = coefficients[i][p];
      coefficients[i][p] = DOUBLES(0);
      if (keepTrace) trace[i][p] = lambda;
      const Doubles mu =
          isListed ? multipliers[i][p] : lambda * where(lambda < 0, DOUBLES(above.slope), DOUBLES(below.slope));
      multipliers[i][p] = mu;
      Doubles gap = {0};
      if (relaxation == RELU) {
        const Doubles low = isListed ? laneLower[i][p] : DOUBLES(lower[i]),
                      high = isListed ? laneUpper[i][p] : DOUBLES(upper[i]);
        const Doubles kink = least(most(low, DOUBLES(0)), high);
        gap = least(gapAt(lambda, mu, kink), least(gapAt(lambda, mu, low), gapAt(lambda, mu, high)));
      } else if (relaxation == LINES && !isListed) {
        gap = lambda * where(lambda < 0, DOUBLES(above.offset), DOUBLES(below.offset));
      }
      total[p] += gap + mu * liveBias[i];
      error[p] += absolute(mu) * slack[i] + absolute(lambda) * POISON;
      any += absolute(mu);
    }
    if (!isAnySet(any)) continue;
    const u32 founder = family[i];
    families[familyCount] = founder;
    familyCount += firstWaiting[founder] == 0;
    nextWaiting[i] = firstWaiting[founder];
    firstWaiting[founder] = i;
  }
  EACH_PART {
    totals[p] = total[p];
    errors[p] = error[p];
  }
  for (u32 f = 0; f < familyCount; f++) {
    expandFamily(t, firstWaiting[families[f]]);
    firstWaiting[families[f]] = 0;
  }
}

KERNEL void chargeOperator(const Tables *t, u32 start, u32 end) {
  const double *slack = TABLE(slack);
  DoubleRow *coefficients = TABLE(coefficients), error = {0};
  Doubles *errors = TABLE(error);
  u8 *touched = TABLE(touched);
  EACH_MARKED (i, touched, start, end) {
    touched[i] = 0;
    EACH_PART {
      error[p] += absolute(coefficients[i][p]) * slack[i];
      coefficients[i][p] = DOUBLES(0);
    }
  }
  EACH_PART errors[p] += error[p];
}

// If a λ is not finite, neither is its lane's total.
KERNEL void backwardInputs(const Tables *t, u32 count, bool keepTrace) {
  const double *lower = TABLE(lower), *upper = TABLE(upper);
  DoubleRow *coefficients = TABLE(coefficients), *trace = TABLE(trace), total = {0};
  Doubles *totals = TABLE(total);
  u8 *touched = TABLE(touched);
  EACH_MARKED (i, touched, 0, count) {
    touched[i] = 0;
    EACH_PART {
      const Doubles lambda = coefficients[i][p];
      coefficients[i][p] = DOUBLES(0);
      if (keepTrace) trace[i][p] = lambda;
      total[p] += least(lambda * lower[i], lambda * upper[i]);
    }
  }
  EACH_PART totals[p] += total[p];
}
