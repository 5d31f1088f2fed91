// The sections that run each row in several ways, and hold each way against the first.
import { type Context, chosen, type Job, type Row, rowsOf } from "./context.js";
import { decidedOf, inTurns, measureRow, type Run, selectionOf, stagesOf } from "./measure.js";
import { disagreements } from "./reference.js";
import { failOn, table, times } from "./table.js";

type Ways = Record<string, Partial<Job>>;

function comparison(context: Context, title: string) {
  const print = table(title, ["Row", "Inputs", "Run", "Decided", "Stages", "Seconds", "Time over the first"]);
  return async (row: Row, ways: Ways, shared: Partial<Job> = {}) => {
    const [first, ...others] = Object.entries(ways);
    const compared = [first, ...chosen(context, Object.fromEntries(others))];
    const earlier: Run[] = [];
    const runs = await inTurns(
      context,
      compared.map(([name, changes]) => async () => {
        const run = await measureRow(context, row, { ...shared, ...changes });
        for (const { results } of earlier)
          failOn(disagreements(results, run.results), `${row.name}: ${name} contradicts another run`);
        earlier.push(run);
        return run;
      }),
    );
    for (const [k, run] of runs.entries()) {
      const [name] = compared[k];
      const bound = run.stopped ? "over " : "";
      const ratio = runs[0].stopped ? "–" : bound + times(run.seconds / runs[0].seconds);
      print(
        row.name,
        `${shared.first ?? row.job.first}`,
        name,
        decidedOf(run),
        stagesOf(run),
        run.seconds,
        ratio,
      );
    }
  };
}

export async function strategies(context: Context): Promise<void> {
  const compare = comparison(context, "Strategies");
  for (const row of rowsOf(context, "class0", 20)) {
    await compare(row, { batch: { strategy: "batch" }, single: { strategy: "single" }, auto: {} });
  }
}

export async function ablations(context: Context): Promise<void> {
  const compare = comparison(context, "The paper's ablations, under `batch`");
  for (const row of rowsOf(context, "convsmall-class0", 40)) {
    const ways: Ways = {
      "the method": {},
      "random sizes": { variants: { randomBatchSizes: true } },
      "split layer 1": { splitLayer: 1 },
      "split layer 2": { splitLayer: 2 },
      SSIM: { variants: { similarity: "ssim" } },
      "supplied distances": { variants: { similarity: await euclideanDistances(row.job) } },
      "input bounding box": { variants: { inputBoundingBox: true } },
    };
    await compare(row, ways, { strategy: "batch" });
  }
}

export async function batching(context: Context): Promise<void> {
  const compare = comparison(context, "`auto` against `--max-batch 1`");
  for (const row of rowsOf(context, "(5x100|convsmall)-mixed")) {
    for (const epsilon of context.epsilons ?? [0.01, 0.02, 0.03]) {
      const ways = { auto: {}, "one at a time": { maxBatch: 1 } };
      const named = { ...row, name: `${row.name}, ε = ${epsilon}` };
      await compare(named, ways, { epsilon, first: context.first ?? 10_000 });
    }
  }
}

export async function workers(context: Context): Promise<void> {
  const compare = comparison(context, "Two workers against one");
  for (const row of rowsOf(context, "wk17a-500")) {
    const ways = { "two workers": { workers: 2 }, "one worker": { workers: 1 } };
    await compare(row, ways, { first: context.first ?? 2000 });
  }
}

async function euclideanDistances(job: Job): Promise<number[]> {
  const centres = (await selectionOf(job)).inputs.map(({ centre }) => centre);
  return centres.flatMap((one) => centres.map((other) => Math.hypot(...one.map((x, i) => x - other[i]))));
}
