import { describe, expect, it } from "vitest";
import type { Argument, Certificate, Dual, Proof } from "../../core/network/proof.js";
import { seededRandom } from "../../core/random.js";
import { decodeCertificate } from "./decode.js";
import { encodeCertificate } from "./encode.js";
import { CHECKSUM_BYTES, checksumOf, LIMITS } from "./layout.js";

const subject = new Uint8Array(32).fill(0xab);
const neurons = Int32Array.of(4, 5, 300, 70_000);
const dual = (...weights: number[]): Dual => ({
  kind: "dual",
  weights,
  neurons,
  multipliers: Float32Array.of(0.5, -1.25, 0, 1e-30),
});
const split = (inactive: Argument, active: Argument): Argument => ({
  kind: "split",
  neuron: 5,
  inactive,
  active,
});
const refuting = (argument: Argument): Proof => ({ sweeps: [], refutations: [{ clause: 1, argument }] });
const claims = [
  { neuron: 4, sign: 1, bound: 0.1 },
  { neuron: 4, sign: -1, bound: -2.5 },
  { neuron: 200, sign: 1, bound: 0, argument: dual(1) },
] as const;
const proof: Proof = {
  ...refuting(split(dual(1), dual(0.25, 0))),
  sweeps: [claims, []],
  cases: { value: 2, at: 0.3, below: refuting(dual(0)), above: refuting(dual(1)) },
};
const single: Certificate = { kind: "single", proof };
const hull = { lower: Float64Array.of(0, -1, 0, 0.1), upper: Float64Array.of(0, 0, 0.7, Infinity) };
const joint: Certificate = { kind: "joint", splitLayer: 1, prefix: claims, hull, proof };

const sealed = (body: Uint8Array) => Buffer.concat([body, checksumOf(body)]);
const bodyOf = (certificate: Certificate) =>
  encodeCertificate(certificate, subject).slice(0, -CHECKSUM_BYTES);

describe("the certificate format", () => {
  it.each([single, joint])("gives back a $kind certificate, from an unaligned buffer too", (certificate) => {
    const bytes = Uint8Array.of(0, ...encodeCertificate(certificate, subject)).subarray(1);
    const decoded = decodeCertificate(bytes);
    expect(decoded.certificate).toEqual(certificate);
    expect(decoded.subject).toEqual(subject);
  });

  it("keeps the bytes of version 1", () => {
    const body = bodyOf({ kind: "single", proof: { ...refuting(dual(1)), sweeps: [[claims[1]]] } });
    expect(Buffer.from(body).toString("hex")).toBe(
      `42504354 01000000 ${"ab".repeat(32)} 00 01 01 05 04 000020c0 01 01 02 00 04 04 01 a702 c4a004 0000003f 0000a0bf 00000000 6042a20d 00`.replaceAll(
        " ",
        "",
      ),
    );
  });

  it("stores a shared neuron list once", () => {
    const tree = (depth: number): Argument => (depth ? split(tree(depth - 1), tree(depth - 1)) : dual(1));
    const bytes = encodeCertificate({ kind: "single", proof: refuting(tree(15)) }, subject);
    expect(bytes.length).toBeLessThan(2 ** 15 * (4 * neurons.length + 4) + 100);
    let last = decodeCertificate(bytes).certificate.proof.refutations[0].argument;
    while (last.kind === "split") last = last.active;
    expect(last).toEqual(dual(1));
  });

  it("writes the shared part alike for the members of a batch", () => {
    const shared = (certificate: Certificate) =>
      decodeCertificate(encodeCertificate(certificate, subject)).sharedBytes;
    expect(shared({ ...joint, prefix: [] })).toEqual(shared(joint));
    expect(shared({ ...joint, splitLayer: 2 })).not.toEqual(shared(joint));
  });

  it("notices every changed byte and every cut", () => {
    const bytes = encodeCertificate(joint, subject);
    for (let at = 0; at < bytes.length; at++) {
      expect(() => decodeCertificate(bytes.with(at, bytes[at] ^ 1))).toThrow(/certificate/);
      expect(() => decodeCertificate(bytes.subarray(0, at))).toThrow(/certificate/);
    }
  });

  it("raises only its own errors on damage under a fresh checksum", () => {
    const random = seededRandom(1);
    const body = bodyOf(joint);
    const names = new Set<string>();
    for (let round = 0; round < 3000; round++) {
      try {
        decodeCertificate(sealed(body.with(Math.floor(random() * body.length), 256 * random())));
      } catch (error) {
        names.add((error as Error).name);
      }
    }
    expect([...names]).toEqual(["BatchproofError"]);
  });

  it("refuses a newer version, trailing bytes, NaN and endless nesting", () => {
    expect(() => decodeCertificate(sealed(bodyOf(single).with(4, 3)))).toThrow(/version 3.*upgrade/);
    expect(() => decodeCertificate(sealed(Uint8Array.of(...bodyOf(single), 0)))).toThrow(/bytes follow/);
    const decodeWith = (argument: Argument) =>
      decodeCertificate(sealed(bodyOf({ kind: "single", proof: refuting(argument) })));
    expect(() => decodeWith(dual(Number.NaN))).toThrow(/NaN/);
    let deep: Argument = dual(1);
    for (let level = 0; level < LIMITS.depth; level++) deep = split(deep, dual(1));
    expect(decodeWith(deep).certificate.kind).toBe("single");
    expect(() => decodeWith(split(deep, dual(1)))).toThrow(/levels/);
  });
});
