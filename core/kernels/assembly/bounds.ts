// The float64 kernels behind every checked bound. ../bound-kernels.ts documents them and their tables.
// A row of a lane table is 8 lanes of float64: 64 bytes, or four vectors.

// biome-ignore lint/style/useImportType: AssemblyScript has no such imports
import { Tables } from "../generated/tables";

export const UNDERFLOW: f64 = 1e-200;
const POISON: f64 = 1e-250;
export const EXCESS: f64 = 1.00006103515625;
const RELU: u32 = 0;
const LINES: u32 = 2;
const SLOPE_THRESHOLD: f64 = 1.0009765625;

/** `Σ weightError · |activation|` over a row of this magnitude, or more. */
export function blurOf(t: Tables, row: u32, magnitude: f64): f64 {
  if (!load<u8>(t.isBlurred + row))
    return load<f64>(t.errorShare + (row << 3)) * (magnitude - abs(load<f64>(t.bias + (row << 3))));
  const end = load<u32>(t.rowStart + (row << 2), 4);
  let sum = f64x2.splat(0);
  for (let k = load<u32>(t.rowStart + (row << 2)); k < end; k++) {
    const activation = v128.load(t.activation + (load<u32>(t.columns + (k << 2)) << 4));
    sum = f64x2.add(sum, f64x2.mul(v128.load64_splat(t.weightError + (k << 3)), f64x2.abs(activation)));
  }
  return f64x2.extract_lane(sum, 0) + f64x2.extract_lane(sum, 1);
}

function listLivePlaces(t: Tables, row: u32): void {
  const alive = t.alive;
  const start = load<u32>(t.rowStart + (row << 2));
  const length = load<u32>(t.rowStart + (row << 2), 4) - start;
  const columns = t.columns + (start << 2);
  const places = t.livePlaces + (start << 2);
  let count: u32 = 0;
  for (let place: u32 = 0; place < length; place++) {
    store<u32>(places + (count << 2), place);
    count += load<u8>(alive + load<u32>(columns + (place << 2)));
  }
  store<u32>(t.liveCount + (row << 2), count);
}

/** The middle and the radius of one term of a row. */
export function termAt(columns: usize, weights: usize, activation: usize, place: u32): v128 {
  return f64x2.mul(
    v128.and(v128.load64_splat(weights + (place << 3)), i64x2(-1, i64.MAX_VALUE)),
    v128.load(activation + (load<u32>(columns + (place << 2)) << 4)),
  );
}

export function narrowRows(t: Tables, from: u32, to: u32, rounding: f64, keepAll: bool): void {
  const activation = t.activation;
  const liveColumns = t.liveColumns;
  const liveWeights = t.liveWeights;
  let live = load<u32>(t.liveStart + (from << 2));
  for (let i = from; i < to; i++) {
    const start = load<u32>(t.rowStart + (i << 2));
    // The outputs have no families.
    let founder = load<u32>(t.family + (i << 2));
    if (founder < from) founder = i;
    if (founder === i) listLivePlaces(t, i);
    const shared = load<u32>(t.rowStart + (founder << 2)) << 2;
    const columns = t.columns + shared;
    const weights = t.weights + (start << 3);
    const places = t.livePlaces + shared;
    const placesEnd = places + (load<u32>(t.liveCount + (founder << 2)) << 2);
    let even = f64x2.splat(0);
    let odd = even;
    let sizes = even;
    let at = places;
    for (; at + 4 < placesEnd; at += 8) {
      const first = termAt(columns, weights, activation, load<u32>(at));
      const second = termAt(columns, weights, activation, load<u32>(at, 4));
      even = f64x2.add(even, first);
      odd = f64x2.add(odd, second);
      sizes = f64x2.add(sizes, f64x2.add(f64x2.abs(first), f64x2.abs(second)));
    }
    if (at < placesEnd) {
      const last = termAt(columns, weights, activation, load<u32>(at));
      even = f64x2.add(even, last);
      sizes = f64x2.add(sizes, f64x2.abs(last));
    }
    even = f64x2.add(even, odd);
    const bias = load<f64>(t.bias + (i << 3));
    const middle = f64x2.extract_lane(even, 0) + bias;
    const radius = f64x2.extract_lane(even, 1);
    const magnitude = f64x2.extract_lane(sizes, 0) + f64x2.extract_lane(sizes, 1) + abs(bias);
    const biasSlack = EXCESS * load<f64>(t.biasError + (i << 3)) + rounding * magnitude;
    let slack = biasSlack + UNDERFLOW + EXCESS * blurOf(t, i, magnitude);
    const knownUpper = load<f64>(t.upper + (i << 3));

    if (keepAll || min(knownUpper, middle + radius + slack) >= 0) {
      for (at = places; at < placesEnd; at += 4, live++) {
        const place = load<u32>(at);
        store<u32>(liveColumns + (live << 2), load<u32>(columns + (place << 2)));
        store<u64>(liveWeights + (live << 3), load<u64>(weights + (place << 3)));
      }
      if (places === placesEnd) slack = biasSlack;
    }
    store<u32>(t.liveStart + (i << 2), live, 4);
    store<f64>(t.liveBias + (i << 3), bias);
    store<f64>(t.magnitude + (i << 3), magnitude);
    store<f64>(t.slack + (i << 3), slack);
    store<f64>(t.lower + (i << 3), max(load<f64>(t.lower + (i << 3)), middle - radius - slack));
    store<f64>(t.upper + (i << 3), min(knownUpper, middle + radius + slack));
  }
}

