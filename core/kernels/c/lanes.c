// The float32 kernels of the search. ../lane-kernels.ts documents them and their tables.
#include "blocks.h"

#define MOMENT_DECAY 0.6f
#define VARIANCE_DECAY 0.9f
// It keeps Adam's variance above zero.
#define TINY 1e-24f
#define LAST_RESORT 1.001f
// A gradient under this share of its largest size moves its parameter in proportion. Adam alone would move every α by a
// whole step, even one that is at its best, and a bound would stay in that noise.
#define DAMPING 0.04f
// The step of α and of a single-neuron cut's share, in those of a smooth value.
#define ALPHA_STEP 2.2f
#define CUT_STEP 6.6f
enum { LINEAR_NODE, RELU_NODE, UNDER_CUT_NODE, CUT_NODE };

INLINE Floats signOf(Floats value) { return where(value > 0, FLOATS(1), where(value < 0, FLOATS(-1), FLOATS(0))); }

// Moves a running mean towards `value`.
INLINE Floats blend(Floats *mean, Floats value, Floats rate) { return *mean += rate * (value - *mean); }

// The slope of the line that stands for an unstable node.
INLINE Floats slopeOf(Floats phase, FloatMask onUpper, Floats parameter, float upperSlope) {
  return where(phase == 0, where(onUpper, FLOATS(upperSlope), parameter), most(phase, FLOATS(0)));
}

KERNEL void relaxedBackward(const LaneTables *t, u32 inputCount, u32 nodeCount, u32 from, u32 to) {
  const u8 *kinds = TABLE(isUnstable);
  const float *bias = TABLE(bias), *upperSlope = TABLE(upperSlope), *upperOffset = TABLE(upperOffset);
  const FloatRow *objective = TABLE(objective), *phases = TABLE(phase), *parameters = TABLE(parameter);
  FloatRow *lambdas = TABLE(lambda), *mus = TABLE(mu), *relaxed = TABLE(relaxed), bound, sum;
  Floats *bounds = TABLE(bound);
  const Floats *first = to == nodeCount ? TABLE(constant) : bounds;
  EACH_PART bound[p] = first[p];
  for (u32 i = to; i-- > from;) {
    const u8 kind = kinds[i];
    // Its neuron has set its μ.
    if (kind == CUT_NODE) continue;
    gather(t, sum, readersOf(t), i, mus);
    EACH_PART {
      const Floats lambda = sum[p] + objective[i][p];
      if (i < inputCount) {
        lambdas[i][p] = lambda;
        relaxed[i][p] = -signOf(lambda);
        bound[p] -= absolute(lambda);
        continue;
      }
      Floats mu = lambda;
      if (kind != LINEAR_NODE) {
        const Floats phase = phases[i][p], parameter = parameters[i][p];
        const FloatMask onUpper = (phase == 0) & (lambda < 0);
        Floats onLine = lambda;
        if (kind == UNDER_CUT_NODE) {
          const Floats onCut = where(onUpper, lambda * parameter, FLOATS(0));
          mus[i - 1][p] = onCut;
          bound[p] += onCut * bias[i - 1];
          onLine -= onCut;
        }
        mu = onLine * slopeOf(phase, onUpper, parameter, upperSlope[i]) - phase * parameter;
        bound[p] += where(onUpper, onLine * upperOffset[i], FLOATS(0));
        lambdas[i][p] = lambda;
      }
      mus[i][p] = mu;
      bound[p] += mu * bias[i];
    }
  }
  EACH_PART bounds[p] = bound[p];
}

