import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { DISCONTINUOUS_INDICES, type Operand } from "../operand.js";
import { invalid, unsupported } from "../refusal.js";
import { resolveAxis, sizeOf } from "../shape.js";
import { rowsOf, type Tensor, tensorOf, weightedSum } from "../tensor.js";
import { type Call, required } from "./call.js";
import { tabulated } from "./folding.js";
import { rearranged, sliced } from "./linear-maps.js";

type Pair = readonly [number, number];

/** The rounds of Batcher's merge exchange sort, less the comparisons that the first `count` places do not depend on. */
function sortingRounds(length: number, count: number): Pair[][] {
  const rounds: Pair[][] = [];
  const top = 2 ** Math.floor(Math.log2(Math.max(length - 1, 1)));
  for (let p = top; p >= 1; p /= 2) {
    for (let [q, r, d] = [top, 0, p]; d > 0; [q, r, d] = [q / 2, p, q - p]) {
      rounds.push(
        Array.from({ length: Math.max(length - d, 0) }, (_, i): Pair => [i, i + d]).filter(
          ([i]) => (i & p) === r,
        ),
      );
    }
  }
  const needed = new Set(new Array(count).keys());
  const pruned = rounds.toReversed().map((pairs) => {
    const kept = pairs.filter(([a, b]) => needed.has(a) || needed.has(b));
    for (const place of kept.flat()) needed.add(place);
    return kept;
  });
  return pruned.toReversed();
}

/** Sorts the largest elements to the first places of an axis. One ReLU gives both the larger and the smaller of two. */
function sortDescending({ builder }: Call, x: Tensor, axis: number, count: number): Tensor {
  const [length, stride, size] = [x.shape[axis], sizeOf(x.shape.slice(axis + 1)), sizeOf(x.shape)];
  builder.spend(16 * size * Math.log2(length + 1) ** 2);
  let rows = rowsOf(x);
  for (const pairs of sortingRounds(length, count)) {
    const [before, distances] = [
      rows,
      new Map(pairs.flatMap(([a, b]) => [[a, b - a] as const, [b, a - b] as const])),
    ];
    const partnerOf = (index: number) =>
      index + stride * (distances.get(Math.floor(index / stride) % length) ?? 0);
    const differences = builder.combine(size, (sum, index) => {
      if (partnerOf(index) <= index) return;
      sum.add(before, partnerOf(index));
      sum.add(before, index, -1);
    });
    const excess = builder.relu(differences, "pool");
    rows = builder.combine(size, (sum, index) => {
      sum.add(before, index);
      sum.add(excess, Math.min(index, partnerOf(index)), Math.sign(partnerOf(index) - index));
    });
  }
  return sliced(builder, tensorOf(rows, x.shape, x.type), axis, 0, count);
}

function topOfConstant(call: Call, axis: number, count: number, sign: number): Tensor[] {
  const [x, { values }] = [call.input(0), call.exact(0)];
  const [shape, length, stride] = [x.shape.with(axis, count), x.shape[axis], sizeOf(x.shape.slice(axis + 1))];
  call.builder.spend(256 * values.length);
  const startOf = (index: number) =>
    Math.floor(index / (count * stride)) * length * stride + (index % stride);
  const orders = new Map<number, number[]>();
  const positions = tabulated(call.builder, shape, Type.INT64, (index) => {
    const start = startOf(index);
    const order =
      orders.get(start) ??
      [...new Array(length).keys()].sort(
        (a, b) => sign * (values[start + b * stride] - values[start + a * stride]),
      );
    orders.set(start, order);
    return order[Math.floor(index / stride) % count];
  });
  return [
    rearranged(call.builder, x, shape, (_, index) => startOf(index) + positions.values[index] * stride),
    positions,
  ];
}

/** The values are piecewise linear, although their indices are not. */
export function topK(call: Call): Operand[] {
  const [x, count] = [call.input(0), call.has(1) ? call.number(1) : required(call.int("k"), "k")];
  const [axis, sign] = [
    resolveAxis(call.int("axis") ?? -1, x.shape.length),
    call.int("largest") === 0 ? -1 : 1,
  ];
  if (!(Number.isInteger(count) && count >= 0 && count <= x.shape[axis]))
    throw invalid(`it cannot take ${count} of ${x.shape[axis]} elements`);
  if (x.kind === "constant") return topOfConstant(call, axis, count, sign);
  if (call.int("sorted") === 0 && count > 1)
    throw unsupported("the order of its results is left to the runtime; set sorted");
  const signed = (of: Tensor) => weightedSum(call.builder, [of, sign]);
  return [signed(sortDescending(call, signed(x), axis, count)), DISCONTINUOUS_INDICES];
}
