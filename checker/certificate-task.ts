import { createHash } from "node:crypto";
import type { Box } from "../core/network/box.js";
import { hasOperators, type Network } from "../core/network/network.js";
import type { Property } from "../core/network/property.js";
import type { Subregion } from "../core/network/subregion.js";
import { perturbedOf, type Statement } from "../regions/perturbations.js";
import { subjectOf, subjectOfCover } from "../regions/subject.js";
import type { TableStatement } from "../regions/table/statement.js";
import { tableRegion } from "../regions/table/table-family.js";
import { decodeCover } from "../results/certificate/cover.js";
import { decodeCertificate } from "../results/certificate/decode.js";
import type { Form } from "../results/certificate/layout.js";
import type { Asked } from "../specifications/specification.js";
import { boundTo } from "../specifications/table.js";
import { CertificateChecker, reluRuleOf } from "./certificate-checker.js";
import { checkCover } from "./cover-checker.js";
import { demand, isFailure } from "./rejection.js";

/** A certificate's file, and what it must prove: that the label wins, or with a property that none of its clauses holds. */
export type StoredProof = Claim & {
  readonly bytes: Uint8Array;
  readonly label: number;
  readonly property?: Property;
  /** The question that it was written for. The class by default. */
  readonly asked?: Asked;
};

/** The region of a proof: a box, that of a perturbation, or that of a table's row. */
export type Claim =
  | { readonly box: Box }
  | { readonly statement: Statement }
  | { readonly table: TableStatement; readonly size: number };

export type CertificateTask = StoredProof & {
  readonly network: Network;
  /** The same for all tasks on one network, and for no others. */
  readonly networkKey: string;
};

/** A thread keeps its checker from one task to the next. */
let kept: { readonly key: string; readonly checker: CertificateChecker } | undefined;

function coveredBy(claim: Exclude<StoredProof, { box: Box }>): { root: Subregion; subject: Uint8Array } {
  if ("statement" in claim)
    return { root: perturbedOf(claim.statement).root, subject: subjectOfCover(claim.label, claim.statement) };
  const { root, subjectOf } = tableRegion(claim.table, claim.size);
  return { root, subject: subjectOf(claim.label) };
}

/** Why the certificate does not prove its statement, or null if it does. Any thread can run it. */
export function failureOf(task: CertificateTask): string | null {
  const { network, networkKey, bytes, label, property, asked = {} } = task;
  const checkerFor = (file: Form & { subject: Uint8Array }, subject: Uint8Array) => {
    const isOwn = Buffer.compare(file.subject, boundTo(asked, subject)) === 0;
    demand(isOwn, "its certificate is for another input, label or ε, or another question");
    demand(file.hasOperators === hasOperators(network), "its certificate is for another form of the model");
    const reluRule = reluRuleOf(network, file.version);
    const key = `${networkKey} ${reluRule}`;
    if (kept?.key !== key) kept = { key, checker: new CertificateChecker(network, reluRule) };
    return kept.checker;
  };
  try {
    if (!("box" in task)) {
      const file = decodeCover(bytes);
      const { root, subject } = coveredBy(task);
      checkCover(checkerFor(file, subject).whole, root, property ?? label, file.cover);
      return null;
    }
    const file = decodeCertificate(bytes);
    const batchHash = file.sharedBytes && createHash("sha256").update(file.sharedBytes).digest("hex");
    const { box } = task;
    checkerFor(file, subjectOf(label, box)).check(file.certificate, box, property ?? label, batchHash);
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
