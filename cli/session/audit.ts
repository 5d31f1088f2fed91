// A verdict is about an export, so the user's own model is asked about the points that it rests on.
// The other side is clients/python/src/batchproof/_audit.py.
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { BatchproofError } from "../../core/errors.js";
import type { Point } from "../../core/network/box.js";
import { encodeNpy } from "../../formats/arrays/npy.js";
import { sizeOf } from "../../formats/arrays/tensor.js";
import type { Results } from "../../gateway/pipeline.js";
import { readFloatNpy } from "../../results/float-npy.js";
import { bracketOf, evidenceOf, verdictOf } from "../../results/from-wire.js";
import { PARTIAL_SUFFIX } from "../../results/json-files.js";
import { normalisationOf } from "../../results/model.js";
import { pathsOf } from "../../results/paths.js";
import type { Run } from "../../results/read-run.js";
import type { Bracket, Verdict } from "../../results/types.js";
import { isPlainClass } from "../../specifications/table.js";
import { packed } from "./lines.js";
import type { Caller, Claim, Reply } from "./messages.js";

/** Of the points in one question, which must fit in a string. */
const MOST_VALUES = 2 ** 21;

interface Finding {
  readonly result: Verdict | Bracket;
  readonly counterexample?: Point;
  readonly worstPoint?: Point;
}

export class Audit {
  private readonly centres: Map<number, Point>;

  /** `coversRounding` says whether the run's proofs hold in the model's own arithmetic. */
  constructor(
    private readonly run: Run,
    private readonly coversRounding: boolean,
    private readonly caller: Caller,
  ) {
    this.centres = new Map(run.inputs.map(({ index, centre }) => [index, centre]));
  }

  /** The results of earlier sittings, whose original may have been another model with the same export. */
  ofStored(): Promise<void> {
    const { results, counterexample, inputShape } = this.run;
    const findings = results.map((result) => {
      const path = this.pathOfWorst(result.index);
      const worstPoint =
        "proof" in result && existsSync(path) ? readFloatNpy(path, sizeOf(inputShape)) : undefined;
      return { result, counterexample: counterexample(result.index), worstPoint };
    });
    return this.of(findings);
  }

  /** Stores a proof's worst point for later sittings: whole or not at all, but without waiting for the disk. */
  keep(index: number, worstPoint: Point): void {
    const path = this.pathOfWorst(index);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path + PARTIAL_SUFFIX, encodeNpy(worstPoint, this.run.inputShape));
    renameSync(path + PARTIAL_SUFFIX, path);
  }

  /** These are not yet recorded, so that no interruption leaves a result that was not audited. */
  ofArrived({ verdicts, brackets }: Results): Promise<void> {
    return this.of([
      ...verdicts.map((message) => ({ result: verdictOf(message), ...evidenceOf(message) })),
      ...brackets.map((message) => ({ result: bracketOf(message), ...evidenceOf(message) })),
    ]);
  }

  private pathOfWorst(index: number): string {
    return join(this.run.folder, "worst-points", `${index}.npy`);
  }

  private async of(findings: readonly Finding[]): Promise<void> {
    const asked = findings.flatMap(({ result, counterexample, worstPoint }) => {
      const isProved = this.coversRounding && "proof" in result && isPlainClass(this.run.settings);
      const size = sizeOf(this.run.inputShape);
      const claim = (place: Claim["place"], point: Point | undefined) =>
        point
          ? [{ point, index: result.index, place, isProved: isProved && place !== "counterexample" }]
          : [];
      return [
        ...claim("centre", this.centres.get(result.index)),
        ...claim("counterexample", counterexample?.subarray(0, size)),
        ...claim(
          "counterexample",
          counterexample?.length === 2 * size ? counterexample.subarray(size) : undefined,
        ),
        ...claim("worst point", worstPoint),
      ];
    });
    const step = Math.ceil(MOST_VALUES / sizeOf(this.run.inputShape));
    for (let start = 0; start < asked.length; start += step) await this.ask(asked.slice(start, start + step));
  }

  private async ask(asked: readonly (Claim & { point: Point })[]): Promise<void> {
    const size = sizeOf(this.run.inputShape);
    const { mean = [0], std = [1] } = normalisationOf(this.run);
    const points = new Float64Array(asked.length * size);
    for (const [row, { point }] of asked.entries()) {
      for (let i = 0; i < size; i++)
        points[row * size + i] = (point[i] - mean[i % mean.length]) / std[i % std.length];
    }
    const claims = asked.map(({ point, ...claim }) => claim);
    this.caller.send({ event: "audit", points: packed(points), words: this.run.words, claims });
    const reply = await this.caller.receive<Reply>();
    if (!reply) throw new BatchproofError("cancelled", "the job was cancelled");
    if (reply.refusal === null) return;
    disown(this.run.folder);
    throw new BatchproofError("invalid_input", reply.refusal);
  }
}

/** Without its `run.json`, no command reads the folder as a run, and none resumes it. Its results stay. */
function disown(folder: string): void {
  const { manifest, summary, report } = pathsOf(folder);
  renameSync(manifest, join(folder, "refused.json"));
  for (const path of [summary, report]) rmSync(path, { force: true });
}
