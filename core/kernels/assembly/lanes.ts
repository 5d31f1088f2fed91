// The float32 kernels of the search. ../lane-kernels.ts documents them and their tables.
// A row of a lane table is 16 lanes of float32: 64 bytes, or four vectors.

// biome-ignore lint/style/useImportType: AssemblyScript has no such imports
import { LaneTables } from "../generated/tables";

const MOMENT_DECAY: f32 = 0.6;
const VARIANCE_DECAY: f32 = 0.9;
const TINY: f32 = 1e-24;
const LAST_RESORT: f32 = 1.001;
const UNDER_NEURON_CUT: u8 = 2;
const NEURON_CUT: u8 = 3;

/** `sum = Σ weight · table[node]` over the entries of `row`. Nearly all the time goes here. */
function gather(starts: usize, entries: usize, row: u32, table: usize, sum: usize): void {
  let sum0 = f32x4.splat(0);
  let sum1 = sum0;
  let sum2 = sum0;
  let sum3 = sum0;
  let entry = entries + (load<u32>(starts + (row << 2)) << 3);
  const end = entries + (load<u32>(starts + (row << 2), 4) << 3);
  for (; entry + 8 < end; entry += 16) {
    const a = table + (load<u32>(entry) << 6);
    const b = table + (load<u32>(entry, 8) << 6);
    const v = v128.load32_splat(entry, 4);
    const w = v128.load32_splat(entry, 12);
    sum0 = f32x4.add(sum0, f32x4.add(f32x4.mul(v, v128.load(a)), f32x4.mul(w, v128.load(b))));
    sum1 = f32x4.add(sum1, f32x4.add(f32x4.mul(v, v128.load(a, 16)), f32x4.mul(w, v128.load(b, 16))));
    sum2 = f32x4.add(sum2, f32x4.add(f32x4.mul(v, v128.load(a, 32)), f32x4.mul(w, v128.load(b, 32))));
    sum3 = f32x4.add(sum3, f32x4.add(f32x4.mul(v, v128.load(a, 48)), f32x4.mul(w, v128.load(b, 48))));
  }
  if (entry < end) {
    const a = table + (load<u32>(entry) << 6);
    const v = v128.load32_splat(entry, 4);
    sum0 = f32x4.add(sum0, f32x4.mul(v, v128.load(a)));
    sum1 = f32x4.add(sum1, f32x4.mul(v, v128.load(a, 16)));
    sum2 = f32x4.add(sum2, f32x4.mul(v, v128.load(a, 32)));
    sum3 = f32x4.add(sum3, f32x4.mul(v, v128.load(a, 48)));
  }
  v128.store(sum, sum0);
  v128.store(sum, sum1, 16);
  v128.store(sum, sum2, 32);
  v128.store(sum, sum3, 48);
}

function addTo(at: usize, value: v128): void {
  v128.store(at, f32x4.add(v128.load(at), value));
}

/** Moves the running mean at `at` towards `value`. */
function blend(at: usize, value: v128, rate: v128): v128 {
  const mean = f32x4.add(v128.load(at), f32x4.mul(rate, f32x4.sub(value, v128.load(at))));
  v128.store(at, mean);
  return mean;
}

function signOf(value: v128): v128 {
  const zero = f32x4.splat(0);
  const one = f32x4.splat(1);
  return f32x4.sub(v128.and(f32x4.gt(value, zero), one), v128.and(f32x4.lt(value, zero), one));
}

/** The slope of the line that stands for an unstable node. */
function slopeOf(phase: v128, onUpper: v128, parameter: v128, upperSlope: v128): v128 {
  const zero = f32x4.splat(0);
  return v128.bitselect(
    v128.bitselect(upperSlope, parameter, onUpper),
    f32x4.pmax(phase, zero),
    f32x4.eq(phase, zero),
  );
}

function keepBest(t: LaneTables, at: u32, isBest: v128): void {
  v128.store(t.bestMu + at, v128.bitselect(v128.load(t.mu + at), v128.load(t.bestMu + at), isBest));
}

