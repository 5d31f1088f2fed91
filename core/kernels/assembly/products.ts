// Convolutions and matrix products over lane tables. ../product-kernels.ts documents them.

/** The sizes of ../stencil.ts, then addresses, in the order of `stencilAt`. */
@unmanaged
class Stencil {
  planes: u32;
  groups: u32;
  taps: u32;
  sourceChannels: u32;
  sourceArea: u32;
  targetChannels: u32;
  targetArea: u32;
  tapStart: usize;
  tapEntries: usize;
  weights: usize;
  sourceRows: usize;
  targetRows: usize;
  cellSizes: usize;
  packedChannels: usize;
  packed: usize;
  terms: usize;
  targets: usize;
}

function multiplyAdd<T>(a: v128, b: v128, sum: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return v128.relaxed_madd<T>(a, b, sum);
  return v128.add<T>(v128.mul<T>(a, b), sum);
}

function weightAt<T>(at: usize): v128 {
  const weight = v128.load32_splat(at);
  return sizeof<T>() === 8 ? f64x2.promote_low_f32x4(weight) : weight;
}

/** Copies a plane's marked rows, of `width` bytes, so that those of one position lie side by side. */
function pack(s: Stencil, plane: u32, from: usize, marks: usize, width: u32): bool {
  const channels = s.sourceChannels;
  const area = s.sourceArea;
  const cellSizes = s.cellSizes;
  let rows = s.sourceRows + ((plane * channels * area) << 2);
  let isAny = false;
  memory.fill(cellSizes, 0, area << 2);
  for (let channel: u32 = 0; channel < channels; channel++) {
    for (let position: u32 = 0; position < area; position++, rows += 4) {
      const row = load<i32>(rows);
      if (row < 0 || !load<u8>(marks + row)) continue;
      const size = load<u32>(cellSizes + (position << 2));
      const slot = position * channels + size;
      store<u32>(cellSizes + (position << 2), size + 1);
      store<u32>(s.packedChannels + (slot << 2), channel << 2);
      const source = from + row * width;
      const target = s.packed + slot * width;
      v128.store(target, v128.load(source));
      if (width === 64) {
        v128.store(target, v128.load(source, 16), 16);
        v128.store(target, v128.load(source, 32), 32);
        v128.store(target, v128.load(source, 48), 48);
      }
      isAny = true;
    }
  }
  return isAny;
}

/** Lists what one position reads: per term, its weight's offset and its packed row. Returns the list's end. */
function listTerms(s: Stencil, position: u32, width: u32): usize {
  const channels = s.sourceChannels;
  const packedChannels = s.packedChannels;
  const packed = s.packed;
  let term = s.terms;
  const end = s.tapEntries + (load<u32>(s.tapStart + (position << 2), 4) << 3);
  for (let entry = s.tapEntries + (load<u32>(s.tapStart + (position << 2)) << 3); entry < end; entry += 8) {
    const cell = load<u32>(entry);
    const offset = (load<u32>(entry, 4) * channels) << 2;
    const last = cell * channels + load<u32>(s.cellSizes + (cell << 2));
    for (let slot = cell * channels; slot < last; slot++, term += 8) {
      store<u32>(term, offset + load<u32>(packedChannels + (slot << 2)));
      store<u32>(term, packed + slot * width, 4);
    }
  }
  return term;
}

/** Lists a position's wanted rows, each with its weights, and repeats the last as row −1. Returns the end. */
function listTargets(s: Stencil, plane: u32, position: u32, wanted: usize): usize {
  const channels = s.targetChannels;
  const step = s.targetArea << 2;
  const filterBytes = (s.taps * s.sourceChannels) << 2;
  let rows = s.targetRows + plane * channels * step + (position << 2);
  let filter = s.weights + (plane % s.groups) * channels * filterBytes;
  let target = s.targets;
  for (let channel: u32 = 0; channel < channels; channel++, rows += step, filter += filterBytes) {
    const row = load<i32>(rows);
    if (row < 0) continue;
    store<u32>(target, filter);
    store<i32>(target, row, 4);
    target += u32(load<u8>(wanted + row)) << 3;
  }
  for (let spare = target; spare < target + 24; spare += 8) {
    store<u32>(spare, filter - filterBytes);
    store<i32>(spare, -1, 4);
  }
  return target;
}

function deliver<T>(to: usize, touched: usize, row: i32, a: v128, b: v128, c: v128, d: v128): void {
  if (row < 0) return;
  const at = to + (row << 6);
  if (load<u8>(touched + row)) {
    v128.store(at, v128.add<T>(a, v128.load(at)));
    v128.store(at, v128.add<T>(b, v128.load(at, 16)), 16);
    v128.store(at, v128.add<T>(c, v128.load(at, 32)), 32);
    v128.store(at, v128.add<T>(d, v128.load(at, 48)), 48);
  } else {
    store<u8>(touched + row, 1);
    v128.store(at, a);
    v128.store(at, b, 16);
    v128.store(at, c, 32);
    v128.store(at, d, 48);
  }
}

