// Gives every placement of a patch, or every pixel, to another checkout as an explicit box. Prints its seconds.
import { resolve } from "node:path";
import { json } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import type * as Library from "../index.js";
import { featuresOf } from "../regions/perturbed.js";
import type { Job } from "./context.js";
import { selectionOf } from "./measure.js";

const job = (await json(process.stdin)) as Job;
const { inputs, sources, settings } = await selectionOf(job);
const { image } = sources;
const { clip } = settings;
const side = job.epsilon;
if (!image || !clip || !(job.perturbation === "patch" || (job.perturbation === "pixels" && side === 1)))
  throw new Error("only a patch or one pixel of an image is listed as boxes");

const columns = image.width - side + 1;
const placements = Array.from({ length: (image.height - side + 1) * columns }, (_, site) => {
  const corner = Math.floor(site / columns) * image.width + (site % columns);
  const pixelAt = (k: number) => corner + Math.floor(k / side) * image.width + (k % side);
  return Array.from({ length: side * side }, (_, k) => featuresOf(image, pixelAt(k))).flat();
});
const boxes = inputs.flatMap(({ centre, label }) =>
  placements.map((features) => {
    const [lower, upper] = [centre.slice(), centre.slice()];
    for (const i of features) [lower[i], upper[i]] = clip;
    return { lower, upper, label };
  }),
);

const { verify }: typeof Library = await import(
  pathToFileURL(resolve(process.argv[2], "dist/index.js")).href
);
const { model, mean, std, timeout, workers } = job;
const start = performance.now();
await verify({ model, mean, std, timeout, workers, boxes, maxBatch: 1 });
console.log((performance.now() - start) / 1000);