export function seedRow(t: Tables, lane: u32, row: u32, factor: f64): void {
  const coefficients = t.coefficients + (lane << 3);
  const touched = t.touched;
  const liveColumns = t.liveColumns;
  const liveWeights = t.liveWeights;
  const end = load<u32>(t.liveStart + (row << 2), 4);
  for (let k = load<u32>(t.liveStart + (row << 2)); k < end; k++) {
    const column = load<u32>(liveColumns + (k << 2));
    const at = coefficients + (column << 6);
    store<f64>(at, load<f64>(at) + factor * load<f64>(liveWeights + (k << 3)));
    store<u8>(touched + column, 1);
  }
  const total = t.total + (lane << 3);
  const error = t.error + (lane << 3);
  store<f64>(total, load<f64>(total) + factor * load<f64>(t.liveBias + (row << 3)));
  store<f64>(error, load<f64>(error) + abs(factor) * load<f64>(t.slack + (row << 3)));
}

function addTo(at: usize, value: v128): void {
  v128.store(at, f64x2.add(v128.load(at), value));
}

/** Relaxes neuron `i` in two lanes, `part` bytes into its row. Stores their multipliers and returns them. */
function relax(
  t: Tables,
  i: u32,
  part: u32,
  isListed: bool,
  ifNegative: f64,
  ifPositive: f64,
  isRelu: v128,
): v128 {
  const at = (i << 6) + part;
  const zero = f64x2.splat(0);
  const lambda = v128.load(t.coefficients + at);
  v128.store(t.coefficients + at, zero);
  let mu: v128;
  let lower: v128;
  let upper: v128;
  if (isListed) {
    mu = v128.load(t.multipliers + at);
    lower = v128.load(t.laneLower + at);
    upper = v128.load(t.laneUpper + at);
  } else {
    mu = f64x2.mul(
      lambda,
      v128.bitselect(f64x2.splat(ifNegative), f64x2.splat(ifPositive), f64x2.lt(lambda, zero)),
    );
    v128.store(t.multipliers + at, mu);
    lower = v128.load64_splat(t.lower + (i << 3));
    upper = v128.load64_splat(t.upper + (i << 3));
  }
  const kink = f64x2.pmin(f64x2.pmax(lower, zero), upper);
  const least = f64x2.pmin(gap(lambda, mu, kink), f64x2.pmin(gap(lambda, mu, lower), gap(lambda, mu, upper)));
  addTo(
    t.total + part,
    f64x2.add(v128.and(least, isRelu), f64x2.mul(mu, v128.load64_splat(t.liveBias + (i << 3)))),
  );
  addTo(
    t.error + part,
    f64x2.add(
      f64x2.mul(f64x2.abs(mu), v128.load64_splat(t.slack + (i << 3))),
      f64x2.mul(f64x2.abs(lambda), f64x2.splat(POISON)),
    ),
  );
  return mu;
}

/** Adds λ times the offset of the line that λ's sign chooses. */
function addOffsets(t: Tables, i: u32): void {
  const below = v128.load64_splat(t.lines + (i << 5), 8);
  const above = v128.load64_splat(t.lines + (i << 5), 24);
  for (let part: u32 = 0; part < 64; part += 16) {
    const lambda = v128.load(t.coefficients + (i << 6) + part);
    addTo(t.total + part, f64x2.mul(lambda, v128.bitselect(above, below, f64x2.lt(lambda, f64x2.splat(0)))));
  }
}

