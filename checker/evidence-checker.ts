import type { Ball, Box, Point } from "../core/network/box.js";
import type { Parameters } from "../core/network/subregion.js";
import { admits } from "../regions/counterexamples.js";
import { extentOf } from "../regions/family.js";
import { objectionTo, perturbedOf, type Statement } from "../regions/perturbations.js";
import { gridAt } from "../regions/quantisation.js";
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
import { specificationOf } from "../specifications/table.js";
import { boxAround, isInBall, isInBox } from "./ball.js";
import { checkBounds } from "./bounds-checker.js";
import type { Claim } from "./certificate-task.js";
import type { QuestionChecker } from "./question-checker.js";
import { demand, Rejection } from "./rejection.js";

/** What a result rests on. The last two are claims of robustness that could not be checked. */
export type Finding = "proof" | "counterexample" | "undecided" | "solver" | "noCertificate";

/** What a proof must cover, and which points may refute it. */
interface Claimed {
  readonly claim: Claim;
  /** As `extentOf` gives it. */
  extent(): Box;
  /** `isInput` says that the point is the input itself. */
  holds(point: Point, parameters: Parameters | undefined, isInput: boolean): boolean;
}

/** Checks each result of a run against its certificate or counterexample. A failure throws. */
export class EvidenceChecker {
  constructor(
    private readonly run: Run,
    private readonly model: QuestionChecker,
  ) {}

  async verdict(input: SelectedInput, result: Verdict, epsilon: Ball["epsilon"] | null): Promise<Finding[]> {
    const region = this.regionOf(input, epsilon ?? 0, 1);
    if (
      this.run.settings.property === "bounds" &&
      (result.verdict === "robust" || result.lower || result.upper)
    )
      return [await this.proof(input, region, result.proof ?? "checked", result)];
    this.demandNoOtherEvidence(input, result.verdict === "robust", result.verdict === "not_robust");
    switch (result.verdict) {
      case "robust":
        return [await this.proof(input, region, result.proof)];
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
        await this.proof(input, this.regionOf(input, this.radiiAt(provedUpTo), provedUpTo), proof),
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
    if (isTable(columns, quantisation, centre)) {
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
      return {
        claim: { box: exact },
        extent: () => exact,
        holds: (point) => (box ? isInBox(box, point) : isInBall(ball, point)),
      };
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
    return { claim: { box: outer }, extent: () => region.inner, holds: (point) => admits(region, point) };
  }

  private tableRegionOf(table: TableStatement, size: number): Claimed {
    const objection = objectionToColumns(table) ?? objectionToRow(table);
    demand(objection === undefined, String(objection));
    const { box, root, admits } = tableRegion(table, size);
    return {
      claim: box ? { box: box.outer } : { table, size },
      extent: () => extentOf({ box, root }),
      holds: admits,
    };
  }

  private perturbedRegionOf(statement: Statement): Claimed {
    const objection = objectionTo(statement);
    demand(objection === undefined, String(objection));
    const perturbed = perturbedOf(statement);
    // The two points of a pair have different parameters, and a result stores neither.
    const { isOfPairs } = specificationOf(this.run.settings);
    return {
      claim: { statement },
      extent: () => extentOf(perturbed),
      holds: (point, parameters, isInput) =>
        isInput ||
        perturbed.admits({
          point,
          parameters: parameters ?? (isOfPairs ? perturbed.parametersAt?.(point) : undefined) ?? {},
        }),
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

  private async proof(
    input: SelectedInput,
    { claim, extent }: Claimed,
    restsOn: "checked" | "solver",
    bounds?: Verdict,
  ): Promise<Finding> {
    const instance = await this.model.instanceOf(input);
    const bytes = this.run.certificate(input.index);
    if (!bytes) {
      demand(restsOn === "solver" || !this.run.settings.certificates, "its certificate is missing");
    } else if (bounds) {
      await checkBounds(bounds, instance.outputs.length, bytes, (part, stated) =>
        this.model.checkProof(part, claim, { ...instance, stated }, extent),
      );
    } else {
      await this.model.checkProof(bytes, claim, instance, extent);
    }
    demand(this.model.holdsAt(instance), "in ONNX Runtime, the property does not hold at the input itself");
    return bytes ? "proof" : restsOn === "solver" ? "solver" : "noCertificate";
  }

  private async counterexample(
    found: Point,
    { parameters }: { readonly parameters?: Parameters },
    region: Claimed,
    input: SelectedInput,
  ): Promise<Finding> {
    const { length } = input.centre;
    const points = found.length > length ? [found.subarray(0, length), found.subarray(length)] : [found];
    for (const point of points)
      demand(
        region.holds(point, parameters, point === input.centre),
        "its counterexample lies outside its region",
      );
    demand(
      await this.model.refutes(points, await this.model.instanceOf(input), region.extent),
      "in ONNX Runtime, the property holds at its counterexample",
    );
    return "counterexample";
  }
}
