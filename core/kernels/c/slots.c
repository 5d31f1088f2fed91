// The search's relaxations of smooth values, pairs and factors. ../slot-kernels.ts documents them and their tables.
#include "../gen/tables.h"

#define LINE_COUNT 9
#define ENVELOPE_SIZE (2 + 4 * LINE_COUNT)
enum { BELOW, ABOVE, BETA, PARAMETERS };

typedef struct {
  FloatRow low, high, lambda, slope, onB, offset, rise, carried, mean, isIdle, envelope;
  FloatRow parameters[PARAMETERS], moments[PARAMETERS], sizes[PARAMETERS];
} Slot;

typedef struct {
  float low, high, isIdle, envelope;
} SlotRoot;

#define LANE(row) ((float *)(row))[lane]
#define ZERO FLOATS(0)

// Like Adam's, with the mean size of the gradient in place of its root mean square. It is 0 in lanes that do not move.
INLINE Floats directionOf(Slot *s, int parameter, int p, Floats gradient, FloatMask moves) {
  Floats *moments = &s->moments[parameter][p], *sizes = &s->sizes[parameter][p];
  const Floats moment = 0.6f * *moments + 0.4f * gradient;
  const Floats size = most(0.8f * *sizes + 0.2f * absolute(gradient), absolute(moment)), direction = moment / size;
  *moments = where(moves, moment, *moments);
  *sizes = where(moves, size, *sizes);
  return where(moves & (direction == direction), direction, ZERO);
}

// Steps the α of the side that is in use.
INLINE void stepAlpha(Slot *s, int p, Floats gradient, Floats step) {
  const FloatMask moves = (gradient != 0) & (step != 0), isAbove = s->lambda[p] < 0;
  UNROLLED for (int side = BELOW; side <= ABOVE; side++) {
    const Floats direction = directionOf(s, side, p, gradient, moves & (side == ABOVE ? isAbove : ~isAbove));
    s->parameters[side][p] = most(ZERO, least(FLOATS(1), s->parameters[side][p] + step * direction));
  }
}

INLINE void lookUpLines(Slot *s, const float *envelopes) {
  for (int lane = 0; lane < 16; lane++) {
    const int side = LANE(s->lambda) < 0;
    const float position = LANE(s->parameters[side]) * (LINE_COUNT - 1);
    const int line = position < LINE_COUNT - 2 ? (int)position : LINE_COUNT - 2;
    const float *own = envelopes + ENVELOPE_SIZE * (u32)LANE(s->envelope) + 2 + 2 * (LINE_COUNT * side + line);
    const float onSlope = own[2] - own[0], onOffset = own[3] - own[1];
    LANE(s->slope) = own[0] + (position - line) * onSlope;
    LANE(s->offset) = own[1] + (position - line) * onOffset;
    LANE(s->onB) = onSlope;
    LANE(s->rise) = onOffset;
  }
}

KERNEL void chooseLines(const LaneTables *t, u32 first, u32 end, bool isSmooth) {
  Slot *slots = TABLE(slots);
  const u32 *nodes = TABLE(slotNodes);
  const float *bias = TABLE(bias);
  FloatRow *mus = TABLE(mu);
  Floats *bound = TABLE(bound);
  for (u32 k = first; k < end; k++) {
    Slot *s = slots + k;
    Floats *mu = mus[nodes[k]];
    EACH_PART {
      s->lambda[p] = isSmooth ? mu[p] : mu[p] + s->carried[p];
      s->carried[p] = s->offset[p] = ZERO;
      s->slope[p] = FLOATS(1);
    }
    if (isSmooth) lookUpLines(s, TABLE(envelopes));
    EACH_PART {
      const Floats lambda = s->lambda[p], beta = s->parameters[BETA][p], next = lambda * s->slope[p] + beta;
      bound[p] +=
          (next - mu[p]) * bias[nodes[k]] + lambda * s->offset[p] - beta * where(beta > 0, s->high[p], s->low[p]);
      mu[p] = next;
    }
  }
}

