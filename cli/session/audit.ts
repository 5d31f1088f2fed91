// A verdict is about an export, so the user's own model is asked about the points that it rests on.
// The other side is clients/python/src/batchproof/_audit.py.
import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { BatchproofError } from "../../core/errors.js";
import type { Point } from "../../core/network/box.js";
import { sizeOf } from "../../formats/arrays/tensor.js";
import { bracketOf, evidenceOf, verdictOf } from "../../formats/results/from-wire.js";
import { normalisationOf } from "../../formats/results/model.js";
import { pathsOf } from "../../formats/results/paths.js";
import type { Run } from "../../formats/results/read-run.js";
import type { Bracket, Verdict } from "../../formats/results/types.js";
import type { Results } from "../../gateway/pipeline.js";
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

  /** The results of earlier sittings, which may have had another original. A folder keeps no worst points. */
  ofStored(): Promise<void> {
    const { results, counterexample } = this.run;
    return this.of(results.map((result) => ({ result, counterexample: counterexample(result.index) })));
  }

  /** These are not yet recorded, so that no interruption leaves a result that was not audited. */
  ofArrived({ verdicts, brackets }: Results): Promise<void> {
    return this.of([
      ...verdicts.map((message) => ({ result: verdictOf(message), ...evidenceOf(message) })),
      ...brackets.map((message) => ({ result: bracketOf(message), ...evidenceOf(message) })),
    ]);
  }

  private async of(findings: readonly Finding[]): Promise<void> {
    const asked = findings.flatMap(({ result, counterexample, worstPoint }) => {
      const isProved = this.coversRounding && "proof" in result;
      const claim = (place: Claim["place"], point: Point | undefined) =>
        point
          ? [{ point, index: result.index, place, isProved: isProved && place !== "counterexample" }]
          : [];
      return [
        ...claim("centre", this.centres.get(result.index)),
        ...claim("counterexample", counterexample),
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
    this.caller.send({ event: "audit", points: packed(points), claims });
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
