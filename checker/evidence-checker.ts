import { createHash } from "node:crypto";
import type { Ball, Box } from "../core/network/box.js";
import type { Network } from "../core/network/network.js";
import { decodeCertificate } from "../formats/certificate/decode.js";
import { subjectOf } from "../formats/certificate/subject.js";
import type { Run } from "../formats/results/read-run.js";
import type { Bracket, SelectedInput, Verdict } from "../formats/results/types.js";
import { boxAround, isInBall, isInBox } from "./ball.js";
import { CertificateChecker } from "./certificate-checker.js";
import { demand, Rejection } from "./rejection.js";

/** What a result rests on. The last two are claims of robustness that could not be checked. */
export type Finding = "proof" | "counterexample" | "undecided" | "solver" | "noCertificate";

/** Whether ONNX Runtime fails to score the label strictly highest at the point. */
export type Replay = (point: Float32Array, label: number) => Promise<boolean>;

/** Checks each result of a run against its certificate or counterexample. A failure throws. */
export class EvidenceChecker {
  private readonly certificates: CertificateChecker;

  constructor(
    private readonly run: Run,
    network: Network,
    private readonly refutes: Replay,
  ) {
    this.certificates = new CertificateChecker(network);
  }

  async verdict(input: SelectedInput, result: Verdict, epsilon: Ball["epsilon"] | null): Promise<Finding[]> {
    const ball = this.ballOf(input, epsilon ?? 0);
    this.demandNoOtherEvidence(input, result.verdict === "robust", result.verdict === "not_robust");
    switch (result.verdict) {
      case "robust":
        return [this.proof(input, input.box ?? boxAround(ball), result.proof)];
      case "not_robust": {
        const point = result.stage === "misclassified" ? input.centre : this.run.counterexample(input.index);
        demand(point !== undefined, "its counterexample is missing");
        const isInside = input.box ? isInBox(input.box, point) : isInBall(ball, point);
        return [await this.counterexample(point, isInside, input.label)];
      }
      case "unknown":
        return ["undecided"];
      default:
        throw new Rejection("its verdict is not robust, not_robust or unknown");
    }
  }

  async bracket(input: SelectedInput, { provedUpTo, refutedAt, proof }: Bracket): Promise<Finding[]> {
    demand(
      Number.isFinite(provedUpTo) && (refutedAt === null || Number.isFinite(refutedAt)),
      "its ends are not numbers",
    );
    demand(proof !== undefined || provedUpTo === 0, "it has a proved radius and no proof");
    this.demandNoOtherEvidence(input, proof !== undefined, refutedAt !== null);
    const findings: Finding[] = [];
    if (proof !== undefined)
      findings.push(this.proof(input, boxAround(this.ballOf(input, provedUpTo)), proof));
    if (refutedAt !== null) {
      const point = refutedAt === 0 ? input.centre : this.run.counterexample(input.index);
      demand(point !== undefined, "its counterexample is missing");
      findings.push(
        await this.counterexample(point, isInBall(this.ballOf(input, refutedAt), point), input.label),
      );
    }
    return findings.length > 0 ? findings : ["undecided"];
  }

  private ballOf({ centre }: SelectedInput, epsilon: Ball["epsilon"]): Ball {
    const { clip } = this.run.settings;
    // JSON has no infinity, so an open end of the range is stored as null.
    return { centre, epsilon, clip: { lower: clip?.[0] ?? -Infinity, upper: clip?.[1] ?? Infinity } };
  }

  /** Evidence that no result claims shows that a result was changed. */
  private demandNoOtherEvidence({ index }: SelectedInput, isProved: boolean, isRefuted: boolean): void {
    demand(isProved || !this.run.certificate(index), "it has a certificate, but its result claims no proof");
    demand(
      isRefuted || !this.run.counterexample(index),
      "it has a counterexample, but its result claims none",
    );
  }

  private proof({ index, label }: SelectedInput, box: Box, restsOn: "checked" | "solver"): Finding {
    const bytes = this.run.certificate(index);
    if (!bytes) {
      if (restsOn === "solver") return "solver";
      demand(!this.run.settings.certificates, "its certificate is missing");
      return "noCertificate";
    }
    const { certificate, subject, sharedBytes } = decodeCertificate(bytes);
    demand(
      Buffer.compare(subject, subjectOf(label, box)) === 0,
      "its certificate is for another input, label or ε",
    );
    const batchHash = sharedBytes && createHash("sha256").update(sharedBytes).digest("hex");
    this.certificates.check(certificate, box, label, batchHash);
    return "proof";
  }

  private async counterexample(point: Float32Array, isInside: boolean, label: number): Promise<Finding> {
    demand(isInside, "its counterexample lies outside its region");
    demand(await this.refutes(point, label), "ONNX Runtime gives its counterexample the right class");
    return "counterexample";
  }
}
