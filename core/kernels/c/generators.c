// The float64 kernels of zonotopes. ../generator-kernels.ts documents them and their tables.
#include "../gen/tables.h"

#define PAGE_ROWS 255

typedef struct {
  u32 count, values[PAGE_ROWS];
  DoubleRow rows[PAGE_ROWS];
} Page;

INLINE double spreadOf(const DoubleRow row) {
  Doubles sum = {0};
  EACH_PART sum += absolute(row[p]);
  return sumOfLanes(sum);
}

KERNEL void pushRows(const Tables *t, u32 from, u32 to) {
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns);
  const double *weights = TABLE(weights);
  double *spread = TABLE(spread);
  DoubleRow *lanes = TABLE(multipliers);
  const u8 *wanted = TABLE(wanted);
  u8 *reached = TABLE(reached);
  EACH_MARKED (i, wanted, from, to) {
    DoubleRow sum = {0};
    bool isReached = false;
    for (u32 k = rowStart[i], end = rowStart[i + 1]; k < end; k++) {
      if (!reached[columns[k]]) continue;
      EACH_PART sum[p] = multiplyAdd(DOUBLES(weights[k]), lanes[columns[k]][p], sum[p]);
      isReached = true;
    }
    if (!isReached) continue;
    spread[i] += spreadOf(sum);
    reached[i] = 1;
    EACH_PART lanes[i][p] = sum[p];
  }
}

KERNEL void collectSpread(const Tables *t, u32 from, u32 to) {
  const DoubleRow *lanes = TABLE(multipliers);
  const u8 *reached = TABLE(reached);
  double *spread = TABLE(spread);
  EACH_MARKED (i, reached, from, to) spread[i] += spreadOf(lanes[i]);
}

KERNEL u32 savePage(const Tables *t, u32 index, u32 from, u32 to) {
  Page *page = (Page *)TABLE(pages) + index;
  const DoubleRow *lanes = TABLE(multipliers);
  const u8 *reached = TABLE(reached);
  EACH_MARKED (i, reached, from, to) {
    if (page->count == PAGE_ROWS) return i;
    EACH_PART page->rows[page->count][p] = lanes[i][p];
    page->values[page->count++] = i;
  }
  return to;
}

KERNEL void restorePage(const Tables *t, u32 index, u32 firstSloped) {
  const Page *page = (Page *)TABLE(pages) + index;
  const double *slopes = TABLE(slopes);
  DoubleRow *lanes = TABLE(multipliers);
  u8 *reached = TABLE(reached);
  for (u32 k = 0, count = page->count; k < count; k++) {
    const u32 i = page->values[k];
    const double slope = i < firstSloped ? 1 : slopes[i];
    if (slope == 0) continue;
    EACH_PART lanes[i][p] = slope * page->rows[k][p];
    reached[i] = 1;
  }
}
