// biome-ignore lint/style/useImportType: AssemblyScript has no such imports
import { Tables } from "../generated/tables";
import { nextMarked } from "./lanes";

const NEURON = 0;
const LINEAR = 1;
const UNIT: f64 = 1.1102230246251565e-16;

/** All ones in each of the two lanes from `lane` on whose bit is set. */
function maskOf(bits: u32, lane: u32): v128 {
  const own = i32x4(1, 1, 2, 2);
  return i32x4.eq(v128.and(i32x4.splat(bits >> lane), own), own);
}

/** λ · relu(z) − μ · z, in at most two roundings. Where `isLinear` is set, relu is the identity. */
function gapAt(z: v128, lambda: v128, mu: v128, isLinear: v128): v128 {
  const passes = v128.or(f64x2.gt(z, f64x2.splat(0)), isLinear);
  return f64x2.mul(f64x2.sub(v128.and(lambda, passes), mu), z);
}

/** The error of adding a term that went through at most two roundings, in units. The sum itself is the third. */
function roundingsOf(term: v128, sum: v128): v128 {
  return f64x2.add(f64x2.abs(f64x2.add(term, term)), f64x2.abs(sum));
}

export function relax(t: Tables, start: u32, end: u32, kind: i32, threshold: f64): bool {
  const zero = f64x2.splat(0);
  const isLinear = i32x4.splat(kind === NEURON ? 0 : -1);
  let isAnyLeft = false;
  for (let i = nextMarked(t.marked, start, end); i < end; i = nextMarked(t.marked, i + 1, end)) {
    const lower = v128.load64_splat(t.lower + (i << 3));
    const upper = v128.load64_splat(t.upper + (i << 3));
    const listed = load<u8>(t.listed + i);
    const inactive = load<u8>(t.inactive + i);
    const active = load<u8>(t.active + i);

    // Any multiplier gives a valid bound, so soundness does not depend on these slopes.
    const low = f64x2.extract_lane(lower, 0);
    const high = f64x2.extract_lane(upper, 0);
    let ifNegative: f64 = kind === LINEAR || (kind === NEURON && high > 0) ? 1 : 0;
    let ifPositive = ifNegative;
    if (kind === NEURON && low < 0 && high > 0) {
      ifNegative = high / (high - low);
      ifPositive = high > -threshold * low ? 1 : 0;
    }

    let isLeft = false;
    for (let lane: u32 = 0; lane < 8; lane += 2) {
      const at = t.lanes + (i << 6) + (lane << 3);
      const lambda = v128.load(at);
      let l = lower;
      let u = upper;
      let slope = v128.bitselect(f64x2.splat(ifNegative), f64x2.splat(ifPositive), f64x2.lt(lambda, zero));
      if (inactive | active) {
        l = v128.bitselect(f64x2.pmax(l, zero), l, maskOf(active, lane));
        u = v128.bitselect(f64x2.pmin(u, zero), u, maskOf(inactive, lane));
        slope = v128.and(v128.bitselect(f64x2.splat(1), slope, f64x2.ge(l, zero)), f64x2.gt(u, zero));
      }
      let mu = f64x2.mul(lambda, slope);
      if (listed) {
        const given = f64x2.promote_low_f32x4(v128.load64_zero(t.multipliers + (i << 5) + (lane << 2)));
        mu = v128.bitselect(given, mu, maskOf(listed, lane));
      }
      v128.store(at, mu);
      if (v128.any_true(f64x2.ne(mu, zero))) isLeft = true;

      const kink = f64x2.pmin(f64x2.pmax(l, zero), u);
      const atEnds = f64x2.pmin(gapAt(l, lambda, mu, isLinear), gapAt(u, lambda, mu, isLinear));
      const gap = f64x2.pmin(atEnds, gapAt(kink, lambda, mu, isLinear));
      const bias = f64x2.mul(mu, v128.load64_splat(t.bias + (i << 3)));
      const withGap = f64x2.add(v128.load(t.bound + (lane << 3)), gap);
      const bound = f64x2.add(withGap, bias);
      v128.store(t.bound + (lane << 3), bound);

      const rounding = f64x2.mul(
        f64x2.splat(UNIT),
        f64x2.add(roundingsOf(gap, withGap), roundingsOf(bias, bound)),
      );
      const slack = f64x2.mul(f64x2.abs(mu), v128.load64_splat(t.slack + (i << 3)));
      // Zero, or NaN if λ or μ is not finite: a minimum could hide that.
      const overflow = f64x2.mul(f64x2.sub(lambda, mu), zero);
      const error = t.error + (lane << 3);
      v128.store(error, f64x2.add(v128.load(error), f64x2.add(f64x2.add(rounding, slack), overflow)));
    }
    store<u8>(t.listed + i, 0);
    store<u8>(t.inactive + i, 0);
    store<u8>(t.active + i, 0);
    store<u8>(t.marked + i, isLeft);
    if (isLeft) isAnyLeft = true;
  }
  return isAnyLeft;
}
