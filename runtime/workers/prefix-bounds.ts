import type { Prefix } from "../../core/engine.js";
import { bytesOf, float64sOf } from "../../proto/arrays.js";
import type { PrefixBounds } from "../../proto/gen/batchproof/v1/bounder.js";
import { SUBJECT_BYTES } from "../../regions/subject.js";
import { decodeCertificate } from "../../results/certificate/decode.js";
import { encodeCertificate } from "../../results/certificate/encode.js";

/** The claims travel as a certificate of one sweep that refutes nothing. */
export function encodePrefix({ bounds, claims }: Prefix, withClaims: boolean, seconds: number): PrefixBounds {
  const proof = { intermediateBounds: [claims], refutations: [] };
  return {
    lower: bytesOf(bounds.lower),
    upper: bytesOf(bounds.upper),
    claims: withClaims
      ? encodeCertificate({ kind: "single", proof }, new Uint8Array(SUBJECT_BYTES))
      : new Uint8Array(),
    seconds,
  };
}

export function decodePrefix({ lower, upper, claims }: PrefixBounds): Prefix {
  return {
    bounds: { lower: float64sOf(lower), upper: float64sOf(upper) },
    claims: claims.length > 0 ? [...decodeCertificate(claims).certificate.proof.intermediateBounds[0]] : [],
  };
}
