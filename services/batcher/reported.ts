import type { Problem } from "../../job/problem.js";
import type { InputRegion } from "../../regions/family.js";
import { encodeCover } from "../../results/certificate/cover.js";
import { encodeCertificate } from "../../results/certificate/encode.js";
import { formOf } from "../../results/certificate/layout.js";
import { boundTo } from "../../specifications/table.js";
import type { Proved } from "./findings.js";
import type { Refined } from "./method.js";

/** Proofs with no certificate are of few kinds, and a message holds an object only once. */
const bare: Proved[] = [];

/** A proof as it leaves its worker, with its certificate encoded. */
export function reported(
  { kind, stage, proof, certificate, cover }: Extract<Refined, { kind: "proved" }>,
  { network, asked }: Problem,
  label: number,
  region: () => InputRegion,
): Proved {
  if (!cover && !certificate) {
    const known = bare.find((other) => other.stage === stage && other.proof === proof);
    return known ?? bare[bare.push({ kind, stage, proof }) - 1];
  }
  const header = () => [boundTo(asked, region().subjectOf(label)), formOf(network)] as const;
  return {
    kind,
    stage,
    proof,
    certificate: cover
      ? encodeCover(cover, ...header())
      : certificate && encodeCertificate(certificate, ...header()),
  };
}
