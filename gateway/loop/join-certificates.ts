import { type CutPoint, joinCases } from "../../core/engine.js";
import { decodeCertificate } from "../../results/certificate/decode.js";
import { encodeCertificate } from "../../results/certificate/encode.js";

/** The encoded certificate of a case, from those of the two sides of a cut. */
export function joinCertificates(cut: CutPoint, below: Uint8Array, above: Uint8Array): Uint8Array {
  const first = decodeCertificate(below);
  return encodeCertificate(
    joinCases(cut, first.certificate, decodeCertificate(above).certificate),
    first.subject,
    first,
  );
}
