import { BatchproofError } from "../../core/errors.js";
import { unsupported } from "../refusal.js";
import type { End } from "./with-nonlinearities.js";

const isUnsupported = (error: unknown): error is BatchproofError =>
  error instanceof BatchproofError && error.code === "unsupported";

/**
 * Lowers a model as a piecewise-linear one if it can, so that those keep their numbering, and otherwise with
 * nonlinearities. Which of the three lowerings a model gets is part of the format of certificates. Where `objection` rules
 * out nonlinearities, it ends the refusal of a model that needs them.
 */
export function withNonlinearitiesIfNeeded<Lowered>(
  lower: (end?: End) => Lowered,
  objection: string | undefined,
): Lowered {
  let refusal: BatchproofError;
  try {
    return lower();
  } catch (error) {
    if (!isUnsupported(error)) throw error;
    refusal = error;
  }
  const lowered = eitherEnd(lower);
  if (objection === undefined) return lowered;
  throw unsupported(`${refusal.message}; ${objection}`);
}

function eitherEnd<Lowered>(nonlinear: (end: End) => Lowered): Lowered {
  try {
    return nonlinear("dropped");
  } catch (error) {
    if (!isUnsupported(error)) throw error;
    return nonlinear("verified");
  }
}
