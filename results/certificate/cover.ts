// The certificate of a region that is a tree of subregions.
import { type Cover, type CoverNode, type InnerProof, isProof } from "../../core/network/subregion.js";
import { SUBJECT_BYTES } from "../../regions/subject.js";
import type { ByteReader } from "./byte-reader.js";
import { ByteWriter } from "./byte-writer.js";
import { openCertificate, SectionDecoder } from "./decode.js";
import { SectionEncoder, versionFor } from "./encode.js";
import { checksumOf, type Form, KIND, MAGIC, VERSION } from "./layout.js";

/** The first byte of a subregion. After `split` or `onCategories` come the count of its numbers, and those, each as a count. */
const SUBREGION = { divided: 0, proved: 1, provedOnBalls: 2, split: 3, onCategories: 4 } as const;

export function encodeCover(
  cover: Cover,
  subject: Uint8Array,
  { hasOperators, version: least = 0 }: Partial<Form> = {},
): Uint8Array {
  const version = versionFor(cover.filter(isProof), Math.max(least, VERSION.products));
  const out = new ByteWriter();
  out.uint32(MAGIC);
  out.uint32(version);
  out.raw(subject);
  out.byte(KIND.cover | (hasOperators ? KIND.products : 0));
  const writeCounts = (tag: number, numbers: readonly number[]) => {
    out.byte(tag);
    for (const number of [numbers.length, ...numbers]) out.count(number);
  };
  for (const node of cover) {
    if (isProof(node)) {
      if (node.categories) writeCounts(SUBREGION.onCategories, node.categories);
      else out.byte(node.inner ? SUBREGION.provedOnBalls : SUBREGION.proved);
      new SectionEncoder(out, version).proof(node);
      if (node.inner) writeInner(out, node.inner);
    } else if (node) writeCounts(SUBREGION.split, node);
    else out.byte(SUBREGION.divided);
  }
  out.raw(checksumOf(out.written()));
  return out.written().slice();
}

export interface DecodedCover extends Form {
  readonly subject: Uint8Array;
  /** Each proof is read when it is asked for. */
  readonly cover: Iterable<CoverNode>;
}

export function decodeCover(bytes: Uint8Array): DecodedCover {
  const { input, version } = openCertificate(bytes);
  const subject = input.raw(SUBJECT_BYTES);
  const kind = input.byte();
  if (version < VERSION.products || (kind & ~KIND.products) !== KIND.cover)
    input.fail("it is about a box, and not about a perturbation");
  function* cover() {
    while (input.remaining > 0) yield readSubregion(input, version);
  }
  return { subject, hasOperators: (kind & KIND.products) !== 0, version, cover: cover() };
}

function writeInner(out: ByteWriter, { norms, duals }: InnerProof): void {
  const writeNumbers = (numbers: readonly number[]) => {
    out.count(numbers.length);
    for (const number of numbers) out.float64(number);
  };
  writeNumbers(norms);
  out.count(duals.length);
  for (const { clause, pulls, multipliers } of duals) {
    out.count(clause);
    writeNumbers(pulls);
    out.count(multipliers.length);
    out.float32s(multipliers);
  }
}

function readSubregion(input: ByteReader, version: number): CoverNode {
  const tag = input.byte(SUBREGION.onCategories);
  const list = <T>(read: () => T) => Array.from({ length: input.listLength() }, read);
  if (tag === SUBREGION.divided) return null;
  if (tag === SUBREGION.split) return list(() => input.count());
  const categories = tag === SUBREGION.onCategories && list(() => input.count());
  const proof = new SectionDecoder(input, version).proof(0);
  if (categories) return { ...proof, categories };
  if (tag === SUBREGION.proved) return proof;
  const norms = list(() => input.float64());
  const duals = list(() => ({
    clause: input.count(),
    pulls: list(() => input.float64()),
    multipliers: Float32Array.from(list(() => input.float32())),
  }));
  return { ...proof, inner: { norms, duals } };
}
