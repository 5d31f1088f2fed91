/*! fflate, (c) Arjun Barrett, released under the MIT License. Its own code carries no notice for a bundle to keep. */
import { inflateSync } from "fflate";
import type { Fields, Packed, Row, RunView } from "../view.js";

/** A run as the page works with it. */
export interface Run extends RunView {
  readonly rows: readonly Row[];
  /** By ascending label. */
  readonly rowsByClass: ReadonlyMap<number, readonly Row[]>;
}

export function bytesOf(base64: string): Uint8Array {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

export function unpack<Value>(packed: Packed<Value>): Value {
  return JSON.parse(new TextDecoder().decode(inflateSync(bytesOf(packed))));
}

/** All rows of a run get the same fields, set or not. A million are then made and counted faster. */
function rowOf({ index, seconds, file }: Fields, outcome: Fields, ends: Fields): Row {
  const { label, predicted, verdict, stage, proof, reason, adversarial } = outcome;
  const { provedUpTo, refutedAt, marginBound, marginFound } = ends;
  const row = verdict
    ? {
        index,
        seconds,
        file,
        label,
        predicted,
        proof,
        reason,
        adversarial,
        verdict,
        stage,
        marginBound,
        marginFound,
      }
    : { index, seconds, file, label, predicted, proof, reason, adversarial, provedUpTo, refutedAt };
  return row as Row;
}

export function unpackRun(view: RunView): Run {
  const { gaps, milliseconds, outcomes, ends, files } = unpack(view.columns);
  const groups = new Map<number, Row[]>();
  let index = 0;
  const rows = gaps.map((gap, at) => {
    index += gap;
    const own = { index, seconds: milliseconds[at] / 1000, file: files?.[at] };
    const row = rowOf(own, outcomes.values[outcomes.codes[at]], ends.values[ends.codes[at]]);
    if (!groups.get(row.label)?.push(row)) groups.set(row.label, [row]);
    return row;
  });
  return { ...view, rows, rowsByClass: new Map([...groups].sort(([a], [b]) => a - b)) };
}
