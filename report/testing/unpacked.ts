import { inflateRawSync } from "node:zlib";
import type { Example, Packed, Part, ReportView } from "../view.js";

export function unpacked<Value>(packed: Packed<Value>): Value {
  return JSON.parse(inflateRawSync(Buffer.from(packed, "base64")).toString());
}

export function viewIn(page: string): ReportView {
  return JSON.parse(/id="report-data">([^<]*)/.exec(page)?.[1] ?? "");
}

/** Those of the first run, which must all be in the page. */
export function examplesIn({ runs }: ReportView): Example[] {
  return runs[0].examples.parts.flatMap((part) => unpacked(part as Packed<Part>)) as Example[];
}
