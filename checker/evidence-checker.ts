import type { Ball, Point } from "../core/network/box.js";
import type { Parameters } from "../core/network/cell.js";
import { admits } from "../regions/counterexamples.js";
import { objectionTo, perturbedOf, type Statement } from "../regions/perturbations.js";
import { gridAt, type Quantisation } from "../regions/quantisation.js";
import { statedBall, statedBox } from "../regions/regions.js";
import {
  isTable,
  objectionToColumns,
  objectionToRow,
  type TableStatement,
} from "../regions/table/statement.js";
import { tableRegion } from "../regions/table/table-family.js";
import type { Run } from "../results/read-run.js";
import { type Bracket, FLOAT32_VERSION, type SelectedInput, type Verdict } from "../results/types.js";
import { boxAround, isInBall, isInBox } from "./ball.js";
import type { Claim, StoredProof } from "./certificate-task.js";
import { demand, Rejection } from "./rejection.js";

/** What a result rests on. The last two are claims of robustness that could not be checked. */
export type Finding = "proof" | "counterexample" | "undecided" | "solver" | "noCertificate";

/** The original file in ONNX Runtime. */
export interface Original {
  readonly quantisation: Quantisation;
  /** Whether it fails to score the label strictly highest at the point. */
  refutes(point: Point, label: number): Promise<boolean>;
  /** Whether it does. With a NaN among the scores, neither holds. */
  confirms(point: Point, label: number): Promise<boolean>;
}

/** What a proof must cover, and which points may refute it. */
interface Claimed {
  readonly claim: Claim;
  /** `isInput` says that the point is the input itself. */
  holds(point: Point, parameters: Parameters | undefined, isInput: boolean): boolean;
}

/** Checks each result of a run against its certificate or counterexample. A failure throws. */
export class EvidenceChecker {
  constructor(
    private readonly run: Run,
    private readonly checkProof: (proof: StoredProof) => Promise<void>,
    private readonly model: Original,
  ) {}

  async verdict(input: SelectedInput, result: Verdict, epsilon: Ball["epsilon"] | null): Promise<Finding[]> {
    const region = this.regionOf(input, epsilon ?? 0, 1);
    this.demandNoOtherEvidence(input, result.verdict === "robust", result.verdict === "not_robust");
    switch (result.verdict) {
      case "robust":
        return [await this.proof(input, region.claim, result.proof)];
      case "not_robust": {
        const point = result.stage === "misclassified" ? input.centre : this.run.counterexample(input.index);
        demand(point !== undefined, "its counterexample is missing");
        return [await this.counterexample(point, result, region, input)];
      }
      case "unknown":
        return ["undecided"];
      default:
        throw new Rejection("its verdict is not robust, not_robust or unknown");
    }
  }

  async bracket(input: SelectedInput, result: Bracket): Promise<Finding[]> {
    const { provedUpTo, refutedAt, proof } = result;
    demand(
      Number.isFinite(provedUpTo) && (refutedAt === null || Number.isFinite(refutedAt)),
      "its ends are not numbers",
    );
    demand(proof !== undefined || provedUpTo === 0, "it has a proved radius and no proof");
    demand(
      proof === undefined || refutedAt === null || provedUpTo < refutedAt,
      "its proved radius is not below its refuted radius",
    );
    this.demandNoOtherEvidence(input, proof !== undefined, refutedAt !== null);
    const findings: Finding[] = [];
    if (proof !== undefined)
      findings.push(
        await this.proof(input, this.regionOf(input, this.radiiAt(provedUpTo), provedUpTo).claim, proof),
      );
    if (refutedAt !== null) {
      const point = refutedAt === 0 ? input.centre : this.run.counterexample(input.index);
      demand(point !== undefined, "its counterexample is missing");
      findings.push(
        await this.counterexample(
          point,
          result,
          this.regionOf(input, this.radiiAt(refutedAt), refutedAt),
          input,
        ),
      );
    }
    return findings.length > 0 ? findings : ["undecided"];
  }

  /** The ends of a bracket are multiples of the run's radii per feature, if it has them. */
  private radiiAt(size: number): Ball["epsilon"] {
    const radii = this.run.settings.epsilon;
    return Array.isArray(radii) ? radii.map((radius) => radius * size) : size;
  }

