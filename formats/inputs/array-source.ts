import { invalid, quote, quoteAll, shapeText } from "../../core/bad-input.js";
import type { Archive } from "../arrays/npz.js";
import { holdsText, sizeOf, type Tensor } from "../arrays/tensor.js";
import { labelsOfTensor } from "./labels.js";
import type { NumberArrays } from "./options.js";
import type { RawLabels, Reading, Source } from "./source.js";

export const INPUTS_KEY =
  /^(x|images?|inputs?|data|features)(_?test)?$|^test_?(x|images|inputs|data|features)$/i;
const LABELS_KEY = /(^|_)(y|labels?|targets?)(_|$)|^(ytest|testy)$/i;

/** The inputs along the first axis of an array, or the array itself if it is one input. */
export function tensorSource(name: string, tensor: Tensor, { model }: Reading): Source {
  if (holdsText(tensor)) throw invalid(name, "expected numbers, but it holds text");
  const size = sizeOf(model.inputShape);
  const isSet = tensor.shape.length > 0 && sizeOf(tensor.shape.slice(1)) === size;
  if (!isSet && sizeOf(tensor.shape) !== size) {
    const expected = `N×${shapeText(model.inputShape)} (${size} values per input)`;
    throw invalid(name, `its shape is ${shapeText(tensor.shape)}, but the model takes ${expected}`);
  }
  return {
    name,
    count: isSet ? tensor.shape[0] : 1,
    shape: tensor.shape.slice(isSet ? 1 : 0),
    values: tensor.type === "u1" ? "bytes" : "numbers",
    read(index, into) {
      for (let i = 0; i < size; i++) into[i] = Number(tensor.at(index * size + i));
    },
    place: (index) => `${name}, input ${index}`,
  };
}

export function memorySource(arrays: NumberArrays, reading: Reading): Source {
  const tensor = memoryTensor(arrays, sizeOf(reading.model.inputShape));
  return { ...tensorSource("inputs", tensor, reading), inModelOrder: true };
}

function memoryTensor(arrays: NumberArrays, size: number): Tensor {
  const typeOf = (data: unknown) =>
    data instanceof Uint8Array || data instanceof Uint8ClampedArray ? "u1" : "f8";
  const numberOf = (value: unknown) => (typeof value === "number" ? value : Number.NaN);
  const flat = (data: ArrayLike<number>, shape: readonly number[]): Tensor => {
    if (!shape.every(Number.isInteger) || sizeOf(shape) !== data.length) {
      throw invalid(
        "inputs",
        `${data.length} values do not make whole inputs of ${shapeText(shape.slice(1))}`,
      );
    }
    return { shape, type: typeOf(data), at: (position) => numberOf(data[position]) };
  };
  if (ArrayBuffer.isView(arrays)) return flat(arrays, [arrays.length / size, size]);
  if ("data" in arrays) return flat(arrays.data, arrays.shape);
  const odd = arrays.findIndex((row) => row?.length !== size);
  if (odd >= 0)
    throw invalid(`inputs, input ${odd}`, `expected a flat array of ${size} values, as the model takes`);
  return {
    shape: [arrays.length, size],
    type: arrays.every((row) => typeOf(row) === "u1") ? "u1" : "f8",
    at: (position) => numberOf(arrays[Math.floor(position / size)][position % size]),
  };
}

/** The inputs of a `.npz` file, with its labels unless others are given. */
export function archiveSource(name: string, archive: Archive, reading: Reading): Source {
  const { options, model } = reading;
  const names = model.parts?.map((part) => part.name) ?? [];
  const hasParts =
    options.inputsKey === undefined && names.length > 1 && names.every((key) => archive.has(key));
  const used = hasParts ? names : [inputsKeyOf(name, archive, reading)];
  const place = `${name}, ${hasParts ? "arrays" : "array"} ${quoteAll(used)}`;
  const tensor = hasParts ? joinedArrays(name, archive, reading) : arrayOf(name, archive, used[0]);
  const source = { ...tensorSource(place, tensor, reading), ...(hasParts && { inModelOrder: true }) };
  const others = [...archive.keys()].filter((other) => !used.includes(other));
  if (options.labels !== undefined || options.labelsKey === "none") return source;
  if (others.length === 0 && options.labelsKey === undefined) return source;
  return { ...source, labels: archiveLabels(name, archive, others, used[0], reading) };
}

