// The float32 kernels that choose single-neuron cuts. ../neuron-cut-kernels.ts documents them and their tables.
// A row of a lane table is 4 lanes of float32: 16 bytes, or one vector.

// biome-ignore lint/style/useImportType: AssemblyScript has no such imports
import { NeuronCutTables } from "../generated/tables";

const ABSENT: u8 = 0;
const LINEAR: u8 = 1;
const UNDER_NEURON_CUT: u8 = 3;
const MOMENT_RATE: f32 = 0.4;
const SIZE_RATE: f32 = 0.1;
const TINY: f32 = 1e-24;

function startOf(t: NeuronCutTables, row: u32): u32 {
  return load<u32>(t.rowStart + (row << 2));
}

function clamp(value: v128, least: f32, most: f32): v128 {
  return f32x4.pmin(f32x4.splat(most), f32x4.pmax(f32x4.splat(least), value));
}

function addProduct(sum: v128, a: v128, b: v128): v128 {
  return f32x4.add(sum, f32x4.mul(a, b));
}

/** Adds `(mu + onNeuronCut · share) · weight` to the λ of each value that the row reads. */
function expand(t: NeuronCutTables, row: u32, mu: v128, onNeuronCut: v128, hasNeuronCut: bool): void {
  const columns = t.columns;
  const weights = t.weights;
  const lambda = t.lambda;
  const shares = t.shares;
  for (let k = startOf(t, row), end = startOf(t, row + 1); k < end; k++) {
    const at = lambda + (load<u32>(columns + (k << 2)) << 4);
    const factor = hasNeuronCut ? addProduct(mu, onNeuronCut, v128.load(shares + (k << 4))) : mu;
    v128.store(at, addProduct(v128.load(at), factor, v128.load32_splat(weights + (k << 2))));
  }
}

export function boundUnderNeuronCuts(
  t: NeuronCutTables,
  inputCount: u32,
  count: u32,
  usesNeuronCuts: bool,
): void {
  const zero = f32x4.splat(0);
  let bound = zero;
  memory.copy(t.lambda, t.objective, count << 4);
  for (let i = count; i-- > inputCount; ) {
    const kind = load<u8>(t.kind + i);
    if (kind === ABSENT) continue;
    const lambda = v128.load(t.lambda + (i << 4));
    let mu = lambda;
    let onNeuronCut = zero;
    const hasNeuronCut = usesNeuronCuts && kind === UNDER_NEURON_CUT;
    if (kind !== LINEAR) {
      const lower = load<f32>(t.lower + (i << 2));
      const upwards = f32x4.pmin(lambda, zero);
      if (hasNeuronCut) onNeuronCut = f32x4.mul(upwards, v128.load(t.mix + 48 * i));
      const onUpper = f32x4.mul(f32x4.sub(upwards, onNeuronCut), f32x4.splat(2 / (2 - lower)));
      mu = addProduct(onUpper, f32x4.pmax(lambda, zero), v128.load(t.slope + 48 * i));
      bound = addProduct(f32x4.sub(bound, lambda), onUpper, f32x4.splat(-lower));
      if (hasNeuronCut) bound = addProduct(bound, onNeuronCut, v128.load(t.height + (i << 4)));
    }
    bound = addProduct(bound, mu, v128.load32_splat(t.bias + (i << 2)));
    if (hasNeuronCut) expand(t, i, mu, onNeuronCut, true);
    else expand(t, i, mu, zero, false);
  }
  for (let at: u32 = 0; at < inputCount << 4; at += 16) {
    const lambda = v128.load(t.lambda + at);
    v128.store(t.point + at, v128.bitselect(f32x4.splat(-1), f32x4.splat(1), f32x4.gt(lambda, zero)));
    bound = f32x4.sub(bound, f32x4.abs(lambda));
  }
  v128.store(t.bound, bound);
}

/** Moves a choice uphill by at most `rate`, whatever the size of its gradient. */
function slide(at: usize, gradient: v128, rate: f32): void {
  const lastMoment = v128.load(at, 16);
  const lastSize = v128.load(at, 32);
  const moment = addProduct(lastMoment, f32x4.splat(MOMENT_RATE), f32x4.sub(gradient, lastMoment));
  const meanSize = addProduct(lastSize, f32x4.splat(SIZE_RATE), f32x4.sub(f32x4.abs(gradient), lastSize));
  const size = f32x4.pmax(f32x4.pmax(meanSize, f32x4.abs(moment)), f32x4.splat(TINY));
  v128.store(at, clamp(addProduct(v128.load(at), f32x4.splat(rate), f32x4.div(moment, size)), 0, 1));
  v128.store(at, moment, 16);
  v128.store(at, size, 32);
}

