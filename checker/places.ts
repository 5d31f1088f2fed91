import type { Network } from "../core/network/network.js";
import { sidesOf } from "./routes.js";

/**
 * Per value, a number that it tends to share with those that read the same patch. Lanes that are filled in this
 * order share their work. No bound depends on it.
 */
export function placesOf({ inputSize, layers, outputs, rowStart, columns }: Network): Int32Array {
  const places = new Int32Array(outputs.end);
  for (let input = 0; input < inputSize; input++) places[input] = input;
  for (const { start, end, operator } of layers) {
    const area = operator ? sidesOf(operator)[1].area : 1;
    for (let i = start; i < end; i++) {
      places[i] = rowStart[i + 1] > rowStart[i] ? places[columns[rowStart[i + 1] - 1]] : (i - start) % area;
    }
  }
  return places;
}
