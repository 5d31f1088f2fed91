// The sums of a pass over lane tables. Rows that read about the same nodes form a block, which loads each of those
// once.
#pragma once
#include "../gen/tables.h"

#define BLOCK_ROWS 4
// Sums that are kept apart, so that no addition waits for the last.
#define CHAINS (PARTS == 4 ? 2 : 4)
#define BLOCK_CHAINS (PARTS == 1 ? 2 : 1)
// The parts of a row that are summed at once. WebAssembly has the registers for half.
#define BLOCK_PARTS (PARTS == 4 ? 2 : PARTS)

typedef struct {
  u32 node;
  float weight;
} Entry;

typedef struct {
  u32 node;
  float weights[BLOCK_ROWS];
} Column;

// A block with fewer rows fills up with the spare row of `sums`.
typedef struct {
  u32 rows[BLOCK_ROWS], count;
  Column columns[];
} Block;

// A row's plan is one of these, or else the place of the block that a pass sums on reaching it, in words.
enum { UNPLANNED, ALONE, SUMMED, FIRST_BLOCK };

// The rows of the forward passes, or their transpose.
typedef struct {
  const u32 *starts;
  const Entry *entries;
  u32 *plans;
} Matrix;

INLINE Matrix rowsOf(const LaneTables *t) { return (Matrix){TABLE(rowStart), TABLE(rowEntries), TABLE(rowPlans)}; }
INLINE Matrix readersOf(const LaneTables *t) {
  return (Matrix){TABLE(readerStart), TABLE(readerEntries), TABLE(readerPlans)};
}

// Most of the time goes here.
static __attribute__((noinline)) void sumBlock(const Block *block, const FloatRow *table, FloatRow *results) {
  for (int first = 0; first < PARTS; first += BLOCK_PARTS) {
    Floats sums[BLOCK_CHAINS][BLOCK_ROWS][BLOCK_PARTS] = {0};
    const Column *column = block->columns, *end = column + block->count;
    for (; column < end; column += BLOCK_CHAINS) {
      UNROLLED for (int c = 0; c < BLOCK_CHAINS; c++) {
        const Floats *read = table[column[c].node] + first;
        UNROLLED for (int r = 0; r < BLOCK_ROWS; r++) {
          const Floats weight = FLOATS(column[c].weights[r]);
          UNROLLED for (int p = 0; p < BLOCK_PARTS; p++) sums[c][r][p] = multiplyAdd(weight, read[p], sums[c][r][p]);
        }
      }
    }
    UNROLLED for (int r = 0; r < BLOCK_ROWS; r++) {
      UNROLLED for (int p = 0; p < BLOCK_PARTS; p++) {
        UNROLLED for (int c = 1; c < BLOCK_CHAINS; c++) sums[0][r][p] += sums[c][r][p];
        results[block->rows[r]][first + p] = sums[0][r][p];
      }
    }
  }
}

// `sum = Σ weight · table[node]` over the entries of a row. A pass must call it for every row that has a block.
INLINE void gather(const LaneTables *t, FloatRow sum, Matrix matrix, u32 row, const FloatRow *table) {
  const u32 plan = matrix.plans[row];
  if (plan >= SUMMED) {
    FloatRow *results = TABLE(sums);
    if (plan != SUMMED) sumBlock((Block *)((u32 *)TABLE(blocks) + plan), table, results);
    EACH_PART sum[p] = results[row][p];
    return;
  }
  FloatRow sums[CHAINS] = {0};
  const Entry *entry = matrix.entries + matrix.starts[row], *end = matrix.entries + matrix.starts[row + 1];
  for (; entry + CHAINS <= end; entry += CHAINS) {
    UNROLLED for (int c = 0; c < CHAINS; c++) {
      EACH_PART sums[c][p] = multiplyAdd(FLOATS(entry[c].weight), table[entry[c].node][p], sums[c][p]);
    }
  }
  for (; entry < end; entry++) {
    EACH_PART sums[0][p] = multiplyAdd(FLOATS(entry->weight), table[entry->node][p], sums[0][p]);
  }
  EACH_PART {
    sum[p] = sums[0][p];
    UNROLLED for (int c = 1; c < CHAINS; c++) sum[p] += sums[c][p];
  }
}