export function relaxedBackward(t: LaneTables, inputCount: u32, nodeCount: u32, from: u32, to: u32): void {
  const zero = f32x4.splat(0);
  const sum = t.sum;
  const bound = t.bound;
  if (to === nodeCount) memory.copy(bound, t.constant, 64);
  for (let i = to; i-- > from; ) {
    // Its neuron has set its μ.
    if (load<u8>(t.isUnstable + i) === NEURON_CUT) continue;
    gather(t.readerStart, t.readerEntries, i, t.mu, sum);
    if (i < inputCount) {
      const objective = t.objective + (i << 6);
      const relaxed = t.relaxed + (i << 6);
      const lambdas = t.lambda + (i << 6);
      for (let part: u32 = 0; part < 64; part += 16) {
        const lambda = f32x4.add(v128.load(sum + part), v128.load(objective + part));
        v128.store(lambdas + part, lambda);
        v128.store(relaxed + part, f32x4.neg(signOf(lambda)));
        addTo(bound + part, f32x4.neg(f32x4.abs(lambda)));
      }
      continue;
    }
    const bias = v128.load32_splat(t.bias + (i << 2));
    const isUnstable = load<u8>(t.isUnstable + i);
    for (let part: u32 = 0; part < 64; part += 16) {
      const at = (i << 6) + part;
      const lambda = f32x4.add(v128.load(sum + part), v128.load(t.objective + at));
      let mu = lambda;
      if (isUnstable) {
        const phase = v128.load(t.phase + at);
        const parameter = v128.load(t.parameter + at);
        const onUpper = v128.and(f32x4.eq(phase, zero), f32x4.lt(lambda, zero));
        const slope = slopeOf(phase, onUpper, parameter, v128.load32_splat(t.upperSlope + (i << 2)));
        let onLine = lambda;
        if (isUnstable === UNDER_NEURON_CUT) {
          const onNeuronCut = v128.and(onUpper, f32x4.mul(lambda, parameter));
          v128.store(t.mu + at - 64, onNeuronCut);
          addTo(bound + part, f32x4.mul(onNeuronCut, v128.load32_splat(t.bias + ((i - 1) << 2))));
          onLine = f32x4.sub(lambda, onNeuronCut);
        }
        mu = f32x4.sub(f32x4.mul(onLine, slope), f32x4.mul(phase, parameter));
        addTo(
          bound + part,
          v128.and(onUpper, f32x4.mul(onLine, v128.load32_splat(t.upperOffset + (i << 2)))),
        );
        v128.store(t.lambda + at, lambda);
      }
      v128.store(t.mu + at, mu);
      addTo(bound + part, f32x4.mul(mu, bias));
    }
  }
}

export function relaxedForward(t: LaneTables, inputCount: u32, nodeCount: u32, from: u32, to: u32): void {
  const zero = f32x4.splat(0);
  const one = f32x4.splat(1);
  const sum = t.sum;
  for (let part: u32 = 0; from === 0 && part < 64; part += 16) {
    const rate = v128.load(t.meanRate + part);
    const meanInput = t.meanInput;
    const relaxed = t.relaxed;
    for (let at = part; at < inputCount << 6; at += 64) blend(meanInput + at, v128.load(relaxed + at), rate);
  }
  for (let i = max(inputCount, from); i < to; i++) {
    gather(t.rowStart, t.rowEntries, i, t.relaxed, sum);
    const bias = v128.load32_splat(t.bias + (i << 2));
    const isUnstable = load<u8>(t.isUnstable + i);
    for (let part: u32 = 0; part < 64; part += 16) {
      const at = (i << 6) + part;
      const z = f32x4.add(v128.load(sum + part), bias);
      if (!isUnstable || isUnstable === NEURON_CUT) {
        v128.store(t.relaxed + at, z);
        continue;
      }
      const lambda = v128.load(t.lambda + at);
      const phase = v128.load(t.phase + at);
      const parameter = v128.load(t.parameter + at);
      const isFree = f32x4.eq(phase, zero);
      const onUpper = v128.and(isFree, f32x4.lt(lambda, zero));
      const slope = slopeOf(phase, onUpper, parameter, v128.load32_splat(t.upperSlope + (i << 2)));
      let h = f32x4.add(f32x4.mul(slope, z), v128.and(onUpper, v128.load32_splat(t.upperOffset + (i << 2))));
      const isBest = f32x4.gt(v128.load(t.bound + part), v128.load(t.bestBound + part));
      keepBest(t, at, isBest);
      let gradient = f32x4.mul(z, v128.bitselect(f32x4.pmax(lambda, zero), f32x4.neg(phase), isFree));
      if (isUnstable === UNDER_NEURON_CUT) {
        const rise = v128.and(onUpper, f32x4.sub(v128.load(t.relaxed + at - 64), h));
        h = f32x4.add(h, f32x4.mul(parameter, rise));
        gradient = f32x4.add(gradient, f32x4.mul(lambda, rise));
        keepBest(t, at - 64, isBest);
      }
      v128.store(t.relaxed + at, h);

      // One step of Adam. A split's multiplier has no natural range, so its step follows its size.
      const moment = blend(t.moment + at, gradient, f32x4.splat(1 - MOMENT_DECAY));
      const square = f32x4.add(f32x4.mul(gradient, gradient), f32x4.splat(TINY));
      const variance = blend(t.variance + at, square, f32x4.splat(1 - VARIANCE_DECAY));
      const floor = f32x4.mul(v128.load(t.unit + part), v128.load32_splat(t.inverseWidth + (i << 2)));
      const reach = f32x4.add(f32x4.mul(f32x4.add(f32x4.abs(lambda), parameter), f32x4.splat(0.5)), floor);
      const step = f32x4.mul(v128.load(t.step + part), v128.bitselect(one, reach, isFree));
      const moved = f32x4.pmax(
        zero,
        f32x4.add(parameter, f32x4.div(f32x4.mul(step, moment), f32x4.sqrt(variance))),
      );
      v128.store(t.parameter + at, v128.bitselect(f32x4.pmin(moved, one), moved, isFree));
    }
  }
  for (let part: u32 = 0; to === nodeCount && part < 64; part += 16) {
    v128.store(t.bestBound + part, f32x4.pmax(v128.load(t.bestBound + part), v128.load(t.bound + part)));
  }
}

