// The float64 kernels of zonotopes. ../generator-kernels.ts documents them and their tables.
#include "stencil.h"

#define GENERATOR_PARTS (2 * PARTS)
#define EACH_GENERATOR_PART UNROLLED for (int p = 0; p < GENERATOR_PARTS; p++)
#define PAGE_ROWS 62
// What a row takes beside its weights, in weights.
#define ROW_WORK 8
// In place of a value whose slope was zero.
#define DROPPED UINT32_MAX

typedef Doubles GeneratorRow[GENERATOR_PARTS];

// A value of a wide block takes several adjacent rows.
typedef struct {
  u32 next, count, values[PAGE_ROWS];
  GeneratorRow rows[PAGE_ROWS];
} Page;

// The first page of the chain that is being written and of the free ones, how many are in use, ever were and can be,
// and the rows that a value of the present block takes.
typedef struct {
  u32 chain, free, inUse, used, capacity, width;
} Pool;

// The page that was freed last is the likeliest to be in a cache. Past the capacity, it writes over the first ones.
static __attribute__((noinline)) void addPage(const Tables *t) {
  Pool *pool = TABLE(pool);
  const u32 address = pool->free ? pool->free : t->pages + pool->used++ % pool->capacity * (u32)sizeof(Page);
  Page *page = AT(address);
  if (pool->free) pool->free = page->next;
  page->next = pool->chain;
  page->count = 0;
  pool->chain = address;
  pool->inUse++;
}

INLINE u32 partsOf(const Tables *t) { return ((const Pool *)TABLE(pool))->width * GENERATOR_PARTS; }

INLINE Doubles *addRow(const Tables *t, u32 value) {
  const Pool *pool = TABLE(pool);
  if (pool->chain == 0 || (((Page *)AT(pool->chain))->count + 1) * pool->width > PAGE_ROWS) addPage(t);
  Page *page = AT(pool->chain);
  page->values[page->count] = value;
  return page->rows[page->count++ * pool->width];
}

SHORT_KERNEL void seedGenerator(const Tables *t, u32 value, u32 lane, double size) {
  u32 *rowOf = TABLE(rowOf);
  if (rowOf[value] == 0)
    rowOf[value] = (char *)__builtin_memset(addRow(t, value), 0, partsOf(t) * sizeof(Doubles)) - (char *)t;
  ((double *)AT(rowOf[value]))[lane] = size;
}

#define AT_ONCE 256

// Lists and unmarks the next of the marked readers from `*next` up to `end`. Returns how many, which is 0 at the end.
INLINE u32 takeReached(const Tables *t, u32 *next, u32 end, u32 readers[AT_ONCE]) {
  uint64_t *reached = TABLE(reached);
  u32 count = 0, i = *next;
  for (; i < end && count <= AT_ONCE - 64; i = (i | 63) + 1) {
    if (reached[i / 64] == 0) continue;
    uint64_t bits = reached[i / 64] & -1ull << i % 64;
    if (i / 64 == end / 64) bits &= ~(-1ull << end % 64);
    for (reached[i / 64] ^= bits; bits != 0; bits &= bits - 1) readers[count++] = i / 64 * 64 + __builtin_ctzll(bits);
  }
  *next = i;
  return count;
}

#define ROWS_AHEAD 4

// Of a row's first terms, which are all that most rows have.
INLINE void prefetchTerms(const Tables *t, u32 row, u32 parts) {
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns), *rowOf = TABLE(rowOf);
  for (u32 k = rowStart[row]; k < rowStart[row + 1] && k < rowStart[row] + 8; k++)
    for (u32 p = 0; p < parts; p += PARTS) __builtin_prefetch((Doubles *)AT(rowOf[columns[k]]) + p);
}