// Of the outermost lines below a smooth value.
INLINE void findSteepness(const Slot *s, const float *envelopes, FloatRow steepness) {
  for (int lane = 0; lane < 16; lane++) {
    const float *own = envelopes + ENVELOPE_SIZE * (u32)LANE(s->envelope);
    const float left = __builtin_fabsf(own[2]), right = __builtin_fabsf(own[2 * LINE_COUNT]);
    LANE(steepness) = left > right ? left : right;
  }
}

INLINE bool isAnyTrue(const FloatMask masks[PARTS]) {
  FloatMask any = {0};
  EACH_PART any |= masks[p];
  return isAnySet((Doubles)(any & (FloatMask)FLOATS(1)));
}

KERNEL void followLines(const LaneTables *t, u32 first, u32 end, bool isSmooth) {
  Slot *slots = TABLE(slots);
  const u32 *nodes = TABLE(slotNodes);
  const FloatRow *mus = TABLE(mu);
  FloatRow *relaxed = TABLE(relaxed), *bestMu = TABLE(bestMu);
  const Floats *bound = TABLE(bound), *bestBound = TABLE(bestBound), *step = TABLE(step), *meanRate = TABLE(meanRate),
               *unit = TABLE(unit);
  for (u32 k = first; k < end; k++) {
    Slot *s = slots + k;
    const u32 i = nodes[k];
    FloatRow z, steepness;
    FloatMask isPressed[PARTS];
    EACH_PART {
      z[p] = relaxed[i][p];
      steepness[p] = FLOATS(1);
      bestMu[i][p] = where(bound[p] >= bestBound[p], mus[i][p], bestMu[i][p]);
      const FloatMask isInside = (s->parameters[BETA][p] == 0) & (s->low[p] <= z[p]) & (z[p] <= s->high[p]);
      isPressed[p] = ~isInside & (s->isIdle[p] == 0) & (step[p] != 0);
      if (!isSmooth) continue;
      relaxed[i][p] = s->slope[p] * z[p] + s->offset[p];
      s->mean[p] += meanRate[p] * (z[p] - s->mean[p]);
      stepAlpha(s, p, s->lambda[p] * (s->onB[p] * z[p] + s->rise[p]), step[p]);
    }
    if (!isAnyTrue(isPressed)) continue;
    if (isSmooth) findSteepness(s, TABLE(envelopes), steepness);
    EACH_PART {
      const Floats beta = s->parameters[BETA][p], low = s->low[p], high = s->high[p];
      const FloatMask isAbove = (beta > 0) | ((beta == 0) & (z[p] > high));
      const Floats reach = absolute(s->lambda[p]) * steepness[p] + absolute(beta) + unit[p] / (high - low);
      const Floats change = step[p] * reach * directionOf(s, BETA, p, z[p] - where(isAbove, high, low), isPressed[p]);
      const Floats moved = beta + where(isPressed[p] & (change == change), change, ZERO);
      s->parameters[BETA][p] = where(isAbove, most(moved, ZERO), least(moved, ZERO));
    }
  }
}

// From its middles, `a · b` is at least `tilt · (rb · a + ra · b) − ra · rb`, and at most
// `tilt · (rb · a − ra · b) + ra · rb`.
KERNEL void choosePlanes(const LaneTables *t, u32 first, u32 end, bool isBilinear) {
  Slot *slots = TABLE(slots);
  const u32 *nodes = TABLE(slotNodes), *factors = TABLE(slotFactors);
  const FloatRow *mus = TABLE(mu);
  Floats *bound = TABLE(bound);
  for (u32 k = first; k < end; k++) {
    Slot *s = slots + k, *a = slots + factors[2 * k], *b = slots + factors[2 * k + 1];
    EACH_PART {
      const Floats lambda = s->lambda[p] = mus[nodes[k]][p];
      if (isBilinear) {
        const Floats sign = where(lambda < 0, FLOATS(-1), FLOATS(1));
        const Floats tilt = 2 * where(lambda < 0, s->parameters[ABOVE][p], s->parameters[BELOW][p]) - 1;
        const Floats ra = 0.5f * (a->high[p] - a->low[p]), rb = 0.5f * (b->high[p] - b->low[p]);
        const Floats ma = a->low[p] + ra, mb = b->low[p] + rb;
        s->slope[p] = mb + tilt * rb;
        s->onB[p] = ma + sign * tilt * ra;
        s->offset[p] = -(s->onB[p] * mb + tilt * rb * ma + sign * ra * rb);
      }
      bound[p] += lambda * s->offset[p];
      a->carried[p] += lambda * s->slope[p];
      b->carried[p] += lambda * s->onB[p];
    }
  }
}

