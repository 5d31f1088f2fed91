// The gain of a union of sites over its box. ../site-kernels.ts documents it.
// biome-ignore lint/style/useImportType: AssemblyScript has no such imports
import { Tables } from "../generated/tables";

function addTo(at: usize, value: v128): void {
  v128.store(at, f64x2.add(v128.load(at), value));
}

function chargeFeatures(t: Tables, count: u32): void {
  const zero = f64x2.splat(0);
  for (let f: u32 = 0; f < count; f++) {
    const i = load<u32>(t.features + (f << 2));
    if (!load<u8>(t.touched + i)) continue;
    const down = v128.load64_splat(t.savings + f * 40);
    const up = v128.load64_splat(t.savings + f * 40, 8);
    const size = v128.load64_splat(t.savings + f * 40, 16);
    const awayDown = v128.load64_splat(t.savings + f * 40, 24);
    const awayUp = v128.load64_splat(t.savings + f * 40, 32);
    for (let part: u32 = 0; part < 64; part += 16) {
      const lambda = v128.load(t.coefficients + (i << 6) + part);
      const magnitude = f64x2.abs(lambda);
      const isPositive = f64x2.gt(lambda, zero);
      const atRest = f64x2.mul(magnitude, v128.bitselect(down, up, isPositive));
      const away = f64x2.mul(magnitude, v128.bitselect(awayDown, awayUp, isPositive));
      v128.store(t.costs + (i << 6) + part, f64x2.sub(atRest, away));
      addTo(t.gains + part, atRest);
      addTo(t.siteSizes + part, f64x2.mul(magnitude, size));
    }
  }
}

/** Each lane's dearest sites descend, and the cheapest of them drops out. */
function rank(at: usize, end: usize, cost: v128): void {
  for (; at < end; at += 64) {
    const held = v128.load(at);
    v128.store(at, f64x2.pmax(held, cost));
    cost = f64x2.pmin(held, cost);
  }
}

function refundSites(t: Tables, from: u32, to: u32, count: u32, mustLeave: bool): void {
  const touched = t.touched;
  const dearest = t.dearest;
  const last = dearest + (count << 6);
  const floor = f64x2.splat(mustLeave ? -Infinity : 0);
  for (let at = dearest; at < last; at += 16) v128.store(at, floor);
  for (let site = from; site < to; site++) {
    let cost0 = f64x2.splat(0);
    let cost1 = cost0;
    let cost2 = cost0;
    let cost3 = cost0;
    let isTouched = false;
    const end = load<u32>(t.siteStart + (site << 2), 4);
    for (let k = load<u32>(t.siteStart + (site << 2)); k < end; k++) {
      const i = load<u32>(t.siteFeatures + (k << 2));
      if (!load<u8>(touched + i)) continue;
      const at = t.costs + (i << 6);
      cost0 = f64x2.add(cost0, v128.load(at));
      cost1 = f64x2.add(cost1, v128.load(at, 16));
      cost2 = f64x2.add(cost2, v128.load(at, 32));
      cost3 = f64x2.add(cost3, v128.load(at, 48));
      isTouched = true;
    }
    if (!isTouched && !mustLeave) continue;
    rank(dearest, last, cost0);
    rank(dearest + 16, last, cost1);
    rank(dearest + 32, last, cost2);
    rank(dearest + 48, last, cost3);
  }
  for (let at = dearest; at < last; at += 16)
    addTo(t.gains + ((at - dearest) & 63), f64x2.neg(v128.load(at)));
}

export function gainOverSites(t: Tables, features: u32, groups: u32, mustLeave: bool, rounding: f64): void {
  const zero = f64x2.splat(0);
  for (let part: u32 = 0; part < 64; part += 16) {
    v128.store(t.gains + part, zero);
    v128.store(t.siteSizes + part, zero);
  }
  chargeFeatures(t, features);
  let from: u32 = 0;
  for (let group: u32 = 0; group < groups; group++) {
    const to = load<u32>(t.siteGroups + (group << 3));
    refundSites(t, from, to, load<u32>(t.siteGroups + (group << 3), 4), mustLeave);
    from = to;
  }
  for (let part: u32 = 0; part < 64; part += 16) {
    const allowance = f64x2.mul(f64x2.splat(rounding), v128.load(t.siteSizes + part));
    const gain = f64x2.sub(v128.load(t.gains + part), allowance);
    addTo(t.total + part, v128.and(gain, f64x2.gt(gain, zero)));
  }
}
