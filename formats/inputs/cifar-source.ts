import { invalid, shapeText } from "../../core/bad-input.js";
import { sizeOf } from "../arrays/tensor.js";
import type { Reading, Source } from "./source.js";

export const CIFAR_SHAPE = [3, 32, 32];
const RECORD = 1 + sizeOf(CIFAR_SHAPE);
const CLASSES = 10;

/** The format has no header. It is known by its whole records, each of which starts with a class. */
export function isCifar(bytes: Buffer): boolean {
  if (bytes.length % RECORD !== 0) return false;
  for (let start = 0; start < bytes.length; start += RECORD) if (bytes[start] >= CLASSES) return false;
  return true;
}

/** A binary batch of CIFAR-10: per image a label byte, then the red, green and blue planes. */
export function cifarSource(name: string, bytes: Buffer, { model }: Reading): Source {
  if (sizeOf(model.inputShape) !== sizeOf(CIFAR_SHAPE)) {
    throw invalid(
      name,
      `it holds CIFAR-10 images of 3×32×32, but the model takes ${shapeText(model.inputShape)}`,
    );
  }
  const count = bytes.length / RECORD;
  const place = (index: number) => `${name}, input ${index}`;
  return {
    name,
    count,
    shape: CIFAR_SHAPE,
    values: "pixels",
    layout: "chw",
    labels: { name, values: Array.from({ length: count }, (_, index) => bytes[index * RECORD]), place },
    read: (index, into) => into.set(bytes.subarray(index * RECORD + 1, (index + 1) * RECORD)),
    place,
  };
}