KERNEL double pushRows(const Tables *t, u32 from, u32 to) {
  const u32 *rowStart = TABLE(rowStart), *columns = TABLE(columns), *rowOf = TABLE(rowOf);
  const double *weights = TABLE(weights);
  const u8 *wanted = TABLE(wanted);
  const u32 parts = partsOf(t);
  double *spread = TABLE(spread), work = 0;
  for (u32 rows[AT_ONCE], listed; (listed = takeReached(t, &from, to, rows)) > 0;) {
    u32 count = 0;
    for (u32 r = 0; r < listed; r++) count += wanted[rows[count] = rows[r]];
    // A block reaches a few values of each channel, which no hardware foresees.
    for (u32 r = 0; r < count; r++) {
      __builtin_prefetch(spread + rows[r]);
      __builtin_prefetch(weights + rowStart[rows[r]]);
      __builtin_prefetch(columns + rowStart[rows[r]]);
    }
    for (u32 r = 0; r < count; r++) __builtin_prefetch(rowOf + columns[rowStart[rows[r]]]);
    for (u32 r = 0; r < count; r++) {
      if (r + ROWS_AHEAD < count) prefetchTerms(t, rows[r + ROWS_AHEAD], parts);
      const u32 i = rows[r], end = rowStart[i + 1];
      u32 start = rowStart[i];
      while (start < end && rowOf[columns[start]] == 0) start++;
      if (start == end) continue;
      Doubles *own = addRow(t, i), size = {0};
      for (u32 first = 0; first < parts; first += GENERATOR_PARTS) {
        GeneratorRow sum = {0};
        for (u32 k = start; k < end; k++) {
          if (rowOf[columns[k]] == 0) continue;
          const Doubles *row = (Doubles *)AT(rowOf[columns[k]]) + first;
          EACH_GENERATOR_PART sum[p] = multiplyAdd(DOUBLES(weights[k]), row[p], sum[p]);
        }
        EACH_GENERATOR_PART size += absolute(own[first + p] = sum[p]);
      }
      spread[i] += sumOfLanes(size);
    }
    work += ROW_WORK * count;
  }
  return work;
}

// The sums of so many targets, over so many vectors of their rows, stay in registers.
#define TILE_TARGETS (WIDTH == 64 ? 8 : WIDTH == 32 ? 3 : 2)
#define TILE_PARTS (WIDTH == 64 ? 2 : 4)
// The same, where a block's width allows it.
#define WIDE_TILE_PARTS (WIDTH == 64 ? 3 : 4)

INLINE void pushTile(const Tables *t, const Stencil *s, u32 termCount, const Target *targets, int count, int parts,
                     Precision precision) {
  Doubles *rows[TILE_TARGETS], sizes[TILE_TARGETS] = {0};
  UNROLLED for (int r = 0; r < count; r++) rows[r] = addRow(t, targets[r].row);
  for (u32 first = 0, end = partsOf(t); first < end; first += parts) {
    Doubles sums[TILE_TARGETS * WIDE_TILE_PARTS];
    sumTerms(t, s, termCount, targets, count, first, parts, precision, sums);
    UNROLLED for (int k = 0; k < count * parts; k++) sizes[k / parts] +=
        absolute(rows[k / parts][first + k % parts] = sums[k]);
  }
  double *spread = TABLE(spread);
  UNROLLED for (int r = 0; r < count; r++) spread[targets[r].row] += sumOfLanes(sizes[r]);
}

static __attribute__((noinline)) void pushTargets(const Tables *t, const Stencil *s, u32 termCount, i32 left) {
  const Target *targets = AT(s->targets);
  const bool isWide = WIDE_TILE_PARTS > TILE_PARTS && partsOf(t) % WIDE_TILE_PARTS == 0;
  UNROLLED for (int count = TILE_TARGETS; count > 0; count--) {
    for (; left >= count; left -= count, targets += count) {
      if (!s->wideWeights) pushTile(t, s, termCount, targets, count, TILE_PARTS, DOUBLE);
      else if (isWide) pushTile(t, s, termCount, targets, count, WIDE_TILE_PARTS, DOUBLE_WEIGHTS);
      else pushTile(t, s, termCount, targets, count, TILE_PARTS, DOUBLE_WEIGHTS);
    }
  }
}