/** The row at the point without its bias, with each weight times its share if `ofNeuronCut`. */
function rowAtPoint(t: NeuronCutTables, row: u32, ofNeuronCut: bool): v128 {
  const columns = t.columns;
  const weights = t.weights;
  const point = t.point;
  const shares = t.shares;
  let sum = f32x4.splat(0);
  for (let k = startOf(t, row), end = startOf(t, row + 1); k < end; k++) {
    const weight = v128.load32_splat(weights + (k << 2));
    const factor = ofNeuronCut ? f32x4.mul(weight, v128.load(shares + (k << 4))) : weight;
    sum = addProduct(sum, factor, v128.load(point + (load<u32>(columns + (k << 2)) << 4)));
  }
  return sum;
}

/**
 * Moves shares to the weights whose terms are lower at the point than `mean`. The plane is lowest if it rises by half
 * the neuron's top from the middle of the box to its best corner, so the shares are then scaled towards that.
 */
function tilt(t: NeuronCutTables, row: u32, mean: v128, rate: f32): void {
  const columns = t.columns;
  const weights = t.weights;
  const point = t.point;
  const shares = t.shares;
  const start = startOf(t, row);
  const end = startOf(t, row + 1);
  const top = v128.load32_splat(t.top + (row << 2));
  let rise = f32x4.splat(TINY);
  for (let k = start; k < end; k++) {
    const weight = v128.load32_splat(weights + (k << 2));
    const place = clamp(v128.load(point + (load<u32>(columns + (k << 2)) << 4)), -1, 1);
    const term = v128.xor(place, v128.and(weight, i32x4.splat(1 << 31)));
    const share = clamp(
      addProduct(v128.load(shares + (k << 4)), f32x4.splat(rate), f32x4.sub(mean, term)),
      0,
      1,
    );
    v128.store(shares + (k << 4), share);
    rise = addProduct(rise, share, f32x4.abs(weight));
  }
  const factor = f32x4.div(top, f32x4.add(rise, rise));
  rise = f32x4.splat(0);
  for (let k = start; k < end; k++) {
    const share = clamp(f32x4.mul(factor, v128.load(shares + (k << 4))), 0, 1);
    v128.store(shares + (k << 4), share);
    rise = addProduct(rise, share, f32x4.abs(v128.load32_splat(weights + (k << 2))));
  }
  v128.store(t.height + (row << 4), f32x4.pmax(rise, f32x4.sub(top, rise)));
}

export function levelNeuronCut(t: NeuronCutTables, row: u32): void {
  tilt(t, row, f32x4.splat(0), 0);
}

export function tiltNeuronCuts(
  t: NeuronCutTables,
  inputCount: u32,
  count: u32,
  rate: f32,
  tiltRate: f32,
): void {
  const zero = f32x4.splat(0);
  for (let i = inputCount; i < count; i++) {
    const kind = load<u8>(t.kind + i);
    if (kind === ABSENT) continue;
    const z = f32x4.add(rowAtPoint(t, i, false), v128.load32_splat(t.bias + (i << 2)));
    if (kind === LINEAR) {
      v128.store(t.point + (i << 4), z);
      continue;
    }
    const lambda = v128.load(t.lambda + (i << 4));
    const lower = load<f32>(t.lower + (i << 2));
    const below = f32x4.mul(v128.load(t.slope + 48 * i), z);
    let above = f32x4.mul(f32x4.sub(z, f32x4.splat(lower)), f32x4.splat(2 / (2 - lower)));
    slide(t.slope + 48 * i, f32x4.mul(f32x4.pmax(lambda, zero), z), rate);
    if (tiltRate > 0 && kind === UNDER_NEURON_CUT) {
      const height = v128.load(t.height + (i << 4));
      const rise = rowAtPoint(t, i, true);
      const overUpper = f32x4.sub(f32x4.add(height, rise), above);
      above = addProduct(above, v128.load(t.mix + 48 * i), overUpper);
      slide(t.mix + 48 * i, f32x4.mul(f32x4.pmin(lambda, zero), overUpper), rate);
      tilt(t, i, clamp(f32x4.div(rise, height), -1, 1), tiltRate);
    }
    const activation = v128.bitselect(above, below, f32x4.lt(lambda, zero));
    v128.store(t.point + (i << 4), f32x4.sub(activation, f32x4.splat(1)));
  }
}
