// The float64 kernels of forward linear bounds. ../generator-kernels.ts documents them and their tables.

// biome-ignore lint/style/useImportType: AssemblyScript has no such imports
import { Tables } from "../generated/tables";

/** A page holds the number of its rows, then their values, and from `FIRST_ROW` on the rows. */
const PAGE_ROWS: u32 = 255;
const FIRST_ROW: u32 = 1024;
const PAGE_BYTES: u32 = FIRST_ROW + 64 * PAGE_ROWS;

function addSpread(t: Tables, row: u32, a: v128, b: v128, c: v128, d: v128): void {
  const sum = f64x2.add(f64x2.add(f64x2.abs(a), f64x2.abs(b)), f64x2.add(f64x2.abs(c), f64x2.abs(d)));
  const at = t.spread + (row << 3);
  store<f64>(at, load<f64>(at) + (f64x2.extract_lane(sum, 0) + f64x2.extract_lane(sum, 1)));
}

export function pushRows(t: Tables, from: u32, to: u32): void {
  const rowStart = t.rowStart;
  const columns = t.columns;
  const weights = t.weights;
  const lanes = t.multipliers;
  const reached = t.reached;
  for (let i = from; i < to; i++) {
    if (!load<u8>(t.wanted + i)) continue;
    let sum0 = f64x2.splat(0);
    let sum1 = sum0;
    let sum2 = sum0;
    let sum3 = sum0;
    let isReached = false;
    const end = load<u32>(rowStart + (i << 2), 4);
    for (let k = load<u32>(rowStart + (i << 2)); k < end; k++) {
      const column = load<u32>(columns + (k << 2));
      if (!load<u8>(reached + column)) continue;
      const weight = v128.load64_splat(weights + (k << 3));
      const at = lanes + (column << 6);
      sum0 = f64x2.add(sum0, f64x2.mul(weight, v128.load(at)));
      sum1 = f64x2.add(sum1, f64x2.mul(weight, v128.load(at, 16)));
      sum2 = f64x2.add(sum2, f64x2.mul(weight, v128.load(at, 32)));
      sum3 = f64x2.add(sum3, f64x2.mul(weight, v128.load(at, 48)));
      isReached = true;
    }
    if (!isReached) continue;
    addSpread(t, i, sum0, sum1, sum2, sum3);
    store<u8>(reached + i, 1);
    const at = lanes + (i << 6);
    v128.store(at, sum0);
    v128.store(at, sum1, 16);
    v128.store(at, sum2, 32);
    v128.store(at, sum3, 48);
  }
}

export function collectSpread(t: Tables, from: u32, to: u32): void {
  for (let i = from; i < to; i++) {
    if (!load<u8>(t.reached + i)) continue;
    const at = t.multipliers + (i << 6);
    addSpread(t, i, v128.load(at), v128.load(at, 16), v128.load(at, 32), v128.load(at, 48));
  }
}

function copyScaled(from: usize, to: usize, factor: v128): void {
  v128.store(to, f64x2.mul(factor, v128.load(from)));
  v128.store(to, f64x2.mul(factor, v128.load(from, 16)), 16);
  v128.store(to, f64x2.mul(factor, v128.load(from, 32)), 32);
  v128.store(to, f64x2.mul(factor, v128.load(from, 48)), 48);
}

export function savePage(t: Tables, page: u32, from: u32, to: u32): u32 {
  const start = t.pages + page * PAGE_BYTES;
  let count = load<u32>(start);
  let i = from;
  for (; i < to && count < PAGE_ROWS; i++) {
    if (!load<u8>(t.reached + i)) continue;
    copyScaled(t.multipliers + (i << 6), start + FIRST_ROW + (count << 6), f64x2.splat(1));
    store<u32>(start + (++count << 2), i);
  }
  store<u32>(start, count);
  return i;
}

export function restorePage(t: Tables, page: u32, firstSloped: u32): void {
  const start = t.pages + page * PAGE_BYTES;
  const count = load<u32>(start);
  for (let k: u32 = 0; k < count; k++) {
    const i = load<u32>(start + (k << 2), 4);
    const slope = i < firstSloped ? 1 : load<f64>(t.slopes + (i << 3));
    if (slope === 0) continue;
    copyScaled(start + FIRST_ROW + (k << 6), t.multipliers + (i << 6), f64x2.splat(slope));
    store<u8>(t.reached + i, 1);
  }
}