function gap(lambda: v128, mu: v128, z: v128): v128 {
  return f64x2.sub(f64x2.mul(lambda, f64x2.pmax(z, f64x2.splat(0))), f64x2.mul(mu, z));
}

/** Adds a row of some matrix, times its row of the lane table `factors`, to the coefficients. */
function addRow(t: Tables, starts: usize, columns: usize, weights: usize, factors: usize, row: u32): void {
  const coefficients = t.coefficients;
  const touched = t.touched;
  const mu = factors + (row << 6);
  const mu0 = v128.load(mu);
  const mu1 = v128.load(mu, 16);
  const mu2 = v128.load(mu, 32);
  const mu3 = v128.load(mu, 48);
  const end = load<u32>(starts + (row << 2), 4);
  for (let k = load<u32>(starts + (row << 2)); k < end; k++) {
    const column = load<u32>(columns + (k << 2));
    const weight = v128.load64_splat(weights + (k << 3));
    const at = coefficients + (column << 6);
    v128.store(at, f64x2.add(v128.load(at), f64x2.mul(weight, mu0)));
    v128.store(at, f64x2.add(v128.load(at, 16), f64x2.mul(weight, mu1)), 16);
    v128.store(at, f64x2.add(v128.load(at, 32), f64x2.mul(weight, mu2)), 32);
    v128.store(at, f64x2.add(v128.load(at, 48), f64x2.mul(weight, mu3)), 48);
    store<u8>(touched + column, 1);
  }
}

export function seedSums(t: Tables, count: u32): void {
  for (let row: u32 = 0; row < count; row++)
    addRow(t, t.sumStart, t.sumColumns, t.sumWeights, t.sumFactors, row);
}

/** Adds two live rows with the same columns. The stores are what takes the time, and a pair halves them. */
function expandPair(t: Tables, first: u32, second: u32): void {
  const coefficients = t.coefficients;
  const touched = t.touched;
  const a = t.multipliers + (first << 6);
  const b = t.multipliers + (second << 6);
  const a0 = v128.load(a);
  const a1 = v128.load(a, 16);
  const a2 = v128.load(a, 32);
  const a3 = v128.load(a, 48);
  const b0 = v128.load(b);
  const b1 = v128.load(b, 16);
  const b2 = v128.load(b, 32);
  const b3 = v128.load(b, 48);
  const start = load<u32>(t.liveStart + (first << 2));
  let firstWeight = t.liveWeights + (start << 3);
  let secondWeight = t.liveWeights + (load<u32>(t.liveStart + (second << 2)) << 3);
  const end = t.liveColumns + (load<u32>(t.liveStart + (first << 2), 4) << 2);
  for (let entry = t.liveColumns + (start << 2); entry < end; entry += 4) {
    const column = load<u32>(entry);
    const v = v128.load64_splat(firstWeight);
    const w = v128.load64_splat(secondWeight);
    const at = coefficients + (column << 6);
    v128.store(at, f64x2.add(f64x2.add(v128.load(at), f64x2.mul(v, a0)), f64x2.mul(w, b0)));
    v128.store(at, f64x2.add(f64x2.add(v128.load(at, 16), f64x2.mul(v, a1)), f64x2.mul(w, b1)), 16);
    v128.store(at, f64x2.add(f64x2.add(v128.load(at, 32), f64x2.mul(v, a2)), f64x2.mul(w, b2)), 32);
    v128.store(at, f64x2.add(f64x2.add(v128.load(at, 48), f64x2.mul(v, a3)), f64x2.mul(w, b3)), 48);
    store<u8>(touched + column, 1);
    firstWeight += 8;
    secondWeight += 8;
  }
}

/** The first marked value from `i` on, or one that is at least `end`. */
function nextTouched(touched: usize, i: u32, end: u32): u32 {
  for (; i < end; i += 8) {
    const marks = load<u64>(touched + i);
    if (marks !== 0) return i + (u32(ctz(marks)) >> 3);
  }
  return i;
}