KERNEL void relaxedForward(const LaneTables *t, u32 inputCount, u32 nodeCount, u32 from, u32 to) {
  const u8 *kinds = TABLE(isUnstable);
  const float *bias = TABLE(bias), *upperSlope = TABLE(upperSlope), *upperOffset = TABLE(upperOffset),
              *inverseWidth = TABLE(inverseWidth);
  const FloatRow *lambdas = TABLE(lambda), *mus = TABLE(mu), *phases = TABLE(phase);
  FloatRow *relaxed = TABLE(relaxed), *parameters = TABLE(parameter), *bestMu = TABLE(bestMu), sum;
  FloatRow *moments = TABLE(moment), *variances = TABLE(variance), *meanInput = TABLE(meanInput);
  FloatRow *meanWeight = TABLE(meanWeight);
  const Floats *bound = TABLE(bound), *step = TABLE(step), *betaStep = TABLE(betaStep), *meanRate = TABLE(meanRate),
               *unit = TABLE(unit);
  Floats *bestBound = TABLE(bestBound);
  for (u32 i = 0; from == 0 && i < inputCount; i++) EACH_PART blend(&meanInput[i][p], relaxed[i][p], meanRate[p]);
  for (u32 i = from > inputCount ? from : inputCount; i < to; i++) {
    const u8 kind = kinds[i];
    gather(t, sum, rowsOf(t), i, relaxed);
    EACH_PART {
      const Floats z = sum[p] + bias[i];
      if (kind == LINEAR_NODE || kind == CUT_NODE) {
        relaxed[i][p] = z;
        continue;
      }
      const Floats lambda = lambdas[i][p], phase = phases[i][p], parameter = parameters[i][p];
      const FloatMask isFree = phase == 0, onUpper = isFree & (lambda < 0), isBest = bound[p] > bestBound[p];
      Floats h =
          slopeOf(phase, onUpper, parameter, upperSlope[i]) * z + where(onUpper, FLOATS(upperOffset[i]), FLOATS(0));
      Floats gradient = z * where(isFree, most(lambda, FLOATS(0)), -phase);
      bestMu[i][p] = where(isBest, mus[i][p], bestMu[i][p]);
      if (kind == UNDER_CUT_NODE) {
        const Floats rise = where(onUpper, relaxed[i - 1][p] - h, FLOATS(0));
        h += parameter * rise;
        gradient += lambda * rise;
        bestMu[i - 1][p] = where(isBest, mus[i - 1][p], bestMu[i - 1][p]);
      }
      relaxed[i][p] = h;
      blend(&meanWeight[i][p], LAST_RESORT * absolute(lambda) - lambda, meanRate[p]);

      // One step of Adam. A split's multiplier has no natural range, so its step follows its size.
      const Floats moment = blend(&moments[i][p], gradient, FLOATS(1 - MOMENT_DECAY));
      const Floats variance = blend(&variances[i][p], gradient * gradient + TINY, FLOATS(1 - VARIANCE_DECAY));
      const Floats reach = (absolute(lambda) + parameter) * 0.5f + unit[p] * inverseWidth[i];
      const Floats stride =
          where(isFree, step[p] * where(onUpper, FLOATS(CUT_STEP), FLOATS(ALPHA_STEP)), betaStep[p] * reach);
      const Floats size = ROOT_PS(variance) + where(isFree, absolute(lambda), FLOATS(1)) * (DAMPING / inverseWidth[i]);
      const Floats moved = most(FLOATS(0), parameter + stride * moment / size);
      parameters[i][p] = where(isFree, least(moved, FLOATS(1)), moved);
    }
  }
  if (to == nodeCount) EACH_PART bestBound[p] = most(bestBound[p], bound[p]);
}

KERNEL void exactForward(const LaneTables *t, u32 inputCount, u32 nodeCount, u32 from, u32 to) {
  (void)nodeCount;
  const u8 *kinds = TABLE(isUnstable);
  const float *bias = TABLE(bias);
  const FloatRow *objective = TABLE(objective);
  FloatRow *exact = TABLE(exact), value, sum;
  Floats *values = TABLE(exactValue);
  const Floats *first = from == 0 ? TABLE(constant) : values;
  EACH_PART value[p] = first[p];
  for (u32 i = from; i < to; i++) {
    if (kinds[i] == CUT_NODE && rowsOf(t).plans[i] < FIRST_BLOCK) continue;
    if (i >= inputCount) {
      gather(t, sum, rowsOf(t), i, exact);
      if (kinds[i] == CUT_NODE) continue;
      EACH_PART exact[i][p] = most(sum[p] + bias[i], FLOATS(kinds[i] == LINEAR_NODE ? -__builtin_inff() : 0));
    }
    EACH_PART value[p] += objective[i][p] * exact[i][p];
  }
  EACH_PART values[p] = value[p];
}

KERNEL void descend(const LaneTables *t, u32 inputCount, u32 nodeCount, u32 from, u32 to, float step) {
  (void)nodeCount;
  const u8 *kinds = TABLE(isUnstable);
  const FloatRow *objective = TABLE(objective);
  FloatRow *exact = TABLE(exact), *lambdas = TABLE(lambda), *mus = TABLE(mu), *moments = TABLE(moment), sum;
  const Floats *leak = TABLE(leak), *momentum = TABLE(momentum);
  for (u32 i = to; i-- > from;) {
    gather(t, sum, readersOf(t), i, mus);
    EACH_PART {
      const Floats gradient = sum[p] + objective[i][p], value = exact[i][p];
      if (i < inputCount) {
        lambdas[i][p] = gradient;
        exact[i][p] =
            least(most(value - step * signOf(blend(&moments[i][p], gradient, 1 - momentum[p])), FLOATS(-1)), FLOATS(1));
      } else if (kinds[i] == LINEAR_NODE) {
        mus[i][p] = where(value > -__builtin_inff(), gradient, FLOATS(0));
      } else {
        mus[i][p] = where(value > 0, gradient, where(leak[p] > 0, gradient * leak[p], FLOATS(0)));
      }
    }
  }
}

