import { describe, expect, it } from "vitest";
import type { Argument, Certificate, Dual, Proof } from "../../core/network/proof.js";
import { seededRandom } from "../../core/random.js";
import { decodeCover, encodeCover } from "./cover.js";
import { decodeCertificate, isAboutOperators } from "./decode.js";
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
const refuting = (argument: Argument): Proof => ({
  intermediateBounds: [],
  refutations: [{ clause: 1, argument }],
});
const claims = [
  { neuron: 4, sign: 1, bound: 0.1 },
  { neuron: 4, sign: -1, bound: -2.5 },
  { neuron: 200, sign: 1, bound: 0, argument: dual(1) },
] as const;
const proof: Proof = {
  ...refuting(split(dual(1), dual(0.25, 0))),
  intermediateBounds: [claims, []],
  cases: { value: 2, at: 0.3, below: refuting(dual(0)), above: refuting(dual(1)) },
};
const single: Certificate = { kind: "single", proof };
const hull = { lower: Float64Array.of(0, -1, 0, 0.1), upper: Float64Array.of(0, 0, 0.7, Infinity) };
const joint: Certificate = { kind: "joint", splitLayer: 1, prefix: claims, hull, proof };

const zero = (...weights: number[]): Dual => ({ ...dual(...weights), multipliers: new Float32Array(4) });
const forward = { layers: 3, neurons: Int32Array.of(7, 900), slopes: Float32Array.of(0.25, 1) };
const onOperators: Certificate = {
  kind: "single",
  proof: {
    ...refuting(split(zero(1), split(zero(0, 2), dual(1)))),
    cases: { value: 2, at: 0.3, below: { ...proof, forward }, above: refuting(zero(1)) },
  },
};

const sealed = (body: Uint8Array) => Buffer.concat([body, checksumOf(body)]);
const bodyOf = (certificate: Certificate) =>
  encodeCertificate(certificate, subject, { hasOperators: certificate === onOperators }).slice(
    0,
    -CHECKSUM_BYTES,
  );

