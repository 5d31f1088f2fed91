// Operators that look a key up in a table: encoders and embeddings.
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { type Call, required } from "../operators/call.js";
import { invalid } from "../refusal.js";
import { resolveAxis, type Shape, sizeOf } from "../shape.js";
import type { Constant } from "../tensor.js";
import { OTHER, type Value } from "./traced.js";

/** It turns each key into `sizeOf(entryShape)` values. */
export interface Lookup {
  readonly type: number;
  readonly entryShape: Shape;
  /** The keys that it names. */
  readonly keys: readonly (string | number)[];
  /** Whether several columns may share it, each shifted to a range of its own. */
  readonly isShared?: boolean;
  /** One value of a key's entry. Undefined if the model fails on the key, or if `OTHER` does not settle it. */
  entry(key: Value, position: number): Value | undefined;
}

interface Definition {
  /** Which of the node's inputs holds the keys. The others are constants. */
  readonly keyInput: number;
  /** Undefined for a use that is no plain lookup. */
  lookupOf(call: Call, keyType: number): Lookup | undefined;
}

/** Of a repeated key, the last position counts. */
const positionsOf = (keys: readonly Value[]) => new Map(keys.map((key, position) => [key, position]));
const upTo = (count: number) => Array.from({ length: count }, (_, key) => key);
const listOf = (tensor?: Constant) => tensor && (tensor.texts ?? Array.from(tensor.values));
const truncated = (key: Value) => (typeof key === "number" ? Math.trunc(key) : key);

function oneHotEncoder(call: Call): Lookup {
  const keys = required(call.texts("cats_strings") ?? call.ints("cats_int64s"), "cats_strings");
  const [positions, takesOthers] = [positionsOf(keys), call.int("zeros") !== 0];
  return {
    type: Type.FLOAT,
    entryShape: [keys.length],
    keys,
    entry(key, position) {
      const hot = positions.get(truncated(key));
      return hot !== undefined || takesOthers ? Number(hot === position) : undefined;
    },
  };
}

function mapping(type: number, keys: Lookup["keys"], values: Lookup["keys"], otherwise: Value): Lookup {
  if (keys.length !== values.length) throw invalid("its keys and its values are not equally many");
  const positions = positionsOf(keys);
  return { type, entryShape: [], keys, entry: (key) => values[positions.get(key) ?? -1] ?? otherwise };
}

function labelEncoder(call: Call): Lookup | undefined {
  const keys =
    call.texts("keys_strings") ??
    call.ints("keys_int64s") ??
    call.floats("keys_floats") ??
    listOf(call.tensor("keys_tensor"));
  if (!keys) return undefined;
  const [texts, floats] = [call.texts("values_strings"), call.floats("values_floats")];
  const tensor = call.tensor("values_tensor");
  const type = tensor?.type ?? (texts ? Type.STRING : floats ? Type.FLOAT : Type.INT64);
  const usual =
    type === Type.STRING
      ? (call.text("default_string") ?? "_Unused")
      : type === Type.FLOAT || type === Type.DOUBLE
        ? (call.anyFloat("default_float") ?? 0)
        : (call.int("default_int64") ?? -1);
  const values = required(listOf(tensor) ?? texts ?? floats ?? call.ints("values_int64s"), "values_int64s");
  return mapping(type, keys, values, listOf(call.tensor("default_tensor"))?.[0] ?? usual);
}

function categoryMapper(call: Call, keyType: number): Lookup {
  const texts = required(call.texts("cats_strings"), "cats_strings");
  const numbers = required(call.ints("cats_int64s"), "cats_int64s");
  return keyType === Type.STRING
    ? mapping(Type.INT64, texts, numbers, call.int("default_int64") ?? -1)
    : mapping(Type.STRING, numbers, texts, call.text("default_string") ?? "_Unused");
}

function oneHot(call: Call): Lookup | undefined {
  const [depth, { type, values }] = [Math.trunc(call.number(1)), call.exact(2)];
  if ((call.int("axis") ?? -1) !== -1) return undefined;
  return {
    type,
    entryShape: [depth],
    keys: upTo(sizeOf([depth])),
    isShared: true,
    entry: (key, position) =>
      typeof key === "number" && key >= 0 ? values[Number(truncated(key) === position)] : undefined,
  };
}

function embedding(call: Call): Lookup | undefined {
  const { type, shape, values, errors, texts } = call.rounded(0);
  if (errors || texts || resolveAxis(call.int("axis") ?? 0, shape.length) !== 0) return undefined;
  const width = sizeOf(shape.slice(1));
  return {
    type,
    entryShape: shape.slice(1),
    keys: upTo(shape[0]),
    isShared: true,
    entry: (key, position) => (key === OTHER ? undefined : values[Number(key) * width + position]),
  };
}

export const LOOKUPS: ReadonlyMap<string, Definition> = new Map([
  ["ai.onnx.ml.OneHotEncoder", { keyInput: 0, lookupOf: oneHotEncoder }],
  ["ai.onnx.ml.LabelEncoder", { keyInput: 0, lookupOf: labelEncoder }],
  ["ai.onnx.ml.CategoryMapper", { keyInput: 0, lookupOf: categoryMapper }],
  ["OneHot", { keyInput: 0, lookupOf: oneHot }],
  ["Gather", { keyInput: 1, lookupOf: embedding }],
]);
