// The float64 kernels of zonotopes. ../generator-kernels.ts documents them and their tables.
#include "stencil.h"

#define GENERATOR_PARTS (2 * PARTS)
#define EACH_GENERATOR_PART UNROLLED for (int p = 0; p < GENERATOR_PARTS; p++)
#define PAGE_ROWS 62
// In place of a value whose slope was zero.
#define DROPPED UINT32_MAX

typedef Doubles GeneratorRow[GENERATOR_PARTS];

typedef struct {
  u32 next, count, values[PAGE_ROWS];
  GeneratorRow rows[PAGE_ROWS];
} Page;

// The first page of the chain that is being written and of the free ones, and how many are in use and ever were.
typedef struct {
  u32 chain, free, inUse, used;
} Pool;

// The page that was freed last is the likeliest to be in a cache.
static __attribute__((noinline)) void addPage(const Tables *t) {
  Pool *pool = TABLE(pool);
  const u32 address = pool->free ? pool->free : t->pages + pool->used++ * (u32)sizeof(Page);
  Page *page = AT(address);
  if (pool->free) pool->free = page->next;
  page->next = pool->chain;
  page->count = 0;
  pool->chain = address;
  pool->inUse++;
}

INLINE Doubles *addRow(const Tables *t, u32 value) {
  const Pool *pool = TABLE(pool);
  if (pool->chain == 0 || ((Page *)AT(pool->chain))->count == PAGE_ROWS) addPage(t);
  Page *page = AT(pool->chain);
  Doubles *row = page->rows[page->count];
  page->values[page->count++] = value;
  ((u32 *)TABLE(rowOf))[value] = (char *)row - (char *)t;
  return row;
}

INLINE void addComputed(const Tables *t, u32 value, const GeneratorRow coefficients) {
  Doubles *row = addRow(t, value), sum = {0};
  EACH_GENERATOR_PART {
    row[p] = coefficients[p];
    sum += absolute(coefficients[p]);
  }
  ((double *)TABLE(spread))[value] += sumOfLanes(sum);
}

SHORT_KERNEL void seedGenerator(const Tables *t, u32 value, u32 lane, double size) {
  const u32 *rowOf = TABLE(rowOf);
  if (rowOf[value] == 0) __builtin_memset(addRow(t, value), 0, sizeof(GeneratorRow));
  ((double *)AT(rowOf[value]))[lane] = size;
}

KERNEL void pushRows(const Tables *t, u32 from, u32 to) {
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns), *rowOf = TABLE(rowOf);
  const double *weights = TABLE(weights);
  const u8 *wanted = TABLE(wanted);
  for (u32 first = from; first < to; first += 256) {
    u32 rows[256], count = 0;
    for (u32 i = first, end = first + 256 < to ? first + 256 : to; i < end; i++) {
      rows[count] = i;
      count += wanted[i];
    }
    for (u32 r = 0; r < count; r++) {
      const u32 i = rows[r];
      GeneratorRow sum = {0};
      bool isReached = false;
      for (u32 k = rowStart[i], end = rowStart[i + 1]; k < end; k++) {
        if (rowOf[columns[k]] == 0) continue;
        const Doubles *row = AT(rowOf[columns[k]]);
        EACH_GENERATOR_PART sum[p] = multiplyAdd(DOUBLES(weights[k]), row[p], sum[p]);
        isReached = true;
      }
      if (isReached) addComputed(t, i, sum);
    }
  }
}

// The sums of so many targets, over so many vectors of their rows, stay in registers.
#define TILE_TARGETS (WIDTH == 64 ? 8 : WIDTH == 32 ? 3 : 2)
#define TILE_PARTS (WIDTH == 64 ? 2 : 4)

INLINE void pushTile(const Tables *t, const Stencil *s, u32 termCount, const Target *targets, int count,
                     Precision precision) {
  GeneratorRow rows[TILE_TARGETS];
  UNROLLED for (int first = 0; first < GENERATOR_PARTS; first += TILE_PARTS) {
    Doubles sums[TILE_TARGETS * TILE_PARTS];
    sumTerms(t, s, termCount, targets, count, first, TILE_PARTS, precision, sums);
    UNROLLED for (int k = 0; k < count * TILE_PARTS; k++) rows[k / TILE_PARTS][first + k % TILE_PARTS] = sums[k];
  }
  UNROLLED for (int r = 0; r < count; r++) addComputed(t, targets[r].row, rows[r]);
}

static __attribute__((noinline)) void pushTargets(const Tables *t, const Stencil *s, u32 termCount, i32 left) {
  const Target *targets = AT(s->targets);
  UNROLLED for (int count = TILE_TARGETS; count > 0; count--) {
    for (; left >= count; left -= count, targets += count) {
      if (s->wideWeights) pushTile(t, s, termCount, targets, count, DOUBLE_WEIGHTS);
      else pushTile(t, s, termCount, targets, count, DOUBLE);
    }
  }
}

KERNEL double pushOperator(const Tables *t, u32 stencil) {
  const Stencil *s = AT(stencil);
  double work = 0;
  for (u32 plane = 0; plane < s->planes; plane++) {
    if (!pack(t, s, plane, OF_GENERATORS, 0, TABLE(rowOf), 1)) continue;
    for (u32 position = 0; position < s->targetArea; position++) {
      const u32 termCount = listTerms(t, s, position, s->sourceChannels);
      if (termCount == 0) continue;
      const u32 targetCount = listTargets(t, s, plane, position, TABLE(wanted));
      pushTargets(t, s, termCount, targetCount);
      work += (double)termCount * targetCount;
    }
  }
  return work;
}

KERNEL void openChain(const Tables *t, u32 first, bool owesSlopes) {
  const double *slopes = TABLE(slopes);
  u32 *rowOf = TABLE(rowOf);
  for (u32 address = first; address != 0; address = ((Page *)AT(address))->next) {
    Page *page = AT(address);
    UNROLLED for (int line = 0; line < 4; line++) __builtin_prefetch((char *)AT(page->next) + 64 * line);
    for (u32 k = 0; k < page->count; k++) {
      const u32 value = page->values[k];
      if (value == DROPPED) continue;
      const double slope = owesSlopes ? slopes[value] : 1;
      if (slope == 0) {
        page->values[k] = DROPPED;
        continue;
      }
      if (slope != 1) EACH_GENERATOR_PART page->rows[k][p] *= slope;
      rowOf[value] = (char *)page->rows[k] - (char *)t;
    }
  }
}

KERNEL void closeChain(const Tables *t, u32 first, bool frees) {
  Pool *pool = TABLE(pool);
  u32 *rowOf = TABLE(rowOf);
  for (u32 address = first, next; address != 0; address = next) {
    Page *page = AT(address);
    for (u32 k = 0; k < page->count; k++)
      if (page->values[k] != DROPPED) rowOf[page->values[k]] = 0;
    next = page->next;
    if (!frees) continue;
    page->next = pool->free;
    pool->free = address;
    pool->inUse--;
  }
}
