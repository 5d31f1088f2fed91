// The float32 kernels that choose single-neuron cuts. ../neuron-cut-kernels.ts documents them and their tables.
// Each lane is one objective, and a row of lanes is one of the machine's shortest vectors.
#include "../gen/tables.h"

typedef float Four __attribute__((vector_size(16)));
typedef i32 FourBits __attribute__((vector_size(16)));
#define FOUR(number) ((float)(number) - (Four){0})

#ifdef X86
INLINE Four lesser(Four a, Four b) { return _mm_min_ps(b, a); }
INLINE Four greater(Four a, Four b) { return _mm_max_ps(b, a); }
INLINE Four plusProduct(Four sum, Four a, Four b) { return _mm_fmadd_ps(a, b, sum); }
#else
#define lesser least_PS
#define greater most_PS
#define plusProduct(sum, a, b) multiplyAdd_PS(a, b, sum)
#endif

INLINE Four clamp(Four value, float low, float high) { return lesser(FOUR(high), greater(FOUR(low), value)); }
INLINE Four lengthOf(Four a) { return (Four)((FourBits)a & INT32_MAX); }
INLINE Four either(FourBits mask, Four a, Four b) { return (Four)((mask & (FourBits)a) | (~mask & (FourBits)b)); }

enum { ABSENT_VALUE, LINEAR_VALUE, RELU_VALUE, UNDER_CUT_VALUE };

typedef struct {
  Four value, moment, size;
} Choice;

// Moves a choice uphill by at most `rate`, whatever the size of its gradient.
INLINE void slide(Choice *choice, Four gradient, float rate) {
  choice->moment += 0.4f * (gradient - choice->moment);
  choice->size += 0.1f * (lengthOf(gradient) - choice->size);
  choice->size = greater(greater(choice->size, lengthOf(choice->moment)), FOUR(1e-24f));
  choice->value = clamp(choice->value + rate * (choice->moment / choice->size), 0, 1);
}

KERNEL void boundUnderNeuronCuts(const NeuronCutTables *t, u32 inputCount, u32 count, bool usesCuts) {
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns);
  const u8 *kinds = TABLE(kind);
  const float *weights = TABLE(weights), *bias = TABLE(bias), *lower = TABLE(lower);
  const Four *shares = TABLE(shares), *height = TABLE(height);
  const Choice *slope = TABLE(slope), *mix = TABLE(mix);
  Four *lambdas = TABLE(lambda), *point = TABLE(point), bound = {0};
  __builtin_memcpy(lambdas, TABLE(objective), count * sizeof(Four));
  for (u32 i = count; i-- > inputCount;) {
    if (kinds[i] == ABSENT_VALUE) continue;
    const bool hasCut = usesCuts && kinds[i] == UNDER_CUT_VALUE;
    const Four lambda = lambdas[i];
    Four mu = lambda, onCut = {0};
    if (kinds[i] != LINEAR_VALUE) {
      const Four upwards = lesser(lambda, FOUR(0));
      if (hasCut) onCut = upwards * mix[i].value;
      const Four onUpper = (upwards - onCut) * (2 / (2 - lower[i]));
      mu = onUpper + greater(lambda, FOUR(0)) * slope[i].value;
      bound -= lambda + onUpper * lower[i];
      if (hasCut) bound += onCut * height[i];
    }
    bound += mu * bias[i];
    const u32 start = rowStart[i], end = rowStart[i + 1];
    if (hasCut) {
      for (u32 k = start; k < end; k++)
        lambdas[columns[k]] = plusProduct(lambdas[columns[k]], plusProduct(mu, onCut, shares[k]), FOUR(weights[k]));
    } else {
      for (u32 k = start; k < end; k++) lambdas[columns[k]] = plusProduct(lambdas[columns[k]], mu, FOUR(weights[k]));
    }
  }
  for (u32 i = 0; i < inputCount; i++) {
    point[i] = either(lambdas[i] > 0, FOUR(-1), FOUR(1));
    bound -= lengthOf(lambdas[i]);
  }
  *(Four *)TABLE(bound) = bound;
}