KERNEL void admit(const LaneTables *t, u32 count, u32 unstable) {
  const u32 *chosen = TABLE(chosen), *nodes = TABLE(unstableNodes);
  const float *rootPhase = TABLE(rootPhase), *runs = TABLE(relaxed);
  FloatRow *phases = TABLE(phase), *moments = TABLE(moment), *variances = TABLE(variance), isChosen = {0};
  FloatRow *meanWeight = TABLE(meanWeight);
  float(*parameters)[16] = TABLE(parameter);
  for (u32 c = 0; c < count; c++) ((float *)isChosen)[chosen[c]] = 1;
  for (u32 k = 0; k < unstable; k++) {
    const u32 i = nodes[k];
    EACH_PART {
      const FloatMask mask = isChosen[p] > 0;
      phases[i][p] = where(mask, FLOATS(rootPhase[k]), phases[i][p]);
      moments[i][p] = where(mask, FLOATS(0), moments[i][p]);
      variances[i][p] = where(mask, FLOATS(0), variances[i][p]);
      meanWeight[i][p] = where(mask, FLOATS(0), meanWeight[i][p]);
    }
    for (u32 c = 0; c < count; c++) parameters[i][chosen[c]] = runs[c * unstable + k];
  }
}

INLINE void findCostliest(const LaneTables *t, u32 unstable) {
  const u32 *nodes = TABLE(unstableNodes);
  const float *upperOffset = TABLE(upperOffset), *splitFactor = TABLE(splitFactor);
  const FloatRow *meanWeight = TABLE(meanWeight), *phases = TABLE(phase);
  FloatRow highest = {0}, places;
  EACH_PART places[p] = (Floats) ~(FloatMask){0};
  for (u32 k = 0; k < unstable; k++) {
    const u32 i = nodes[k];
    EACH_PART {
      const Floats cost = where(phases[i][p] == 0, meanWeight[i][p] * (upperOffset[i] * splitFactor[k]), FLOATS(0));
      places[p] = where(cost > highest[p], (Floats)((FloatMask){0} + (i32)k), places[p]);
      highest[p] = most(highest[p], cost);
    }
  }
  EACH_PART {
    ((Floats *)TABLE(highestCost))[p] = highest[p];
    ((Floats *)TABLE(costliest))[p] = places[p];
  }
}

KERNEL void retire(const LaneTables *t, u32 count, u32 unstable) {
  findCostliest(t, unstable);
  const u32 *chosen = TABLE(chosen), *nodes = TABLE(unstableNodes);
  const double *objectiveUnit = TABLE(objectiveUnit), *inverseUnit = TABLE(inverseUnit);
  const float(*parameters)[16] = TABLE(parameter), (*bestMu)[16] = TABLE(bestMu);
  float *parameterRuns = TABLE(relaxed), *multiplierRuns = TABLE(mu);
  for (u32 c = 0; c < count; c++, parameterRuns += unstable, multiplierRuns += unstable) {
    const u32 lane = chosen[c];
    const double unit = objectiveUnit[lane];
    for (u32 k = 0; k < unstable; k++) {
      parameterRuns[k] = parameters[nodes[k]][lane];
      multiplierRuns[k] = bestMu[nodes[k]][lane] * unit * inverseUnit[k];
    }
  }
}

SHORT_KERNEL void addTarget(const LaneTables *t, u32 lane, u32 row, float factor) {
  const u32 *rowStart = TABLE(rowStart);
  const Entry *entries = TABLE(rowEntries);
  const float *bias = TABLE(bias);
  float(*objective)[16] = TABLE(objective), *constant = TABLE(constant);
  for (u32 k = rowStart[row], end = rowStart[row + 1]; k < end; k++)
    objective[entries[k].node][lane] += factor * entries[k].weight;
  constant[lane] += factor * bias[row];
}

SHORT_KERNEL float targetValue(const LaneTables *t, u32 lane, u32 row, bool ofExact) {
  const u32 *rowStart = TABLE(rowStart);
  const Entry *entries = TABLE(rowEntries);
  const float(*table)[16] = ofExact ? TABLE(exact) : TABLE(relaxed), *bias = TABLE(bias);
  float sum = 0;
  for (u32 k = rowStart[row], end = rowStart[row + 1]; k < end; k++)
    sum += entries[k].weight * table[entries[k].node][lane];
  return sum + bias[row];
}
