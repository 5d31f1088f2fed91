import type { Checkpoint } from "../../core/search/escalation.js";
import { bytesOf, float32sOf, float64sOf } from "../../proto/arrays.js";
import type { Checkpoint as Message } from "../../proto/gen/batchproof/v1/batcher.js";
import { SUBJECT_BYTES } from "../../regions/subject.js";
import { decodeCertificate } from "../../results/certificate/decode.js";
import { encodeCertificate } from "../../results/certificate/encode.js";

const mapOf = (record: Record<number, number>): Map<number, number> =>
  new Map(Object.entries(record).map(([clause, bound]) => [Number(clause), bound]));

/** The proof travels as a certificate that leaves clauses open. */
export function encodeCheckpoint(checkpoint: Checkpoint, withProof: boolean): Message {
  const { bounds, open, proof, rounds, ...figures } = checkpoint;
  return {
    ...figures,
    ...rounds,
    lower: bytesOf(bounds.lower),
    upper: bytesOf(bounds.upper),
    proof: withProof
      ? encodeCertificate({ kind: "single", proof }, new Uint8Array(SUBJECT_BYTES))
      : new Uint8Array(),
    pseudoCosts: bytesOf(checkpoint.pseudoCosts),
    open: Object.fromEntries(open),
    lastBounds: Object.fromEntries(rounds.lastBounds),
  };
}

export function decodeCheckpoint(message: Message): Checkpoint {
  const { lower, upper, proof, open, round, owesTightening, tighteningWork, lastBounds, ...figures } =
    message;
  return {
    ...figures,
    bounds: { lower: float64sOf(lower), upper: float64sOf(upper) },
    pseudoCosts: float32sOf(message.pseudoCosts),
    open: mapOf(open),
    proof:
      proof.length > 0
        ? decodeCertificate(proof).certificate.proof
        : { intermediateBounds: [], refutations: [] },
    rounds: { round, owesTightening, tighteningWork, lastBounds: mapOf(lastBounds) },
  };
}