typedef struct {
  u32 first, last;
} Positions;

// As `pack`, for the operand's elements from reader `first` on. Their rows stay where they are. Returns where they lie.
INLINE Positions packReached(const Tables *t, const Stencil *s, u32 plane, u32 first) {
  const u32 channels = s->sourceChannels, area = s->sourceArea, *rowOf = TABLE(rowOf);
  const i32 *rows = (i32 *)AT(s->sourceRows) + plane * channels * area;
  u32 *cellSizes = __builtin_memset(AT(s->cellSizes), 0, area * sizeof(u32));
  Term *terms = AT(s->packedTerms);
  Positions own = {area, 0};
  first += plane * channels * area;
  u32 readers[AT_ONCE], channel = 0, next = first;
  for (u32 count; (count = takeReached(t, &next, first + channels * area, readers)) > 0;) {
    for (u32 k = 0; k < count; k++) {
      const u32 element = readers[k] - first, address = rowOf[rows[element]];
      if (address == 0) continue;
      while (element >= (channel + 1) * area) channel++;
      const u32 position = element - channel * area;
      terms[position * channels + cellSizes[position]++] = (Term){channel, address};
      if (position < own.first) own.first = position;
      if (position > own.last) own.last = position;
    }
  }
  return own;
}

KERNEL double pushOperator(const Tables *t, u32 stencil, u32 firstReader) {
  const Stencil *s = AT(stencil);
  const u32 *tapStart = AT(s->tapStart), (*taps)[2] = AT(s->tapEntries);
  double work = 0;
  for (u32 plane = 0; plane < s->planes; plane++) {
    const Positions own = packReached(t, s, plane, firstReader);
    for (u32 position = 0; position < s->targetArea && own.first <= own.last; position++) {
      // A window's taps ascend.
      const u32 first = tapStart[position], end = tapStart[position + 1];
      if (first == end || taps[end - 1][0] < own.first || taps[first][0] > own.last) continue;
      const u32 termCount = listTerms(t, s, position, s->sourceChannels);
      if (termCount == 0) continue;
      const u32 targetCount = listTargets(t, s, plane, position, TABLE(wanted));
      pushTargets(t, s, termCount, targetCount);
      work += (double)(termCount + ROW_WORK) * targetCount;
    }
  }
  return work;
}

KERNEL void openChain(const Tables *t, u32 first, bool owesSlopes) {
  const double *slopes = TABLE(slopes);
  const u32 *readerStart = TABLE(readerStart), *readers = TABLE(readers), parts = partsOf(t);
  u32 *rowOf = TABLE(rowOf);
  uint64_t *reached = TABLE(reached);
  for (u32 address = first; address != 0; address = ((Page *)AT(address))->next) {
    Page *page = AT(address);
    UNROLLED for (int line = 0; line < 4; line++) __builtin_prefetch((char *)AT(page->next) + 64 * line);
    for (u32 k = 0; k < page->count; k++) {
      const u32 value = page->values[k];
      if (value == DROPPED) continue;
      __builtin_prefetch(slopes + value);
      __builtin_prefetch(rowOf + value);
      __builtin_prefetch(readers + readerStart[value]);
    }
    for (u32 k = 0; k < page->count; k++) {
      const u32 value = page->values[k];
      if (value == DROPPED) continue;
      const double slope = owesSlopes ? slopes[value] : 1;
      if (slope == 0) {
        page->values[k] = DROPPED;
        continue;
      }
      Doubles *row = (Doubles *)page->rows + k * parts;
      for (u32 first = 0; first < parts && slope != 1; first += GENERATOR_PARTS)
        EACH_GENERATOR_PART row[first + p] *= slope;
      rowOf[value] = (char *)row - (char *)t;
      for (u32 r = readerStart[value], end = readerStart[value + 1]; r < end; r++)
        reached[readers[r] / 64] |= 1ull << readers[r] % 64;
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
