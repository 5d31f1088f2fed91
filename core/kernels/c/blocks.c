// Forms the blocks of blocks.h. ../lane-kernels.ts documents the kernel and its tables.
#include "blocks.h"

// What a column of a block costs, in entries of a row that is summed alone.
#define COLUMN_COST (PARTS == 4 ? 3.2f : 1.8f)
// Shorter rows are summed alone.
#define LEAST_ENTRIES 4

// Merges the rows of a block into its columns, and returns whether that pays. `places` is all zero, before and after.
INLINE bool merge(Block *block, u32 members, Matrix matrix, u32 *places) {
  u32 count = 0, entries = 0;
  for (u32 r = 0; r < members; r++) {
    const u32 start = matrix.starts[block->rows[r]], end = matrix.starts[block->rows[r] + 1];
    for (const Entry *entry = matrix.entries + start; entry < matrix.entries + end; entry++) {
      if (places[entry->node] == 0) {
        block->columns[count] = (Column){entry->node, {0}};
        places[entry->node] = ++count;
      }
      block->columns[places[entry->node] - 1].weights[r] += entry->weight;
    }
    entries += end - start;
  }
  for (u32 k = 0; k < count; k++) places[block->columns[k].node] = 0;
  block->columns[count] = (Column){block->columns[0].node, {0}};
  block->count = count;
  return COLUMN_COST * count < entries;
}

// Returns the first word of `blocks` that is still free.
INLINE u32 plan(const LaneTables *t, Matrix matrix, bool isBackward, u32 nodeCount, u32 free, u32 words) {
  const u32 *nextAlike = TABLE(nextAlike);
  __builtin_memset(matrix.plans, 0, nodeCount * sizeof(u32));
  for (u32 first = 0; first < nodeCount; first++) {
    if (matrix.plans[first] != UNPLANNED) continue;
    u32 rows[BLOCK_ROWS], members = 0, entries = 0, row = first;
    do {
      const u32 length = matrix.starts[row + 1] - matrix.starts[row];
      matrix.plans[row] = ALONE;
      if (length < LEAST_ENTRIES) continue;
      rows[members++] = row;
      entries += length;
    } while (members < BLOCK_ROWS && (row = nextAlike[row]) != 0);
    if (members < 2 || free + (sizeof(Block) + (entries + 1.0) * sizeof(Column)) / 4 > words) continue;
    Block *block = (Block *)((u32 *)TABLE(blocks) + free);
    for (u32 r = 0; r < BLOCK_ROWS; r++) block->rows[r] = r < members ? rows[r] : nodeCount;
    if (!merge(block, members, matrix, TABLE(columnPlaces))) continue;
    for (u32 r = 0; r < members; r++) matrix.plans[rows[r]] = SUMMED;
    matrix.plans[rows[isBackward ? members - 1 : 0]] = free;
    free += (sizeof(Block) + (block->count + 1) * sizeof(Column)) / 4;
  }
  return free;
}

KERNEL void formBlocks(const LaneTables *t, u32 nodeCount, u32 words) {
  plan(t, readersOf(t), true, nodeCount, plan(t, rowsOf(t), false, nodeCount, FIRST_BLOCK, words), words);
}
