// ../tables.ts documents the tables, and ../kernels.ts the kernels. A value's 8 lanes take 64 bytes.

/** Addresses, in the order of `layOut`. */
@unmanaged
export class Tables {
  rowStart: usize;
  columns: usize;
  weights: usize;
  weightError: usize;
  bias: usize;
  lower: usize;
  upper: usize;
  slack: usize;
  activations: usize;
  alive: usize;
  liveEnd: usize;
  liveColumns: usize;
  liveWeights: usize;
  sums: usize;
  lanes: usize;
  marked: usize;
  listed: usize;
  multipliers: usize;
  inactive: usize;
  active: usize;
  bound: usize;
  error: usize;
  forms: usize;
  hasForm: usize;
  spread: usize;
  slopes: usize;
  wanted: usize;
  counts: usize;
  channels: usize;
  packed: usize;
  terms: usize;
}

/** A `Route` of ../routes.ts. */
@unmanaged
export class Route {
  blocks: u32;
  groups: u32;
  taps: u32;
  fromChannels: u32;
  fromArea: u32;
  toChannels: u32;
  toArea: u32;
  fromValues: usize;
  toValues: usize;
  windows: usize;
  weights: usize;
}
