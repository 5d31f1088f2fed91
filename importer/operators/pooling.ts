import { reciprocal } from "../../core/network/inexact.js";
import { checkNetworkLimit } from "../../core/network/network-builder.js";
import { DISCONTINUOUS_INDICES, type Operand } from "../operand.js";
import { invalid, unsupported } from "../refusal.js";
import { indexMap, resolveAxes, type Shape, sizeOf, stridesOf } from "../shape.js";
import { isFloat, rowsOf, type Tensor, tensorOf } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { OVERHANG, windowsOf } from "./windows.js";

/** Per element of the result, the elements of the first input that it is made from. */
export interface Groups {
  readonly shape: Shape;
  readonly members: readonly (readonly number[])[];
  /** What an average divides by, where that is not the number of members. */
  readonly divisorOf?: (group: number) => number;
}

export function slidingGroups(call: Call): Groups {
  const [batch, channels, ...space] = call.input(0).shape;
  const windows = windowsOf(call, space, required(call.ints("kernel_shape"), "kernel_shape"));
  const shape = [batch, channels, ...windows.shape];
  checkNetworkLimit("values", sizeOf(shape));
  checkNetworkLimit("connections", sizeOf(shape) * windows.size);
  const tapsOf = (group: number): number[] => {
    const start = (group % windows.count) * windows.size;
    return [...windows.sources.subarray(start, start + windows.size)];
  };
  const area = sizeOf(space);
  const members = Array.from({ length: sizeOf(shape) }, (_, group) =>
    tapsOf(group)
      .filter((source) => source >= 0)
      .map((source) => Math.floor(group / windows.count) * area + source),
  );
  if (!call.int("count_include_pad")) return { shape, members };
  return { shape, members, divisorOf: (group) => tapsOf(group).filter((tap) => tap !== OVERHANG).length };
}

export function groupsAlong({ shape }: Tensor, axes: readonly number[], keepAxes: boolean): Groups {
  const strides = stridesOf(shape);
  const offsetsIn = (part: Shape) => indexMap(part, (axis, position) => position * strides[axis]);
  const kept = shape.map((length, axis) => (axes.includes(axis) ? 1 : length));
  checkNetworkLimit("values", Math.max(sizeOf(shape), sizeOf(kept)));
  const offsets = [...offsetsIn(shape.map((length, axis) => (axes.includes(axis) ? length : 1)))];
  return {
    shape: keepAxes ? kept : shape.filter((_, axis) => !axes.includes(axis)),
    members: Array.from(offsetsIn(kept), (start) => offsets.map((offset) => start + offset)),
  };
}

export function globalGroups(call: Call): Groups {
  const x = call.input(0);
  return groupsAlong(x, [...x.shape.keys()].slice(2), true);
}

export function reducedGroups(call: Call): Groups {
  const x = call.input(0);
  const listed = resolveAxes(call.integersFrom("axes", 1) ?? [], x.shape.length);
  const axes = listed.length > 0 || call.int("noop_with_empty_axes") ? listed : [...x.shape.keys()];
  return groupsAlong(x, axes, call.int("keepdims") !== 0);
}

export function maximum(call: Call, { shape, members }: Groups): Tensor {
  if (members.some((group) => group.length === 0)) throw invalid("one of its windows holds no element");
  const x = call.input(0);
  return tensorOf(call.builder.maxima(rowsOf(x), members), shape, x.type);
}

export function average(
  call: Call,
  { shape, members, divisorOf = (g) => members[g].length }: Groups,
): Tensor {
  const x = call.input(0);
  const rows = rowsOf(x);
  const result = call.builder.combine(members.length, (sum, group) => {
    const share = reciprocal({ value: divisorOf(group), error: 0 });
    for (const member of members[group]) sum.add(rows, member, share.value, share.error);
  });
  return tensorOf(result, shape, x.type);
}

function mean(call: Call): Tensor {
  if (!isFloat(call.input(0).type)) throw unsupported("a mean of integers is not supported");
  return average(call, reducedGroups(call));
}

function maxPool(call: Call): Operand[] {
  const given = call.operand(0);
  if (given.kind !== "masked" || given.isHalf)
    return [maximum(call, slidingGroups(call)), DISCONTINUOUS_INDICES];
  const inner = call.with([given.tensor]);
  const { shape, members } = slidingGroups(inner);
  const present = members.map((group) => group.filter((member) => !given.hidden.values[member]));
  return [maximum(inner, { shape, members: present }), DISCONTINUOUS_INDICES];
}

export const POOLING: Record<string, Operator> = {
  MaxPool: maxPool,
  AveragePool: (call) => average(call, slidingGroups(call)),
  GlobalMaxPool: (call) => maximum(call, globalGroups(call)),
  GlobalAveragePool: (call) => average(call, globalGroups(call)),
  ReduceMax: (call) => maximum(call, reducedGroups(call)),
  ReduceMean: mean,
  ReduceSum: (call) => average(call, { ...reducedGroups(call), divisorOf: () => 1 }),
};