// The row at the point, without its bias. With `rise`, that gets the same with each weight times its share.
INLINE Four rowAtPoint(const NeuronCutTables *t, u32 row, Four *rise) {
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns);
  const float *weights = TABLE(weights);
  const Four *point = TABLE(point), *shares = TABLE(shares);
  Four sums[2] = {0}, rises[2] = {0};
  for (u32 k = rowStart[row], end = rowStart[row + 1]; k < end; k += 2) {
    UNROLLED for (u32 c = 0; c < 2; c++) {
      if (k + c == end) break;
      const Four term = weights[k + c] * point[columns[k + c]];
      sums[c] += term;
      if (rise) rises[c] = plusProduct(rises[c], term, shares[k + c]);
    }
  }
  if (rise) *rise = rises[0] + rises[1];
  return sums[0] + sums[1];
}

// Moves shares to the weights whose terms are lower at the point than `mean`. The plane is lowest if it rises by half
// the neuron's top from the middle of the box to its best corner, so the shares are then scaled towards that.
INLINE void tilt(const NeuronCutTables *t, u32 row, Four mean, float rate) {
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns);
  const float *weights = TABLE(weights), top = ((float *)TABLE(top))[row];
  const Four *point = TABLE(point);
  Four *shares = TABLE(shares), *height = TABLE(height), rise = FOUR(1e-24f);
  const u32 start = rowStart[row], end = rowStart[row + 1];
  for (u32 k = start; k < end; k++) {
    const Four weight = FOUR(weights[k]);
    const Four term = (Four)((FourBits)clamp(point[columns[k]], -1, 1) ^ ((FourBits)weight & INT32_MIN));
    shares[k] = clamp(plusProduct(shares[k], FOUR(rate), mean - term), 0, 1);
    rise += shares[k] * lengthOf(weight);
  }
  const Four factor = top / (rise + rise);
  rise = FOUR(0);
  for (u32 k = start; k < end; k++) {
    shares[k] = clamp(factor * shares[k], 0, 1);
    rise += shares[k] * __builtin_fabsf(weights[k]);
  }
  height[row] = greater(rise, top - rise);
}

SHORT_KERNEL void levelNeuronCut(const NeuronCutTables *t, u32 row) { tilt(t, row, FOUR(0), 0); }

KERNEL void tiltNeuronCuts(const NeuronCutTables *t, u32 inputCount, u32 count, float rate, float tiltRate) {
  const u8 *kinds = TABLE(kind);
  const float *bias = TABLE(bias), *lower = TABLE(lower);
  const Four *lambdas = TABLE(lambda), *height = TABLE(height);
  Choice *slope = TABLE(slope), *mix = TABLE(mix);
  Four *point = TABLE(point);
  for (u32 i = inputCount; i < count; i++) {
    if (kinds[i] == ABSENT_VALUE) continue;
    const bool tilts = tiltRate > 0 && kinds[i] == UNDER_CUT_VALUE;
    Four rise = {0};
    const Four z = (tilts ? rowAtPoint(t, i, &rise) : rowAtPoint(t, i, 0)) + bias[i], lambda = lambdas[i];
    if (kinds[i] == LINEAR_VALUE) {
      point[i] = z;
      continue;
    }
    const Four below = slope[i].value * z;
    Four above = (z - lower[i]) * (2 / (2 - lower[i]));
    slide(slope + i, greater(lambda, FOUR(0)) * z, rate);
    if (tilts) {
      const Four overUpper = height[i] + rise - above;
      above += mix[i].value * overUpper;
      slide(mix + i, lesser(lambda, FOUR(0)) * overUpper, rate);
      tilt(t, i, clamp(rise / height[i], -1, 1), tiltRate);
    }
    point[i] = either(lambda < 0, above, below) - 1;
  }
}
