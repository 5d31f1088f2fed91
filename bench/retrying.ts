import { join } from "node:path";
import { verify } from "../index.js";
import { type Context, inFreshFolder } from "./context.js";
import { denseModel } from "./models.js";
import { fail, table, times } from "./table.js";

const IDENTITY = [
  [1, 0, 0],
  [0, 1, 0],
];

/** What `--retry-unknown` takes for each input, in folders of several sizes. */
export async function retrying({
  sizes = [1000, 100_000],
  first: retried = 1000,
  workers,
}: Context): Promise<void> {
  const print = table("Retrying", [
    "Inputs in the folder",
    "Retried",
    "Seconds in all",
    "ms an input",
    "Against the first",
  ]);
  let smallest: number | undefined;
  for (const size of sizes) {
    await inFreshFolder(async (folder) => {
      // The inputs past the first few are misclassified, which takes no time. The others are easily proved.
      const data = new Float32Array(2 * size).map((_, at) => (at % 2 === 0 ? 0.875 : 0.125));
      const labels = new Int32Array(size).map((_, index) => Number(index >= retried));
      const inputs = { data, shape: [size, 2] };
      const job = {
        model: denseModel([IDENTITY, IDENTITY]),
        inputs,
        labels,
        epsilon: 0.1,
        workers,
        out: join(folder, "out"),
      };
      await verify({ ...job, timeout: 1e-9 });
      const arrivals: number[] = [];
      const start = performance.now();
      const { summary } = await verify({
        ...job,
        retryUnknown: true,
        onVerdict: () => arrivals.push(performance.now()),
      });
      const seconds = (performance.now() - start) / 1000;
      if (arrivals.length !== retried || summary.robust !== retried)
        fail(`${arrivals.length} inputs were retried`);
      const each = (arrivals[arrivals.length - 1] - arrivals[0]) / (arrivals.length - 1);
      smallest ??= each;
      print(size, arrivals.length, seconds, each, times(each / smallest));
    });
  }
}