export function backwardLayer(t: Tables, start: u32, end: u32, keepTrace: bool, relaxation: u32): void {
  const isLinear = relaxation !== RELU;
  const isRelu = i64x2.splat(isLinear ? 0 : -1);
  let waitingCount: u32 = 0;
  for (let i = nextTouched(t.touched, start, end); i < end; i = nextTouched(t.touched, i + 1, end)) {
    store<u8>(t.touched + i, 0);
    if (keepTrace) memory.copy(t.trace + (i << 6), t.coefficients + (i << 6), 64);
    const lower = load<f64>(t.lower + (i << 3));
    const upper = load<f64>(t.upper + (i << 3));
    let ifNegative: f64 = upper > 0 || isLinear ? 1 : 0;
    let ifPositive = ifNegative;
    if (lower < 0 && upper > 0 && !isLinear) {
      ifNegative = upper / (upper - lower);
      ifPositive = upper > -SLOPE_THRESHOLD * lower ? 1 : 0;
    }
    const isListed = load<u8>(t.listed + i) !== 0;
    if (relaxation === LINES && !isListed) {
      ifPositive = load<f64>(t.lines + (i << 5));
      ifNegative = load<f64>(t.lines + (i << 5), 16);
      addOffsets(t, i);
    }
    const mu0 = relax(t, i, 0, isListed, ifNegative, ifPositive, isRelu);
    const mu1 = relax(t, i, 16, isListed, ifNegative, ifPositive, isRelu);
    const mu2 = relax(t, i, 32, isListed, ifNegative, ifPositive, isRelu);
    const mu3 = relax(t, i, 48, isListed, ifNegative, ifPositive, isRelu);
    if (!v128.any_true(f64x2.ne(v128.or(v128.or(mu0, mu1), v128.or(mu2, mu3)), f64x2.splat(0)))) continue;

    const place = t.waitingRow + (load<u32>(t.family + (i << 2)) << 2);
    const sibling = load<u32>(place);
    store<u32>(place, sibling ? 0 : i);
    if (sibling) expandPair(t, sibling, i);
    else store<u32>(t.waitingPlaces + (waitingCount++ << 2), place);
  }
  for (let k: u32 = 0; k < waitingCount; k++) {
    const place = load<u32>(t.waitingPlaces + (k << 2));
    const row = load<u32>(place);
    store<u32>(place, 0);
    if (row) addRow(t, t.liveStart, t.liveColumns, t.liveWeights, t.multipliers, row);
  }
}

export function chargeProduct(t: Tables, start: u32, end: u32): void {
  for (let i = nextTouched(t.touched, start, end); i < end; i = nextTouched(t.touched, i + 1, end)) {
    store<u8>(t.touched + i, 0);
    const slack = v128.load64_splat(t.slack + (i << 3));
    for (let part: u32 = 0; part < 64; part += 16) {
      const at = (i << 6) + part;
      const mu = v128.load(t.coefficients + at);
      v128.store(t.coefficients + at, f64x2.splat(0));
      v128.store(t.multipliers + at, mu);
      addTo(t.error + part, f64x2.mul(f64x2.abs(mu), slack));
    }
  }
}

export function backwardInputs(t: Tables, count: u32, keepTrace: bool): void {
  const coefficients = t.coefficients;
  const touched = t.touched;
  const zero = f64x2.splat(0);
  let total0 = zero;
  let total1 = zero;
  let total2 = zero;
  let total3 = zero;
  for (let i = nextTouched(touched, 0, count); i < count; i = nextTouched(touched, i + 1, count)) {
    const at = coefficients + (i << 6);
    store<u8>(touched + i, 0);
    if (keepTrace) memory.copy(t.trace + (i << 6), at, 64);
    const lower = v128.load64_splat(t.lower + (i << 3));
    const upper = v128.load64_splat(t.upper + (i << 3));
    total0 = f64x2.add(total0, takeLeast(at, lower, upper));
    total1 = f64x2.add(total1, takeLeast(at + 16, lower, upper));
    total2 = f64x2.add(total2, takeLeast(at + 32, lower, upper));
    total3 = f64x2.add(total3, takeLeast(at + 48, lower, upper));
  }
  addTo(t.total, total0);
  addTo(t.total + 16, total1);
  addTo(t.total + 32, total2);
  addTo(t.total + 48, total3);
}

/** The least `λ · x` for two lanes, whose λ it clears. If λ is not finite, neither is the result. */
function takeLeast(at: usize, lower: v128, upper: v128): v128 {
  const lambda = v128.load(at);
  v128.store(at, f64x2.splat(0));
  return f64x2.pmin(f64x2.mul(lambda, lower), f64x2.mul(lambda, upper));
}
