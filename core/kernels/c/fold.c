// Substitutes rows into rows, in float64. ../fold-kernels.ts documents the kernel and its tables.
#include "../gen/tables.h"

KERNEL void substitute(const FoldTables *t, u32 count, u32 size) {
  const u32 *replacementOf = TABLE(replacementOf), *starts = TABLE(replacementStart), *read = TABLE(replacementColumns);
  const double *factors = TABLE(replacementWeights), *replacementBias = TABLE(replacementBias);
  u32 *lengths = TABLE(lengths), *columns = TABLE(columns);
  double *weights = TABLE(weights);
  Doubles *bias = TABLE(bias);
  DoubleRow *sums = TABLE(sums);
  u8 *touched = TABLE(touched);
  u32 first = size, end = 0;
  for (u32 lane = 0; lane < count; lane++) {
    for (uintptr_t k = lane * size, last = k + lengths[lane]; k < last; k++) {
      ((double *)sums[columns[k]])[lane] += weights[k];
      touched[columns[k]] = 1;
      if (columns[k] < first) first = columns[k];
      if (columns[k] >= end) end = columns[k] + 1;
    }
    lengths[lane] = 0;
  }
  const u32 firstRead = first;
  EACH_MARKED (i, touched, firstRead, end) {
    if (replacementOf[i] == 0) continue;
    const u32 r = replacementOf[i] - 1;
    DoubleRow own;
    touched[i] = 0;
    EACH_PART {
      own[p] = sums[i][p];
      sums[i][p] = DOUBLES(0);
      bias[p] += own[p] * replacementBias[r];
    }
    for (u32 k = starts[r], last = starts[r + 1]; k < last; k++) {
      EACH_PART sums[read[k]][p] = multiplyAdd(DOUBLES(factors[k]), own[p], sums[read[k]][p]);
      touched[read[k]] = 1;
      if (read[k] < first) first = read[k];
    }
  }
  u32 next[8];
  UNROLLED for (u32 lane = 0; lane < 8; lane++) next[lane] = lane * size;
  EACH_MARKED (i, touched, first, end) {
    touched[i] = 0;
    UNROLLED for (u32 lane = 0; lane < 8; lane++) {
      const double sum = ((double *)sums[i])[lane];
      columns[next[lane]] = i;
      weights[next[lane]] = sum;
      next[lane] += sum != 0;
    }
    EACH_PART sums[i][p] = DOUBLES(0);
  }
  UNROLLED for (u32 lane = 0; lane < 8; lane++) lengths[lane] = next[lane] - lane * size;
}
