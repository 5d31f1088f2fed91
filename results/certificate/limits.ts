// The certificate of bounds on the outputs: a row of records, so that two such files can simply be joined.
//
//     record = magic "BPCB" (uint32), a list of (end: count, least: float64), a length (count), a certificate
//
// Each certificate refutes the clauses `reachingOf` its limits, in their order.
import type { Limit } from "../../specifications/bounds.js";
import { ByteReader } from "./byte-reader.js";
import { ByteWriter } from "./byte-writer.js";

const MAGIC = 0x42435042;

export interface ProvedLimits {
  readonly limits: readonly Limit[];
  readonly certificate: Uint8Array;
}

export function encodeLimits(records: readonly ProvedLimits[]): Uint8Array {
  const out = new ByteWriter();
  for (const { limits, certificate } of records) {
    out.uint32(MAGIC);
    out.count(limits.length);
    for (const { end, least } of limits) {
      out.count(end);
      out.float64(least);
    }
    out.count(certificate.length);
    out.raw(certificate);
  }
  return out.written().slice();
}

export function decodeLimits(bytes: Uint8Array): ProvedLimits[] {
  const input = new ByteReader(bytes);
  const records: ProvedLimits[] = [];
  while (input.remaining > 0) {
    if (input.uint32() !== MAGIC) input.fail("it is not about bounds on the outputs");
    const limits = Array.from({ length: input.listLength() }, () => ({
      end: input.count(),
      least: input.float64(),
    }));
    records.push({ limits, certificate: input.raw(input.count()) });
  }
  return records;
}