KERNEL void followPlanes(const LaneTables *t, u32 first, u32 end, bool isBilinear) {
  Slot *slots = TABLE(slots);
  const u32 *nodes = TABLE(slotNodes), *factors = TABLE(slotFactors);
  FloatRow *relaxed = TABLE(relaxed), *bestMu = TABLE(bestMu);
  const Floats *bound = TABLE(bound), *bestBound = TABLE(bestBound), *step = TABLE(step);
  for (u32 k = first; k < end; k++) {
    Slot *s = slots + k, *a = slots + factors[2 * k], *b = slots + factors[2 * k + 1];
    const u32 i = nodes[k];
    EACH_PART {
      const Floats lambda = s->lambda[p];
      const Floats x = relaxed[nodes[factors[2 * k]]][p], y = relaxed[nodes[factors[2 * k + 1]]][p];
      const FloatMask isBest = bound[p] >= bestBound[p];
      relaxed[i][p] = s->slope[p] * x + s->onB[p] * y + s->offset[p];
      bestMu[i][p] = where(isBest, lambda * s->slope[p], bestMu[i][p]);
      bestMu[i + 1][p] = where(isBest, lambda * s->onB[p], bestMu[i + 1][p]);
      const Floats ra = 0.5f * (a->high[p] - a->low[p]), rb = 0.5f * (b->high[p] - b->low[p]);
      const Floats gradient = lambda * rb * (x - a->low[p] - ra) + absolute(lambda) * ra * (y - b->low[p] - rb);
      stepAlpha(s, p, isBilinear ? gradient : s->rise[p], step[p]);
    }
  }
}

KERNEL void admitSlots(const LaneTables *t, u32 count, u32 slotCount) {
  Slot *slots = TABLE(slots);
  const SlotRoot *roots = TABLE(slotRoots);
  const u32 *chosen = TABLE(chosen);
  const float(*runs)[PARAMETERS] = TABLE(slotRuns);
  FloatRow isChosen = {0};
  for (u32 c = 0; c < count; c++) ((float *)isChosen)[chosen[c]] = 1;
  for (u32 k = 0; k < slotCount; k++) {
    Slot *s = slots + k;
    EACH_PART {
      const FloatMask mask = isChosen[p] > 0;
      s->low[p] = where(mask, FLOATS(roots[k].low), s->low[p]);
      s->high[p] = where(mask, FLOATS(roots[k].high), s->high[p]);
      s->isIdle[p] = where(mask, FLOATS(roots[k].isIdle), s->isIdle[p]);
      s->envelope[p] = where(mask, FLOATS(roots[k].envelope), s->envelope[p]);
      s->mean[p] = where(mask, ZERO, s->mean[p]);
      UNROLLED for (int j = 0; j < PARAMETERS; j++) {
        s->moments[j][p] = where(mask, ZERO, s->moments[j][p]);
        s->sizes[j][p] = where(mask, ZERO, s->sizes[j][p]);
      }
    }
    for (u32 c = 0; c < count; c++) {
      const u32 lane = chosen[c];
      UNROLLED for (int j = 0; j < PARAMETERS; j++) LANE(s->parameters[j]) = runs[c * slotCount + k][j];
    }
  }
}

KERNEL void retireSlots(const LaneTables *t, u32 count, u32 slotCount) {
  const Slot *slots = TABLE(slots);
  const u32 *chosen = TABLE(chosen);
  float(*runs)[PARAMETERS] = TABLE(slotRuns);
  for (u32 k = 0; k < slotCount; k++) {
    for (u32 c = 0; c < count; c++) {
      const u32 lane = chosen[c];
      UNROLLED for (int j = 0; j < PARAMETERS; j++) runs[c * slotCount + k][j] = LANE(slots[k].parameters[j]);
    }
  }
}
