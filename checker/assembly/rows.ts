// biome-ignore lint/style/useImportType: AssemblyScript has no such imports
import { Tables } from "../generated/tables";
import { nextMarked, plusProduct, storeLanes } from "./lanes";

export function sumRows(t: Tables, start: u32, end: u32, from: usize, isLive: usize, isBlurred: bool): void {
  const columns = t.columns;
  const weights = t.weights;
  const weightError = t.weightError;
  const liveColumns = t.liveColumns;
  const liveWeights = t.liveWeights;
  const entries = t.terms;
  const keepsLive = isLive === t.alive;
  for (let row = start; row < end; row++) {
    const first = load<u32>(t.rowStart + (row << 2));
    const last = load<u32>(t.rowStart + (row << 2), 4);
    // Each entry is written, and the next overwrites it unless it is live. That saves a branch.
    let count: u32 = 0;
    for (let k = first; k < last; k++) {
      store<u32>(entries + (count << 2), k);
      count += load<u8>(isLive + load<u32>(columns + (k << 2)));
    }
    let middle: f64 = 0;
    let radiusAndSize = f64x2.splat(0);
    let blur: f64 = 0;
    for (let n: u32 = 0; n < count; n++) {
      const k = load<u32>(entries + (n << 2));
      const column = load<u32>(columns + (k << 2));
      const weight = load<f64>(weights + (k << 3));
      const activation = from + 24 * column;
      middle += weight * load<f64>(activation);
      radiusAndSize = plusProduct(radiusAndSize, f64x2.splat(abs(weight)), v128.load(activation, 8));
      if (isBlurred) blur += load<f64>(weightError + (k << 3)) * load<f64>(activation, 16);
      if (!keepsLive) continue;
      store<u32>(liveColumns + ((first + n) << 2), column);
      store<f64>(liveWeights + ((first + n) << 3), weight);
    }
    if (keepsLive) store<u32>(t.liveEnd + (row << 2), first + count);
    const sums = t.sums + 40 * (row - start);
    store<f64>(sums, middle);
    v128.store(sums, radiusAndSize, 8);
    store<f64>(sums, blur, 24);
    store<f64>(sums, count, 32);
  }
}

export function expandRows(t: Tables, start: u32, end: u32): void {
  const lanes = t.lanes;
  const marked = t.marked;
  const liveColumns = t.liveColumns;
  const liveWeights = t.liveWeights;
  const zero = f64x2.splat(0);
  for (let row = nextMarked(marked, start, end); row < end; row = nextMarked(marked, row + 1, end)) {
    const own = lanes + (row << 6);
    const mu0 = v128.load(own);
    const mu1 = v128.load(own, 16);
    const mu2 = v128.load(own, 32);
    const mu3 = v128.load(own, 48);
    storeLanes(own, zero, zero, zero, zero);
    store<u8>(marked + row, 0);
    const last = load<u32>(t.liveEnd + (row << 2));
    for (let k = load<u32>(t.rowStart + (row << 2)); k < last; k++) {
      const column = load<u32>(liveColumns + (k << 2));
      const weight = v128.load64_splat(liveWeights + (k << 3));
      const at = lanes + (column << 6);
      storeLanes(
        at,
        plusProduct(v128.load(at), weight, mu0),
        plusProduct(v128.load(at, 16), weight, mu1),
        plusProduct(v128.load(at, 32), weight, mu2),
        plusProduct(v128.load(at, 48), weight, mu3),
      );
      store<u8>(marked + column, 1);
    }
  }
}

export function reachReaders(t: Tables, value: u32): void {
  const last = load<u32>(t.readerStart + (value << 2), 4);
  for (let k = load<u32>(t.readerStart + (value << 2)); k < last; k++)
    store<u8>(t.reached + load<u32>(t.readers + (k << 2)), 1);
}

/** It visits only the rows that `visited` marks. */
export function pushRows(t: Tables, start: u32, end: u32, visited: usize): void {
  const lanes = t.lanes;
  const marked = t.marked;
  for (let row = nextMarked(visited, start, end); row < end; row = nextMarked(visited, row + 1, end)) {
    store<u8>(t.reached + row, 0);
    if (load<u8>(t.wanted + row) === 0) continue;
    const own = lanes + (row << 6);
    let isReached = load<u8>(marked + row) !== 0;
    let a = f64x2.splat(0);
    let b = a;
    let c = a;
    let d = a;
    if (isReached) {
      a = v128.load(own);
      b = v128.load(own, 16);
      c = v128.load(own, 32);
      d = v128.load(own, 48);
    }
    const last = load<u32>(t.rowStart + (row << 2), 4);
    for (let k = load<u32>(t.rowStart + (row << 2)); k < last; k++) {
      const column = load<u32>(t.columns + (k << 2));
      if (load<u8>(marked + column) === 0) continue;
      const weight = v128.load64_splat(t.weights + (k << 3));
      const at = lanes + (column << 6);
      a = plusProduct(a, weight, v128.load(at));
      b = plusProduct(b, weight, v128.load(at, 16));
      c = plusProduct(c, weight, v128.load(at, 32));
      d = plusProduct(d, weight, v128.load(at, 48));
      isReached = true;
    }
    if (!isReached) continue;
    const sizes = f64x2.add(f64x2.add(f64x2.abs(a), f64x2.abs(b)), f64x2.add(f64x2.abs(c), f64x2.abs(d)));
    const spread = t.spread + (row << 3);
    store<f64>(spread, load<f64>(spread) + f64x2.extract_lane(sizes, 0) + f64x2.extract_lane(sizes, 1));
    const slope = load<f32>(t.slopes + (row << 2));
    const s = f64x2.splat(slope);
    store<u8>(marked + row, slope !== 0);
    if (slope === 0) continue;
    storeLanes(own, f64x2.mul(s, a), f64x2.mul(s, b), f64x2.mul(s, c), f64x2.mul(s, d));
    reachReaders(t, row);
  }
}