/** Two rows at a time, whose eight sums stay in registers. Nearly all of a pass's time goes here. */
function multiplyPair<T>(terms: usize, end: usize, target: usize, to: usize, touched: usize): void {
  const first = load<u32>(target);
  const second = load<u32>(target, 8);
  let a0 = i32x4.splat(0);
  let a1 = a0;
  let a2 = a0;
  let a3 = a0;
  let b0 = a0;
  let b1 = a0;
  let b2 = a0;
  let b3 = a0;
  let term = terms;
  do {
    const offset = load<u32>(term);
    const row = load<u32>(term, 4);
    const v = weightAt<T>(first + offset);
    const w = weightAt<T>(second + offset);
    const x0 = v128.load(row);
    a0 = multiplyAdd<T>(v, x0, a0);
    b0 = multiplyAdd<T>(w, x0, b0);
    const x1 = v128.load(row, 16);
    a1 = multiplyAdd<T>(v, x1, a1);
    b1 = multiplyAdd<T>(w, x1, b1);
    const x2 = v128.load(row, 32);
    a2 = multiplyAdd<T>(v, x2, a2);
    b2 = multiplyAdd<T>(w, x2, b2);
    const x3 = v128.load(row, 48);
    a3 = multiplyAdd<T>(v, x3, a3);
    b3 = multiplyAdd<T>(w, x3, b3);
    term += 8;
  } while (term < end);
  deliver<T>(to, touched, load<i32>(target, 4), a0, a1, a2, a3);
  deliver<T>(to, touched, load<i32>(target, 12), b0, b1, b2, b3);
}

export function multiplyPairs32(
  terms: usize,
  end: usize,
  first: usize,
  last: usize,
  to: usize,
  touched: usize,
): void {
  for (let target = first; target < last; target += 16) multiplyPair<f32>(terms, end, target, to, touched);
}

export function multiplyPairs64(
  terms: usize,
  end: usize,
  first: usize,
  last: usize,
  to: usize,
  touched: usize,
): void {
  for (let target = first; target < last; target += 16) multiplyPair<f64>(terms, end, target, to, touched);
}

export function multiply(
  s: Stencil,
  isDouble: bool,
  from: usize,
  marks: usize,
  to: usize,
  wanted: usize,
  touched: usize,
): f64 {
  let work: f64 = 0;
  for (let plane: u32 = 0; plane < s.planes; plane++) {
    if (!pack(s, plane, from, marks, 64)) continue;
    for (let position: u32 = 0; position < s.targetArea; position++) {
      const end = listTerms(s, position, 64);
      if (end === s.terms) continue;
      const last = listTargets(s, plane, position, wanted);
      if (isDouble) multiplyPairs64(s.terms, end, s.targets, last, to, touched);
      else multiplyPairs32(s.terms, end, s.targets, last, to, touched);
      work += f64((end - s.terms) >> 3) * f64((last - s.targets) >> 3);
    }
  }
  return work;
}

function storeInterval(to: usize, magnitudes: usize, row: i32, sum: v128, sizes: v128): void {
  if (row < 0) return;
  v128.store(to + (row << 4), sum);
  store<f64>(magnitudes + (row << 3), f64x2.extract_lane(sizes, 0) + f64x2.extract_lane(sizes, 1));
}

/** A weight times a middle, and its absolute value times a radius. */
function intervalTerm(weight: usize, x: v128): v128 {
  return f64x2.mul(v128.and(weightAt<f64>(weight), i64x2(-1, i64.MAX_VALUE)), x);
}

export function multiplyIntervalRows(
  terms: usize,
  end: usize,
  target: usize,
  to: usize,
  magnitudes: usize,
): void {
  const w0 = load<u32>(target);
  const w1 = load<u32>(target, 8);
  const w2 = load<u32>(target, 16);
  const w3 = load<u32>(target, 24);
  let sum0 = f64x2.splat(0);
  let sum1 = sum0;
  let sum2 = sum0;
  let sum3 = sum0;
  let sizes0 = sum0;
  let sizes1 = sum0;
  let sizes2 = sum0;
  let sizes3 = sum0;
  for (let term = terms; term < end; term += 8) {
    const offset = load<u32>(term);
    const x = v128.load(load<u32>(term, 4));
    const term0 = intervalTerm(w0 + offset, x);
    sum0 = f64x2.add(sum0, term0);
    sizes0 = f64x2.add(sizes0, f64x2.abs(term0));
    const term1 = intervalTerm(w1 + offset, x);
    sum1 = f64x2.add(sum1, term1);
    sizes1 = f64x2.add(sizes1, f64x2.abs(term1));
    const term2 = intervalTerm(w2 + offset, x);
    sum2 = f64x2.add(sum2, term2);
    sizes2 = f64x2.add(sizes2, f64x2.abs(term2));
    const term3 = intervalTerm(w3 + offset, x);
    sum3 = f64x2.add(sum3, term3);
    sizes3 = f64x2.add(sizes3, f64x2.abs(term3));
  }
  storeInterval(to, magnitudes, load<i32>(target, 4), sum0, sizes0);
  storeInterval(to, magnitudes, load<i32>(target, 12), sum1, sizes1);
  storeInterval(to, magnitudes, load<i32>(target, 20), sum2, sizes2);
  storeInterval(to, magnitudes, load<i32>(target, 28), sum3, sizes3);
}

export function multiplyIntervals(
  s: Stencil,
  from: usize,
  marks: usize,
  to: usize,
  wanted: usize,
  magnitudes: usize,
): void {
  for (let plane: u32 = 0; plane < s.planes; plane++) {
    pack(s, plane, from, marks, 16);
    for (let position: u32 = 0; position < s.targetArea; position++) {
      const end = listTerms(s, position, 16);
      const last = listTargets(s, plane, position, wanted);
      for (let target = s.targets; target < last; target += 32)
        multiplyIntervalRows(s.terms, end, target, to, magnitudes);
    }
  }
}
