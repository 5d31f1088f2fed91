import { invalid, unsupported } from "./refusal.js";
import { describeShape, type Shape, sizeOf } from "./shape.js";

/** Undefined for an axis whose length is left open. */
export type DeclaredShape = readonly (number | undefined)[];

export function isFixed(shape: DeclaredShape): shape is Shape {
  return !shape.includes(undefined);
}

function describeDeclared(shape: DeclaredShape): string {
  const lengths = shape.slice(0, 16).map((length) => length ?? "?");
  return `[${lengths.join(", ")}]`;
}

/** The shapes that data may stand for: its own, with or without an axis of one channel, or in the other layout. */
function readingsOf(data: Shape): Shape[] {
  const bare = data.filter((length) => length !== 1);
  const [channelsFirst, channelsLast] = [
    [...data.slice(-1), ...data.slice(0, -1)],
    [...data.slice(1), ...data.slice(0, 1)],
  ];
  return [data, [1, ...bare], [...bare, 1], bare, channelsFirst, channelsLast];
}

/** Flat data settles one open axis, or the two of a square image. */
function unflattened(declared: DeclaredShape, size: number): Shape[] {
  const open = declared.filter((length) => length === undefined).length;
  const rest = size / sizeOf(declared.map((length) => length ?? 1));
  const side = open === 1 ? rest : open === 2 ? Math.sqrt(rest) : Number.NaN;
  return Number.isInteger(side) ? [declared.map((length) => length ?? side)] : [];
}

/** The shape of one input, without the batch axis, with the lengths of its open axes taken from the data's. */
export function settleAxes(declared: DeclaredShape | undefined, data: Shape | undefined): Shape {
  if (declared !== undefined && isFixed(declared)) return declared;
  if (data === undefined) {
    const shape = declared ? describeDeclared(declared) : "not stated";
    throw unsupported(
      `it has no fixed shape (${shape}); give inputs that show the lengths, or to inspect it, --input-shape`,
    );
  }
  if (declared === undefined) return data;
  const isFlat = data.length === 1 || declared.length === 1;
  const settled = (isFlat ? unflattened(declared, sizeOf(data)) : readingsOf(data)).find(
    (shape) =>
      shape.length === declared.length &&
      shape.every((length, axis) => length === (declared[axis] ?? length)),
  );
  if (settled !== undefined) return settled;
  throw invalid(
    `it takes ${describeDeclared(declared)}, but each input is ${describeShape(data)}; reshape the inputs`,
  );
}
