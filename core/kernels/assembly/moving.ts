// Interval arithmetic on a box that differs from a resting one in a few inputs. ../bound-kernels.ts documents it.
// biome-ignore lint/style/useImportType: AssemblyScript has no such imports
import { Tables } from "../generated/tables";
import { blurOf, EXCESS, termAt, UNDERFLOW } from "./bounds";

function listMovingPlaces(t: Tables, row: u32): void {
  const moves = t.moves;
  const start = load<u32>(t.rowStart + (row << 2));
  const length = load<u32>(t.rowStart + (row << 2), 4) - start;
  const columns = t.columns + (start << 2);
  const places = t.livePlaces + (start << 2);
  let count: u32 = 0;
  for (let place: u32 = 0; place < length; place++) {
    const column = load<u32>(columns + (place << 2));
    if (!load<u8>(moves + column)) continue;
    store<u32>(places + (count++ << 2), place);
    const shift = f64x2.sub(
      v128.load(t.activation + (column << 4)),
      v128.load(t.restActivation + (column << 4)),
    );
    v128.store(t.shifts + (column << 4), shift);
  }
  store<u32>(t.liveCount + (row << 2), count);
}

export function narrowMovingRows(t: Tables, from: u32, to: u32, rounding: f64, keepAll: bool): void {
  const shifts = t.shifts;
  const restActivation = t.restActivation;
  const alive = t.alive;
  const liveColumns = t.liveColumns;
  const liveWeights = t.liveWeights;
  let live = load<u32>(t.liveStart + (from << 2));
  for (let i = from; i < to; i++) {
    let founder = load<u32>(t.family + (i << 2));
    if (founder < from) founder = i;
    if (founder === i) listMovingPlaces(t, i);
    const count = load<u32>(t.liveCount + (founder << 2));
    const rest = t.restRows + (i << 5);
    let lower = load<f64>(rest);
    let upper = load<f64>(rest, 8);
    let magnitude = load<f64>(rest, 16);
    let slack = load<f64>(rest, 24);
    // The middle and the radius at rest. In a live row, the terms that move are then taken out.
    let fixed = f64x2((lower + upper) / 2, (upper - lower) / 2 - slack);
    const wasAlive = upper > 0;

    if (count > 0) {
      const start = load<u32>(t.rowStart + (i << 2));
      const shared = load<u32>(t.rowStart + (founder << 2)) << 2;
      const columns = t.columns + shared;
      const weights = t.weights + (start << 3);
      const places = t.livePlaces + shared;
      const placesEnd = places + (count << 2);
      let moved = f64x2.splat(0);
      let sizes = moved;
      let at = places;
      for (; at + 4 < placesEnd; at += 8) {
        const first = termAt(columns, weights, shifts, load<u32>(at));
        const second = termAt(columns, weights, shifts, load<u32>(at, 4));
        moved = f64x2.add(moved, f64x2.add(first, second));
        sizes = f64x2.add(sizes, f64x2.add(f64x2.abs(first), f64x2.abs(second)));
      }
      if (at < placesEnd) {
        const last = termAt(columns, weights, shifts, load<u32>(at));
        moved = f64x2.add(moved, last);
        sizes = f64x2.add(sizes, f64x2.abs(last));
      }
      magnitude += f64x2.extract_lane(sizes, 0) + f64x2.extract_lane(sizes, 1);
      slack = EXCESS * load<f64>(t.biasError + (i << 3)) + rounding * magnitude + UNDERFLOW;
      slack += EXCESS * blurOf(t, i, magnitude);
      const whole = f64x2.add(fixed, moved);
      lower = f64x2.extract_lane(whole, 0) - f64x2.extract_lane(whole, 1) - slack;
      upper = f64x2.extract_lane(whole, 0) + f64x2.extract_lane(whole, 1) + slack;
      for (at = places; (keepAll || upper >= 0) && at < placesEnd; at += 4) {
        const place = load<u32>(at);
        const column = load<u32>(columns + (place << 2));
        fixed = f64x2.sub(fixed, termAt(columns, weights, restActivation, place));
        store<u32>(liveColumns + (live << 2), column);
        store<u64>(liveWeights + (live << 3), load<u64>(weights + (place << 3)));
        live += load<u8>(alive + column);
      }
    }
    const mayChange = keepAll ? count > 0 : count > 0 ? wasAlive || upper > 0 : lower < 0 && upper > 0;
    store<u8>(t.moves + i, mayChange);
    store<u32>(t.liveStart + (i << 2), live, 4);
    store<f64>(t.liveBias + (i << 3), f64x2.extract_lane(fixed, 0));
    store<f64>(t.magnitude + (i << 3), magnitude);
    store<f64>(t.slack + (i << 3), slack + abs(f64x2.extract_lane(fixed, 1)));
    store<f64>(t.lower + (i << 3), max(load<f64>(t.lower + (i << 3)), lower));
    store<f64>(t.upper + (i << 3), min(load<f64>(t.upper + (i << 3)), upper));
  }
}