function inputsKeyOf(name: string, archive: Archive, { options, model, notes }: Reading): string {
  if (options.inputsKey !== undefined) return options.inputsKey;
  const keys = [...archive.keys()];
  const fits = (key: string) =>
    sizeOf(arrayOf(name, archive, key).shape.slice(1)) === sizeOf(model.inputShape);
  const named = keys.filter((key) => INPUTS_KEY.test(key));
  const candidates = keys.length === 1 ? keys : named.length > 0 ? named : keys.filter(fits);
  if (candidates.length === 1) {
    notes.push(`inputs: the array ${quote(candidates[0])} (--inputs-key)`);
    return candidates[0];
  }
  const names = model.parts?.map((part) => part.name) ?? [];
  const joining =
    names.length > 1 ? `, or name the arrays to be joined as the model's inputs, ${quoteAll(names)}` : "";
  throw invalid(name, `choose the inputs among ${quoteAll(keys)} with --inputs-key${joining}`);
}

/** An array for each of the model's inputs, under its name, as one with a row per input. */
function joinedArrays(name: string, archive: Archive, { model: { parts = [] }, notes }: Reading): Tensor {
  const arrays = parts.map((part) => ({ ...part, tensor: arrayOf(name, archive, part.name) }));
  const count = sizeOf(arrays[0].tensor.shape) / arrays[0].size;
  for (const { name: key, size, tensor } of arrays) {
    const fits = sizeOf(tensor.shape) === count * size && (count === 1 || tensor.shape[0] === count);
    if (fits && !holdsText(tensor)) continue;
    const expected = `expected ${size} numbers for each input, and equally many inputs in each array`;
    throw invalid(`${name}, array ${quote(key)}`, `${expected}, but its shape is ${shapeText(tensor.shape)}`);
  }
  notes.push(`inputs: the arrays ${quoteAll(parts.map((part) => part.name))}, joined (--inputs-key)`);
  const columns = arrays.flatMap(({ size, tensor }) =>
    Array.from({ length: size }, (_, at) => ({ size, tensor, at })),
  );
  return {
    shape: [count, columns.length],
    type: "f8",
    at(position) {
      const { size, tensor, at } = columns[position % columns.length];
      return tensor.at(Math.floor(position / columns.length) * size + at);
    },
  };
}

/** The labels among `keys`: the only array, or the one whose name says so and goes with `inputsKey`. */
export function archiveLabels(
  name: string,
  archive: Archive,
  keys: readonly string[],
  inputsKey: string,
  reading: Reading,
): RawLabels {
  const partOf = (key: string) => /train|val|test/i.exec(key)?.[0].toLowerCase();
  const named = keys.filter((key) => LABELS_KEY.test(key));
  const candidates = (named.length > 0 ? named : keys).filter(
    (key, _, all) => partOf(key) === partOf(inputsKey) || (all.length === 1 && !partOf(inputsKey)),
  );
  const key = reading.options.labelsKey ?? (candidates.length === 1 ? candidates[0] : undefined);
  if (key === undefined) {
    throw invalid(
      name,
      `choose the labels among ${quoteAll(keys)} with --labels-key, or pass --labels-key none`,
    );
  }
  if (reading.options.labelsKey === undefined)
    reading.notes.push(`labels: the array ${quote(key)} (--labels-key)`);
  return labelsOfTensor(`${name}, array ${quote(key)}`, arrayOf(name, archive, key), reading);
}

function arrayOf(name: string, archive: Archive, key: string): Tensor {
  const load = archive.get(key);
  if (!load) throw invalid(name, `it has no array ${quote(key)}, only ${quoteAll([...archive.keys()])}`);
  return load();
}
