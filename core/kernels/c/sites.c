// The gain of a union of sites over its box. ../site-kernels.ts documents the kernel and its tables.
#include "../gen/tables.h"

typedef struct {
  double down, up, size, awayDown, awayUp;
} Savings;

// Takes the costs of the `count` dearest of some sites off the gain.
INLINE void refundSites(const Tables *t, u32 from, u32 to, u32 count, bool mustLeave, DoubleRow gain) {
  const u32 *siteStart = TABLE(siteStart), *siteFeatures = TABLE(siteFeatures);
  const u8 *touched = TABLE(touched);
  const DoubleRow *costs = TABLE(costs);
  DoubleRow *dearest = TABLE(dearest);
  for (u32 rank = 0; rank < count; rank++) EACH_PART dearest[rank][p] = DOUBLES(mustLeave ? -__builtin_inf() : 0);
  for (u32 site = from; site < to; site++) {
    DoubleRow cost = {0};
    bool counts = mustLeave;
    for (u32 k = siteStart[site], end = siteStart[site + 1]; k < end; k++) {
      if (!touched[siteFeatures[k]]) continue;
      EACH_PART cost[p] += costs[siteFeatures[k]][p];
      counts = true;
    }
    // Each lane's dearest sites descend, and the cheapest of them drops out.
    for (u32 rank = 0; counts && rank < count; rank++) {
      EACH_PART {
        const Doubles held = dearest[rank][p];
        dearest[rank][p] = most(held, cost[p]);
        cost[p] = least(held, cost[p]);
      }
    }
  }
  for (u32 rank = 0; rank < count; rank++) EACH_PART gain[p] -= dearest[rank][p];
}

KERNEL void gainOverSites(const Tables *t, u32 featureCount, u32 groupCount, bool mustLeave, double rounding) {
  const u32 *features = TABLE(features), (*groups)[2] = TABLE(siteGroups);
  const Savings *savings = TABLE(savings);
  const u8 *touched = TABLE(touched);
  const DoubleRow *coefficients = TABLE(coefficients);
  DoubleRow *costs = TABLE(costs), gain = {0}, size = {0};
  Doubles *total = TABLE(total);
  for (u32 f = 0; f < featureCount; f++) {
    const u32 i = features[f];
    if (!touched[i]) continue;
    const Savings own = savings[f];
    EACH_PART {
      const Doubles lambda = coefficients[i][p];
      const Doubles atRest = absolute(lambda) * where(lambda > 0, DOUBLES(own.down), DOUBLES(own.up));
      costs[i][p] = atRest - absolute(lambda) * where(lambda > 0, DOUBLES(own.awayDown), DOUBLES(own.awayUp));
      gain[p] += atRest;
      size[p] += absolute(lambda) * own.size;
    }
  }
  for (u32 g = 0; g < groupCount; g++)
    refundSites(t, g == 0 ? 0 : groups[g - 1][0], groups[g][0], groups[g][1], mustLeave, gain);
  EACH_PART total[p] += most(DOUBLES(0), gain[p] - rounding * size[p]);
}