  /** `size` is the end of a bracket, or 1 for a verdict. */
  private regionOf({ centre, box }: SelectedInput, epsilon: Ball["epsilon"], size: number): Claimed {
    const { clip, scale, perturbation = "linf", columns = [], epsilon: radii } = this.run.settings;
    // JSON has no infinity, so an open end of the range is stored as null.
    const ball = { centre, epsilon, clip: { lower: clip?.[0] ?? -Infinity, upper: clip?.[1] ?? Infinity } };
    const { quantisation } = this.model;
    if (isTable(columns, quantisation)) {
      demand(perturbation === "linf", "a table's columns take no perturbation");
      const table = { row: centre, columns, radii: [radii ?? []].flat(), clip: ball.clip, box, quantisation };
      return this.tableRegionOf(table, size);
    }
    if (perturbation !== "linf") {
      return this.perturbedRegionOf({
        perturbation,
        size: typeof epsilon === "number" && !box ? epsilon : Number.NaN,
        centre,
        clip: ball.clip,
        scale: scale === 1 ? undefined : scale,
        image: this.run.image ?? undefined,
        quantisation: this.model.quantisation,
      });
    }
    const exact = box ?? boxAround(ball);
    if (this.run.formatVersion === FLOAT32_VERSION) {
      return { claim: { box: exact }, holds: (point) => (box ? isInBox(box, point) : isInBall(ball, point)) };
    }
    const region = box
      ? statedBox(box, quantisation)
      : statedBall({ ...ball, scale: scale === 1 ? undefined : scale }, quantisation);
    // The services widen a region by the same code, so this much is confirmed apart from it.
    const { outer } = region;
    const isCovered = (low: number, i: number) =>
      gridAt(quantisation, i).kind === "integer" ||
      (outer.lower[i] <= low && exact.upper[i] <= outer.upper[i]);
    demand(exact.lower.every(isCovered), "its region leaves out stated points");
    return { claim: { box: outer }, holds: (point) => admits(region, point) };
  }

  private tableRegionOf(table: TableStatement, size: number): Claimed {
    const objection = objectionToColumns(table) ?? objectionToRow(table);
    demand(objection === undefined, String(objection));
    const { box, admits } = tableRegion(table, size);
    return { claim: box ? { box: box.outer } : { table, size }, holds: admits };
  }

  private perturbedRegionOf(statement: Statement): Claimed {
    const objection = objectionTo(statement);
    demand(objection === undefined, String(objection));
    return {
      claim: { statement },
      holds: (point, parameters, isInput) =>
        isInput || perturbedOf(statement).admits({ point, parameters: parameters ?? {} }),
    };
  }

  /** Evidence that no result claims shows that a result was changed. */
  private demandNoOtherEvidence({ index }: SelectedInput, isProved: boolean, isRefuted: boolean): void {
    demand(isProved || !this.run.certificate(index), "it has a certificate, but its result claims no proof");
    demand(
      isRefuted || !this.run.counterexample(index),
      "it has a counterexample, but its result claims none",
    );
  }

  private async proof(input: SelectedInput, claim: Claim, restsOn: "checked" | "solver"): Promise<Finding> {
    const { index, label, centre } = input;
    const bytes = this.run.certificate(index);
    if (!bytes) {
      demand(restsOn === "solver" || !this.run.settings.certificates, "its certificate is missing");
    } else {
      await this.checkProof({ ...claim, bytes, label });
    }
    demand(await this.model.confirms(centre, label), "ONNX Runtime does not give the input itself its class");
    return bytes ? "proof" : restsOn === "solver" ? "solver" : "noCertificate";
  }

  private async counterexample(
    point: Point,
    { parameters }: { readonly parameters?: Parameters },
    region: Claimed,
    { label, centre }: SelectedInput,
  ): Promise<Finding> {
    demand(region.holds(point, parameters, point === centre), "its counterexample lies outside its region");
    demand(await this.model.refutes(point, label), "ONNX Runtime gives its counterexample the right class");
    return "counterexample";
  }
}
