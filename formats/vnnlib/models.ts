// How a query's models are imported, and what its reader must know of them.
import { unsupported } from "../../core/bad-input.js";
import { BatchproofError } from "../../core/errors.js";
import type { ImportedModel } from "../../importer/import-model.js";
import type { Asked } from "../../specifications/specification.js";
import type { Head, QueryModel } from "./networks.js";

interface Loaded {
  readonly imports: readonly ImportedModel[];
}

/** By the steps of a head. */
const CURVES = new Map<string, Head["curve"]>([
  ["sigmoid", "sigmoid"],
  ["tanh", "tanh"],
  ["shift exp", "two-way softmax"],
  ["logSoftmax", "log-softmax"],
  ["shift exp log", "log-softmax"],
]);

/**
 * Reads a query on the models' scores where its conditions allow, since those need no relaxation of a head. Otherwise
 * the models are imported with their heads. `network` is the declared one that the second model implements.
 */
export async function readOnModels<Models extends Loaded, Read extends Pick<Asked, "readsScores">>(
  { file, network }: { readonly file: string; readonly network?: string },
  load: (asked: Asked) => Promise<Models>,
  read: (models: readonly QueryModel[]) => Promise<Read>,
): Promise<{ models: Models; query: Read }> {
  const withHeads = () => load({ property: "stated", readsScores: false });
  const ranked = await load({ property: "stated", readsScores: true }).catch((error) => {
    if (!(error instanceof BatchproofError && error.code === "unsupported")) throw error;
  });
  const lacksScores = !ranked?.imports.every(hasScores);
  const first = lacksScores ? await withHeads() : (ranked as Models);
  if (first.imports.some(({ categoricals }) => categoricals.length > 0)) {
    const remedy = "use `verify` with --any";
    throw unsupported(file, `the model has columns of categories, which VNN-LIB cannot state; ${remedy}`);
  }
  const query = await read(
    first.imports.map((model, k) => ({ ...describe(model), lacksScores, ...(k > 0 && { network }) })),
  );
  return { models: lacksScores || query.readsScores ? first : await withHeads(), query };
}

const isAsWritten = ({ signature: { raw } }: ImportedModel) => raw.sign === 1 && raw.threshold === 0;

/** Whether the file's outputs are the network's, or are in their order. */
function hasScores(model: ImportedModel): boolean {
  return model.droppedHead === undefined ? isAsWritten(model) : model.headKeeps?.order === true;
}

function describe(model: ImportedModel): QueryModel {
  const { network, inputShape, outputSize, grids, headKeeps, signature } = model;
  const curve = isAsWritten(model) ? CURVES.get(headKeeps?.steps ?? "") : undefined;
  const parts = signature.parts.map(({ name, fullShape }) => ({
    name,
    shape: signature.batch > 1 ? fullShape.slice(1) : fullShape,
  }));
  return {
    inputSize: network.inputSize,
    inputShape,
    parts: parts.length > 1 ? parts : undefined,
    outputSize,
    grids,
    head: headKeeps && { curve: curve === "two-way softmax" && outputSize !== 2 ? undefined : curve },
  };
}