export function exactForward(t: LaneTables, inputCount: u32, _nodeCount: u32, from: u32, to: u32): void {
  const sum = t.sum;
  const exact = t.exact;
  const objective = t.objective;
  const exactValue = t.exactValue;
  if (from === 0) memory.copy(exactValue, t.constant, 64);
  for (let i = from; i < to; i++) {
    if (load<u8>(t.isUnstable + i) === NEURON_CUT) continue;
    if (i >= inputCount) {
      gather(t.rowStart, t.rowEntries, i, exact, sum);
      const bias = v128.load32_splat(t.bias + (i << 2));
      const floor = f32x4.splat(load<u8>(t.isUnstable + i) ? 0 : -Infinity);
      for (let part: u32 = 0; part < 64; part += 16) {
        v128.store(exact + (i << 6) + part, f32x4.pmax(f32x4.add(v128.load(sum + part), bias), floor));
      }
    }
    for (let part: u32 = 0; part < 64; part += 16) {
      const at = (i << 6) + part;
      addTo(exactValue + part, f32x4.mul(v128.load(objective + at), v128.load(exact + at)));
    }
  }
}

export function descend(
  t: LaneTables,
  inputCount: u32,
  _nodeCount: u32,
  from: u32,
  to: u32,
  step: f32,
): void {
  const sum = t.sum;
  for (let i = to; i-- > from; ) {
    gather(t.readerStart, t.readerEntries, i, t.mu, sum);
    const isUnstable = load<u8>(t.isUnstable + i);
    for (let part: u32 = 0; part < 64; part += 16) {
      const at = (i << 6) + part;
      const gradient = f32x4.add(v128.load(sum + part), v128.load(t.objective + at));
      const value = v128.load(t.exact + at);
      if (i >= inputCount && !isUnstable) {
        v128.store(t.mu + at, v128.and(gradient, f32x4.gt(value, f32x4.splat(-Infinity))));
      } else if (i >= inputCount) {
        const leak = v128.load(t.leak + part);
        const leaked = v128.and(f32x4.mul(gradient, leak), f32x4.gt(leak, f32x4.splat(0)));
        v128.store(t.mu + at, v128.bitselect(gradient, leaked, f32x4.gt(value, f32x4.splat(0))));
      } else {
        v128.store(t.lambda + at, gradient);
        const moved = f32x4.sub(value, f32x4.mul(f32x4.splat(step), signOf(gradient)));
        v128.store(t.exact + at, f32x4.pmin(f32x4.pmax(moved, f32x4.splat(-1)), f32x4.splat(1)));
      }
    }
  }
}

