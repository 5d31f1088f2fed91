// The certificate of a region that is a tree of cells.
import { createHash } from "node:crypto";
import type { Cover } from "../../core/network/cell.js";
import type { Proof } from "../../core/network/proof.js";
import type { Statement } from "../regions/perturbations.js";
import { ByteWriter } from "./byte-writer.js";
import { openCertificate, SectionDecoder } from "./decode.js";
import { SectionEncoder } from "./encode.js";
import { checksumOf, FORMAT_VERSION, KIND, MAGIC } from "./layout.js";
import { SUBJECT_BYTES } from "./subject.js";

/** As `subjectOf`, for the region of a perturbation. */
export function subjectOfCover(label: number, { perturbation, size, centre, clip }: Statement): Uint8Array {
  const numbers = Float64Array.from([size, clip?.lower ?? -Infinity, clip?.upper ?? Infinity, ...centre]);
  // Adding zero turns −0 into 0.
  const hash = createHash("sha256").update(Int32Array.of(label)).update(perturbation);
  return hash.update(numbers.map((value) => value + 0)).digest();
}

export function encodeCover(cover: Cover, subject: Uint8Array, hasProducts: boolean): Uint8Array {
  const out = new ByteWriter();
  out.uint32(MAGIC);
  out.uint32(FORMAT_VERSION);
  out.raw(subject);
  out.byte(KIND.cover | (hasProducts ? KIND.products : 0));
  for (const proof of cover) {
    out.byte(proof ? 1 : 0);
    if (proof) new SectionEncoder(out, true).proof(proof);
  }
  out.raw(checksumOf(out.written()));
  return out.written().slice();
}

export interface DecodedCover {
  readonly subject: Uint8Array;
  readonly hasProducts: boolean;
  /** Each proof is read when it is asked for. */
  readonly cover: Iterable<Proof | null>;
}

export function decodeCover(bytes: Uint8Array): DecodedCover {
  const { input, version } = openCertificate(bytes);
  const subject = input.raw(SUBJECT_BYTES);
  const kind = input.byte();
  if (version !== FORMAT_VERSION || (kind & ~KIND.products) !== KIND.cover)
    input.fail("it is about a box, and not about a perturbation");
  function* cover() {
    while (input.remaining > 0) yield input.byte(1) === 1 ? new SectionDecoder(input, true).proof(0) : null;
  }
  return { subject, hasProducts: (kind & KIND.products) !== 0, cover: cover() };
}
