import { isPlain, outputCount, splitDepths } from "../core/network/network.js";
import { sizeOf } from "../importer/shape.js";
import { Similarity, Strategy } from "../proto/gen/batchproof/v1/job.js";
import { WHITE } from "../regions/levels.js";
import { classCountOf } from "../specifications/outputs.js";
import { specificationOf } from "../specifications/table.js";
import { demand } from "./demand.js";
import type { LoadedJob } from "./loaded-job.js";
import { checkRegions } from "./regions.js";

/** Refuses a job whose model, inputs and settings do not belong together. Its time does not grow with the set. */
export function checkFit(job: LoadedJob): void {
  const { problem, inputs, model } = job;
  const { spec, network, regions } = problem;
  const axes = (shape: readonly number[]) => shape.filter((length) => length !== 1);
  const [given, wanted] = [axes(inputs.shape), axes(model.inputShape)];
  demand(
    Boolean(problem.asked.graph?.copies.length) ||
      (regions.size === sizeOf(model.inputShape) &&
        (given.length < 2 || wanted.length < 2 || `${given}` === `${wanted}`)),
    `each input has the shape [${inputs.shape}], but the model takes [${model.inputShape}]`,
  );
  checkRegions(problem, inputs);
  const { mean = [], std = [] } = spec.normalisation ?? {};
  demand(
    !(model.scalesPixels && spec.scale === WHITE && mean.length + std.length === 0),
    "the model scales its pixels itself, so they would be divided by 255 twice; give a std of 1/255 to undo " +
      "the first division, or a scale of 1 with epsilon in grey levels",
  );
  const layers = splitDepths(network).length - 1;
  demand(
    (spec.splitLayer ?? 0) <= layers,
    `the split layer must be from 0 to ${layers}, the model's number of layers of activations`,
  );
  demand(
    spec.strategy === Strategy.AUTO || isPlain(network),
    `--property ${problem.asked.property} makes this model's question one that is not piecewise linear, which ` +
      "--strategy batch and single cannot take; verify with --strategy auto",
  );
  demand(
    spec.ablation?.similarity !== Similarity.SUPPLIED || inputs.distances.length === inputs.count ** 2,
    "clustering by supplied distances needs their matrix in the input set",
  );
  demand(
    [undefined, outputCount(network)].includes(inputs.propertyWidth),
    `each condition needs a coefficient for each of the model's ${outputCount(network)} outputs`,
  );
  checkLabels(job);
}

function checkLabels({ problem: { asked, models }, inputs }: LoadedJob): void {
  const { labels } = specificationOf(asked);
  const { index, label } = inputs.largestLabel;
  const classes = classCountOf(models[0]);
  demand(
    labels !== "classes" || label < classes,
    `input ${index} has the label ${label}, but the model's classes are 0 to ${classes - 1}`,
  );
  const width = typeof labels === "function" ? labels(models[0], asked) : 0;
  demand(
    [0, width * inputs.count].includes(inputs.targets.length),
    `each input has ${inputs.targets.length / inputs.count} targets, but this property of the model takes ${width}`,
  );
}
