import { BatchproofError } from "../../core/errors.js";
import type { Decision, Member, VerifyBatchRequest } from "../../proto/gen/batchproof/v1/batcher.js";
import { PrefixBounds } from "../../proto/gen/batchproof/v1/bounder.js";
import { BatchRecord, Verdict, VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import { MemoryEventBus } from "../../runtime/event-bus.js";
import type { Pipeline } from "../pipeline.js";
import { Slots } from "../slots.js";

export type FakeDecision = Partial<Verdict> & Partial<Omit<Decision, "verdict">>;

export interface Script {
  readonly inputs: number;
  readonly workers?: number;
  margin?(position: number): number;
  /** Robust by default. */
  decide?(
    member: Member,
    request: VerifyBatchRequest,
    signal: AbortSignal,
  ): FakeDecision | Promise<FakeDecision>;
}

/** Services that do no mathematics: a dense network of three layers, and inputs of two classes in turn. */
export function fakePipeline({ inputs, workers = 2, margin, decide }: Script) {
  const positions = Array.from({ length: inputs }, (_, position) => position);
  const labels = positions.map((position) => position % 2);
  const trees = new Map<string, number[]>();
  const requests: VerifyBatchRequest[] = [];
  const pipeline = {
    events: new MemoryEventBus(),
    slots: new Slots(() => workers),
    services: {
      clusterer: {
        classify: async () => ({
          indices: positions,
          labels,
          predicted: labels,
          misclassified: positions.map(() => false),
          margins: positions.map((position) => margin?.(position) ?? 1),
          layerCount: 3,
          lastConvolution: 0,
          notes: [],
        }),
        async buildTree({ tree, positions }) {
          trees.set(tree, [...positions]);
          return {};
        },
        async takeBatch({ tree, size }) {
          const open = trees.get(tree);
          if (!open) throw new BatchproofError("not_found", "no such tree");
          return { positions: open.splice(0, size) };
        },
        async dropTrees() {
          trees.clear();
          return {};
        },
      },
      bounder: {
        bound: async ({ positions }) => ({ prefixes: positions.map(() => PrefixBounds.fromPartial({})) }),
      },
      bandit: { chooseSize: async () => ({ size: 4, joint: true }), dropArms: async () => ({}) },
      batcher: {
        async verifyBatch(request, { signal }) {
          requests.push(request);
          const decisions = [];
          for (const member of request.members) {
            const { cut, checkpoint, paused, cleared, ...fields } =
              (await decide?.(member, request, signal)) ?? {};
            decisions.push({
              cut,
              checkpoint,
              paused,
              cleared,
              verdict: Verdict.fromPartial({ ...member, kind: VerdictKind.ROBUST, ...fields }),
            });
          }
          const robust = decisions.filter(({ verdict }) => verdict.kind === VerdictKind.ROBUST);
          const proved = request.splitLayer === undefined ? 0 : robust.length;
          const record = BatchRecord.fromPartial({ id: request.batchId, size: decisions.length, proved });
          return { decisions, brackets: [], record };
        },
      },
    },
  } satisfies Pipeline;
  return { ...pipeline, trees, requests };
}

/** A call that ends only by being cancelled. */
export function untilAborted(signal: AbortSignal): Promise<never> {
  return new Promise((_, reject) => {
    const cancel = () => reject(new BatchproofError("cancelled", "cancelled"));
    if (signal.aborted) cancel();
    signal.addEventListener("abort", cancel);
  });
}