export function admit(t: LaneTables, count: u32, unstable: u32): void {
  const chosen = t.chosen;
  const phase = t.phase;
  const parameter = t.parameter;
  const moment = t.moment;
  const variance = t.variance;
  for (let k: u32 = 0; k < unstable; k++) {
    const row = load<u32>(t.unstableNodes + (k << 2)) << 6;
    const rootPhase = load<f32>(t.rootPhase + (k << 2));
    let from = t.relaxed + (k << 2);
    for (let c: u32 = 0; c < count; c++, from += unstable << 2) {
      const at = row + (load<u32>(chosen + (c << 2)) << 2);
      store<f32>(phase + at, rootPhase);
      store<f32>(parameter + at, load<f32>(from));
      store<f32>(moment + at, 0);
      store<f32>(variance + at, 0);
    }
  }
}

function findCostliest(t: LaneTables, unstable: u32): void {
  const lambdas = t.lambda;
  const phases = t.phase;
  const highestCost = t.highestCost;
  const costliest = t.costliest;
  memory.fill(highestCost, 0, 64);
  memory.fill(costliest, 255, 64);
  for (let k: u32 = 0; k < unstable; k++) {
    const node = load<u32>(t.unstableNodes + (k << 2));
    const offset = f32x4.splat(load<f32>(t.upperOffset + (node << 2)) * load<f32>(t.splitFactor + (k << 2)));
    for (let part: u32 = 0; part < 64; part += 16) {
      const lambda = v128.load(lambdas + (node << 6) + part);
      const push = f32x4.sub(f32x4.mul(f32x4.splat(LAST_RESORT), f32x4.abs(lambda)), lambda);
      const isFree = f32x4.eq(v128.load(phases + (node << 6) + part), f32x4.splat(0));
      const cost = v128.and(isFree, f32x4.mul(push, offset));
      const highest = v128.load(highestCost + part);
      const isHigher = f32x4.gt(cost, highest);
      v128.store(highestCost + part, f32x4.pmax(highest, cost));
      v128.store(costliest + part, v128.bitselect(i32x4.splat(k), v128.load(costliest + part), isHigher));
    }
  }
}

export function retire(t: LaneTables, count: u32, unstable: u32): void {
  findCostliest(t, unstable);
  const chosen = t.chosen;
  const objectiveUnit = t.objectiveUnit;
  const parameter = t.parameter;
  const bestMu = t.bestMu;
  const parameters = t.relaxed;
  const multipliers = t.mu;
  for (let k: u32 = 0; k < unstable; k++) {
    const row = load<u32>(t.unstableNodes + (k << 2)) << 6;
    const inverseUnit = load<f64>(t.inverseUnit + (k << 3));
    let to = k << 2;
    for (let c: u32 = 0; c < count; c++, to += unstable << 2) {
      const lane = load<u32>(chosen + (c << 2));
      const at = row + (lane << 2);
      store<f32>(parameters + to, load<f32>(parameter + at));
      const unit = load<f64>(objectiveUnit + (lane << 3));
      store<f32>(multipliers + to, f32(f64(load<f32>(bestMu + at)) * unit * inverseUnit));
    }
  }
}

export function addTarget(t: LaneTables, lane: u32, row: u32, factor: f32): void {
  const objective = t.objective + (lane << 2);
  const end = t.rowEntries + (load<u32>(t.rowStart + (row << 2), 4) << 3);
  for (let entry = t.rowEntries + (load<u32>(t.rowStart + (row << 2)) << 3); entry < end; entry += 8) {
    const at = objective + (load<u32>(entry) << 6);
    store<f32>(at, load<f32>(at) + factor * load<f32>(entry, 4));
  }
  const constant = t.constant + (lane << 2);
  store<f32>(constant, load<f32>(constant) + factor * load<f32>(t.bias + (row << 2)));
}

export function targetValue(t: LaneTables, lane: u32, row: u32, ofExact: bool): f32 {
  gather(t.rowStart, t.rowEntries, row, ofExact ? t.exact : t.relaxed, t.sum);
  return load<f32>(t.sum + (lane << 2)) + load<f32>(t.bias + (row << 2));
}
