import { createHash } from "node:crypto";
import type { Box } from "../core/network/box.js";
import { hasProducts, type Network } from "../core/network/network.js";
import { decodeCertificate } from "../formats/certificate/decode.js";
import { subjectOf } from "../formats/certificate/subject.js";
import { CertificateChecker } from "./certificate-checker.js";
import { demand, isFailure } from "./rejection.js";

/** A certificate's file, and what it must prove. */
export interface StoredProof {
  readonly bytes: Uint8Array;
  readonly box: Box;
  readonly label: number;
}

export interface CertificateTask extends StoredProof {
  readonly network: Network;
  /** The same for all tasks on one network, and for no others. */
  readonly networkKey: string;
}

/** A thread keeps its checker from one task to the next. */
let kept: { readonly networkKey: string; readonly checker: CertificateChecker } | undefined;

/** Why the certificate does not prove its statement, or null if it does. Any thread can run it. */
export function failureOf({ network, networkKey, bytes, box, label }: CertificateTask): string | null {
  try {
    const { certificate, subject, sharedBytes, hasProducts: isOnProducts } = decodeCertificate(bytes);
    demand(
      Buffer.compare(subject, subjectOf(label, box)) === 0,
      "its certificate is for another input, label or ε",
    );
    demand(isOnProducts === hasProducts(network), "its certificate is for another form of the model");
    if (kept?.networkKey !== networkKey) kept = { networkKey, checker: new CertificateChecker(network) };
    const batchHash = sharedBytes && createHash("sha256").update(sharedBytes).digest("hex");
    kept.checker.check(certificate, box, label, batchHash);
    return null;
  } catch (error) {
    if (isFailure(error)) return error.message;
    kept = undefined;
    throw error;
  }
}

/** Frees this thread's checker. */
export function forgetChecker(): void {
  kept = undefined;
}
