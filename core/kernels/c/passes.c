// What lies between the linear operators of a pass in float32. ../pass-kernels.ts documents the kernels and their
// tables.
#include "../gen/tables.h"

// As in ../../certify/ibp.ts.
#define FLOAT_UNIT 0x1p-23
#define LEAST_RADIUS 0x1p-80
#define SUM_UNDERFLOW 0x1p-1000

// The ReLU without a branch, whose way could not be predicted. It turns −∞ into a NaN, and so loses no overflow.
INLINE double rectified(double z) { return (z + __builtin_fabs(z)) / 2; }

KERNEL void gatherOperand(const PassTables *t, u32 table, u32 places, u32 count, u32 operand) {
  const float *values = AT(table);
  const i32 *sources = AT(places);
  float *elements = AT(operand);
  for (u32 i = 0; i < count; i++) elements[i] = sources[i] < 0 ? 0 : values[sources[i]];
}

KERNEL void scatterOperand(const PassTables *t, u32 table, u32 places, u32 count, u32 operand) {
  float *values = AT(table);
  const i32 *sources = AT(places);
  const float *elements = AT(operand);
  for (u32 i = 0; i < count; i++)
    if (sources[i] >= 0) values[sources[i]] += elements[i];
}

KERNEL void sumRows(const PassTables *t, u32 table, u32 start, u32 end, bool isRelu) {
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns);
  const double *weights = TABLE(weights), *bias = TABLE(bias);
  float *values = AT(table);
  for (u32 i = start, k = rowStart[start]; i < end; i++) {
    double sum = bias[i];
    for (const u32 last = rowStart[i + 1]; k < last; k++) sum += weights[k] * values[columns[k]];
    values[i] = isRelu ? rectified(sum) : sum;
  }
}

KERNEL void spreadRows(const PassTables *t, u32 gradientTable, u32 table, u32 start, u32 end, bool isRelu) {
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns);
  const double *weights = TABLE(weights);
  const float *values = AT(table);
  float *gradient = AT(gradientTable);
  for (u32 i = start; isRelu && i < end; i++) gradient[i] *= values[i] > 0;
  for (u32 i = start; i < end; i++) {
    const double own = gradient[i];
    const u32 first = rowStart[i], last = rowStart[i + 1];
    // A short row costs less than a mispredicted branch.
    if (last - first > 4 && own == 0) continue;
    for (u32 k = first; k < last; k++) gradient[columns[k]] += own * weights[k];
  }
}

KERNEL void encloseRows(const PassTables *t, u32 middles, u32 radii, u32 start, u32 end, double share, bool isRelu) {
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns);
  const double *weights = TABLE(weights), *bias = TABLE(bias);
  const double *weightError = TABLE(weightError), *biasError = TABLE(biasError);
  float *middle = AT(middles), *radius = AT(radii);
  for (u32 i = start, k = rowStart[start]; i < end; i++) {
    double sum = bias[i], spread = 2 * biasError[i] + share * __builtin_fabs(sum);
    for (const u32 last = rowStart[i + 1]; k < last; k++) {
      const double m = middle[columns[k]], r = radius[columns[k]], size = __builtin_fabs(m) + r;
      sum += weights[k] * m;
      spread += __builtin_fabs(weights[k]) * (r + share * size) + 2 * weightError[k] * size;
    }
    double low = sum - spread - SUM_UNDERFLOW, high = sum + spread + SUM_UNDERFLOW;
    if (isRelu) low = rectified(low), high = rectified(high);
    const double size = __builtin_fabs(low) + __builtin_fabs(high);
    // `LEAST_RADIUS` unless the size is zero, and no branch.
    const double raised = size * 0x1p1000, least = raised < LEAST_RADIUS ? raised : LEAST_RADIUS;
    middle[i] = (low + high) / 2;
    radius[i] = (high - low) / 2 + FLOAT_UNIT * size + least;
  }
}

KERNEL double gatherRadii(const PassTables *t, u32 middles, u32 radii, u32 places, u32 count, u32 operand,
                          double share) {
  const float *middle = AT(middles), *radius = AT(radii);
  const i32 *sources = AT(places);
  float *elements = AT(operand);
  double total = 0;
  for (u32 i = 0; i < count; i++) {
    const double r = sources[i] < 0 ? 0 : radius[sources[i]];
    const double size = sources[i] < 0 ? 0 : __builtin_fabs(middle[sources[i]]) + r;
    elements[i] = (r + share * size) * (1 + share);
    total += size;
  }
  return total;
}

KERNEL void widenRadii(const PassTables *t, u32 radii, u32 start, u32 end, double underflow) {
  float *radius = (float *)AT(radii) + start;
  for (uintptr_t i = 0; i < end - start; i++) radius[i] = radius[i] * (1 + FLOAT_UNIT) + underflow;
}