describe("the certificate format", () => {
  it.each([single, joint])("gives back a $kind certificate, from an unaligned buffer too", (certificate) => {
    const bytes = Uint8Array.of(0, ...encodeCertificate(certificate, subject)).subarray(1);
    const decoded = decodeCertificate(bytes);
    expect(decoded.certificate).toEqual(certificate);
    expect(decoded.subject).toEqual(subject);
  });

  it("keeps the bytes of version 1", () => {
    const body = bodyOf({
      kind: "single",
      proof: { ...refuting(dual(1)), intermediateBounds: [[claims[1]]] },
    });
    expect(Buffer.from(body).toString("hex")).toBe(
      `42504354 01000000 ${"ab".repeat(32)} 00 01 01 05 04 000020c0 01 01 02 00 04 04 01 a702 c4a004 0000003f 0000a0bf 00000000 6042a20d 00`.replaceAll(
        " ",
        "",
      ),
    );
  });

  it("gives back a certificate about products, and the same bytes from that", () => {
    const bytes = encodeCertificate(onOperators, subject, { hasOperators: true });
    const decoded = decodeCertificate(bytes);
    expect(decoded).toEqual({ certificate: onOperators, subject, hasOperators: true, version: 2 });
    expect(encodeCertificate(decoded.certificate, decoded.subject, decoded)).toEqual(bytes);
    expect(
      [bytes, encodeCertificate(single, subject), encodeCertificate(joint, subject)].map(isAboutOperators),
    ).toEqual([true, false, false]);
  });

  it("keeps the bytes of version 2", () => {
    const certificate = {
      kind: "single",
      proof: { ...refuting(zero(1)), intermediateBounds: [[]], forward },
    } as const;
    const body = encodeCertificate(certificate, subject, { hasOperators: true }).slice(0, -CHECKSUM_BYTES);
    expect(Buffer.from(body).toString("hex")).toBe(
      `42504354 02000000 ${"ab".repeat(32)} 02 01 03 00 02 07 fd06 0000803e 0000803f 01 00 01 01 04 00 04 04 01 a702 c4a004 00`.replaceAll(
        " ",
        "",
      ),
    );
  });

  it("keeps the bytes of version 3, which a split away from zero needs", () => {
    const proof = refuting({ kind: "split", neuron: 5, at: 0.5, inactive: zero(1), active: zero(1) });
    const body = bodyOf({ kind: "single", proof });
    expect(Buffer.from(body).toString("hex")).toBe(
      `42504354 03000000 ${"ab".repeat(32)} 00 00 00 01 01 06 05 000000000000e03f 04 00 04 04 01 a702 c4a004 04 01 00`.replaceAll(
        " ",
        "",
      ),
    );
    expect(decodeCertificate(sealed(body)).certificate.proof).toEqual(proof);
    expect(() => decodeCertificate(sealed(body.with(4, 2)))).toThrow(/unknown tag 6/);

    const cases = { value: 2, at: 0.3, below: single.proof, above: proof };
    const cover = [null, single.proof, { ...single.proof, cases }];
    const decoded = decodeCover(encodeCover(cover, subject));
    expect([decoded.version, [...decoded.cover]]).toEqual([3, cover]);
  });

  it("keeps the bytes of reductions, which need version 3", () => {
    const proof = { intermediateBounds: [], refutations: [], forward: { ...forward, reductions: [0, 2] } };
    const body = bodyOf({ kind: "single", proof });
    expect(Buffer.from(body).toString("hex")).toContain(
      "02030002 07fd06 0000803e 0000803f 020002".replaceAll(" ", ""),
    );
    expect(decodeCertificate(sealed(body))).toMatchObject({ version: 3, certificate: { proof } });
    expect(() => decodeCertificate(sealed(body.with(4, 2)))).toThrow(/unknown tag 2/);
  });

  it("keeps the version that the network asks for, when a certificate is written again", () => {
    const decoded = decodeCertificate(encodeCertificate(single, subject, { version: 3 }));
    expect(decodeCertificate(encodeCertificate(decoded.certificate, subject, decoded)).version).toBe(3);
    expect(decodeCover(encodeCover([proof], subject, decoded)).version).toBe(3);
  });

  it("keeps all that is new out of version 1", () => {
    const zeros = encodeCertificate({ kind: "single", proof: refuting(zero(1)) }, subject);
    expect(zeros[4]).toBe(1);
    expect(decodeCertificate(zeros).hasOperators).toBe(false);
    expect(() => encodeCertificate(onOperators, subject)).toThrow(/only a network with products/);
    expect(() => decodeCertificate(sealed(bodyOf(onOperators).with(4, 1)))).toThrow(/unknown tag/);
    const tag = zeros.indexOf(2, 41);
    expect(() => decodeCertificate(sealed(zeros.slice(0, -CHECKSUM_BYTES).with(tag, 4)))).toThrow(
      /unknown tag 4/,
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

  it.each([joint, onOperators])("notices every changed byte and every cut of a $kind one", (certificate) => {
    const bytes = Uint8Array.from(sealed(bodyOf(certificate)));
    for (let at = 0; at < bytes.length; at++) {
      expect(() => decodeCertificate(bytes.with(at, bytes[at] ^ 1))).toThrow(/certificate/);
      expect(() => decodeCertificate(bytes.subarray(0, at))).toThrow(/certificate/);
    }
  });

  it.each([joint, onOperators])(
    "raises only its own errors on a damaged $kind one with a fresh checksum",
    (certificate) => {
      const random = seededRandom(1);
      const body = bodyOf(certificate);
      const names = new Set<string>();
      for (let round = 0; round < 3000; round++) {
        try {
          decodeCertificate(sealed(body.with(Math.floor(random() * body.length), 256 * random())));
        } catch (error) {
          names.add((error as Error).name);
        }
      }
      expect([...names]).toEqual(["BatchproofError"]);
    },
  );

  it("refuses a newer version, trailing bytes, NaN and endless nesting", () => {
    expect(() => decodeCertificate(sealed(bodyOf(single).with(4, 4)))).toThrow(/version 4.*upgrade/);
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
