// biome-ignore lint/style/useImportType: AssemblyScript has no such imports
import { Tables } from "../generated/tables";
import { plusProduct, storeLanes } from "./lanes";
// biome-ignore lint/style/useImportType: AssemblyScript has no such imports
import { Route } from "./route";

/** `back` is the opposite route, in whose weights the filters lie side by side. */
export function sumProduct(t: Tables, r: Route, back: Route, from: usize, isLive: usize): void {
  const filters = r.toChannels;
  const depth = r.fromChannels;
  // Three vectors for each two filters. After an odd filter comes one that nothing reads.
  const totals = t.packed;
  const totalsEnd = totals + 48 * ((filters + 1) >> 1);
  for (let block: u32 = 0; block < r.blocks; block++) {
    const weights = back.weights + (((block % r.groups) * depth * r.taps * filters) << 2);
    for (let position: u32 = 0; position < r.toArea; position++) {
      memory.fill(totals, 0, totalsEnd - totals);
      let count = 0;
      for (let tap: u32 = 0; tap < r.taps; tap++) {
        const place = load<i32>(r.windows + ((position * r.taps + tap) << 2));
        for (let d: u32 = 0; place >= 0 && d < depth; d++) {
          const value = load<i32>(r.fromValues + (((block * depth + d) * r.fromArea + place) << 2));
          if (value < 0 || load<u8>(isLive + value) === 0) continue;
          count++;
          const middle = v128.load64_splat(from + 24 * value);
          const radius = v128.load64_splat(from + 24 * value, 8);
          const size = v128.load64_splat(from + 24 * value, 16);
          let pair = weights + (((d * r.taps + tap) * filters) << 2);
          for (let at = totals; at < totalsEnd; at += 48, pair += 8) {
            const weight = f64x2.promote_low_f32x4(v128.load64_zero(pair));
            const absolute = f64x2.abs(weight);
            v128.store(at, plusProduct(v128.load(at), weight, middle));
            v128.store(at, plusProduct(v128.load(at, 16), absolute, radius), 16);
            v128.store(at, plusProduct(v128.load(at, 32), absolute, size), 32);
          }
        }
      }
      for (let filter: u32 = 0; filter < filters; filter++) {
        const at = totals + 48 * (filter >> 1) + 8 * (filter & 1);
        const sums = t.sums + 40 * ((block * filters + filter) * r.toArea + position);
        store<f64>(sums, load<f64>(at));
        store<f64>(sums, load<f64>(at, 16), 8);
        store<f64>(sums, load<f64>(at, 32), 16);
        store<f64>(sums, 0, 24);
        store<f64>(sums, count, 32);
      }
    }
  }
}

/** Lists the marked channels of each position, and copies their lanes side by side. */
function pack(t: Tables, r: Route, block: u32): void {
  const marked = t.marked;
  const area = r.fromArea;
  memory.fill(t.counts, 0, area << 2);
  let element = r.fromValues + ((block * r.fromChannels * area) << 2);
  for (let channel: u32 = 0; channel < r.fromChannels; channel++) {
    for (let place: u32 = 0; place < area; place++, element += 4) {
      const value = load<i32>(element);
      if (value < 0 || load<u8>(marked + value) === 0) continue;
      const count = load<u32>(t.counts + (place << 2));
      const slot = place * r.fromChannels + count;
      const at = t.lanes + (value << 6);
      store<u32>(t.counts + (place << 2), count + 1);
      store<u32>(t.channels + (slot << 2), channel);
      storeLanes(
        t.packed + (slot << 6),
        v128.load(at),
        v128.load(at, 16),
        v128.load(at, 32),
        v128.load(at, 48),
      );
    }
  }
}

/** Writes the terms of a window, each as its weight's offset and its lanes' address. Returns their end. */
function listTerms(t: Tables, r: Route, position: u32): usize {
  let term = t.terms;
  for (let tap: u32 = 0; tap < r.taps; tap++) {
    const place = load<i32>(r.windows + ((position * r.taps + tap) << 2));
    if (place < 0) continue;
    const first = u32(place) * r.fromChannels;
    const last = first + load<u32>(t.counts + (place << 2));
    for (let slot = first; slot < last; slot++, term += 8) {
      store<u32>(term, (tap * r.fromChannels + load<u32>(t.channels + (slot << 2))) << 2);
      store<u32>(term, t.packed + (slot << 6), 4);
    }
  }
  return term;
}

function addLanes(t: Tables, value: i32, a: v128, b: v128, c: v128, d: v128): void {
  const at = t.lanes + (value << 6);
  if (load<u8>(t.marked + value)) {
    a = f64x2.add(a, v128.load(at));
    b = f64x2.add(b, v128.load(at, 16));
    c = f64x2.add(c, v128.load(at, 32));
    d = f64x2.add(d, v128.load(at, 48));
  }
  storeLanes(at, a, b, c, d);
  store<u8>(t.marked + value, 1);
}

/** Sums the terms for two values at once, each with its own weights. The second may be −1, for none. */
function addTerms(
  t: Tables,
  end: usize,
  first: i32,
  firstWeights: usize,
  second: i32,
  secondWeights: usize,
): void {
  let a0 = f64x2.splat(0);
  let a1 = a0;
  let a2 = a0;
  let a3 = a0;
  let b0 = a0;
  let b1 = a0;
  let b2 = a0;
  let b3 = a0;
  for (let term = t.terms; term < end; term += 8) {
    const a = f64x2.promote_low_f32x4(v128.load32_splat(firstWeights + load<u32>(term)));
    const b = f64x2.promote_low_f32x4(v128.load32_splat(secondWeights + load<u32>(term)));
    const at = load<u32>(term, 4);
    let x = v128.load(at);
    a0 = plusProduct(a0, a, x);
    b0 = plusProduct(b0, b, x);
    x = v128.load(at, 16);
    a1 = plusProduct(a1, a, x);
    b1 = plusProduct(b1, b, x);
    x = v128.load(at, 32);
    a2 = plusProduct(a2, a, x);
    b2 = plusProduct(b2, b, x);
    x = v128.load(at, 48);
    a3 = plusProduct(a3, a, x);
    b3 = plusProduct(b3, b, x);
  }
  addLanes(t, first, a0, a1, a2, a3);
  if (second >= 0) addLanes(t, second, b0, b1, b2, b3);
}

export function multiply(t: Tables, r: Route, isWanted: usize): void {
  const channelBytes = (r.taps * r.fromChannels) << 2;
  for (let block: u32 = 0; block < r.blocks; block++) {
    pack(t, r, block);
    for (let position: u32 = 0; position < r.toArea; position++) {
      const end = listTerms(t, r, position);
      if (end === t.terms) continue;
      let waiting = -1;
      let waitingWeights: usize = 0;
      for (let channel: u32 = 0; channel < r.toChannels; channel++) {
        const value = load<i32>(r.toValues + (((block * r.toChannels + channel) * r.toArea + position) << 2));
        if (value < 0 || load<u8>(isWanted + value) === 0) continue;
        const weights = r.weights + ((block % r.groups) * r.toChannels + channel) * channelBytes;
        if (waiting >= 0) addTerms(t, end, waiting, waitingWeights, value, weights);
        waiting = waiting >= 0 ? -1 : value;
        waitingWeights = weights;
      }
      if (waiting >= 0) addTerms(t, end, waiting, waitingWeights, -1, waitingWeights);
    }
  }
}
