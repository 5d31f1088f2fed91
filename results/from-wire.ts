// From the pipeline's messages to the lines of a result folder.

import { merged } from "../core/merged.js";
import { narrowest } from "../core/network/box.js";
import { float32sOf, float64sOf } from "../proto/arrays.js";
import type * as wire from "../proto/gen/batchproof/v1/verdict.js";
import { ProofKind, VerdictKind } from "../proto/gen/batchproof/v1/verdict.js";
import { changedCells } from "./column-text.js";
import type { Evidence } from "./result-folder.js";
import { significant } from "./significant.js";
import type { BatchRecord, Bracket, Manifest, SelectedInput, Verdict } from "./types.js";

const rounded = (value: number): number => Math.round(value * 1e6) / 1e6;
const proofOf = (kind: ProofKind) => (kind === ProofKind.CHECKED ? "checked" : "solver");
const warningOf = ({ warning }: wire.Verdict | wire.Bracket) => (warning === "" ? {} : { warning });

/** A message has every field, and a line only those that are set. */
function parametersOf({ parameters }: wire.Verdict | wire.Bracket): Pick<Verdict, "parameters"> {
  const isSet = (value: unknown) => (Array.isArray(value) ? value.length > 0 : value !== undefined);
  return parameters
    ? { parameters: Object.fromEntries(Object.entries(parameters).filter(([, value]) => isSet(value))) }
    : {};
}

const violationOf = ({ violation }: wire.Verdict | wire.Bracket) => violation !== "" && { violation };

const marginOf = ({ margin = Number.NaN }: wire.Verdict | wire.Bracket) =>
  Number.isFinite(margin) && { margin: significant(margin, 7) };

const nearnessOf = ({ marginBound, marginFound }: wire.Verdict) => ({
  ...(marginBound !== undefined && { marginBound: significant(marginBound, 6) }),
  ...(marginFound !== undefined && { marginFound: significant(marginFound, 6) }),
});

/** A function that adds what only the inputs show: the name of a result's file, and the cells that its counterexample changes. */
export function resultDescriber(
  run: Pick<Manifest, "featureNames" | "words" | "settings">,
  inputs: readonly SelectedInput[],
) {
  const isTable = run.words ?? run.settings.columns;
  const telling = isTable ? inputs : inputs.filter(({ file }) => file !== undefined);
  const byIndex = new Map(telling.map((input) => [input.index, input]));
  return <Result extends { readonly index: number }>(
    result: Result,
    { counterexample }: Evidence,
  ): Result => {
    const { file, centre } = byIndex.get(result.index) ?? {};
    const isRow = isTable && centre && counterexample?.length === centre.length;
    const changes = isRow ? changedCells(run, centre, counterexample) : [];
    const named = file === undefined ? result : merged(result, { file });
    return changes.length > 0 ? merged(named, { changes }) : named;
  };
}

/** The fields of a verdict that only some kinds have. */
function particularsOf(message: wire.Verdict) {
  switch (message.kind) {
    case VerdictKind.ROBUST:
      return { proof: proofOf(message.proof), ...warningOf(message) };
    case VerdictKind.NOT_ROBUST:
      return { adversarial: message.counterexampleClass, ...parametersOf(message), ...violationOf(message) };
    default:
      return { reason: message.reason || "no verdict was given", ...nearnessOf(message) };
  }
}

export function verdictNameOf(kind: VerdictKind): Verdict["verdict"] {
  if (kind === VerdictKind.ROBUST) return "robust";
  return kind === VerdictKind.NOT_ROBUST ? "not_robust" : "unknown";
}

export function verdictOf(message: wire.Verdict): Verdict {
  const { index, label, predicted, stage, bounds } = message;
  return {
    index,
    label,
    predicted,
    ...marginOf(message),
    verdict: verdictNameOf(message.kind),
    stage,
    seconds: rounded(message.seconds),
    ...(bounds && merged(bounds, { proof: proofOf(message.proof) })),
    ...particularsOf(message),
  } as Verdict;
}

export function bracketOf(message: wire.Bracket): Bracket {
  const { index, label, predicted, provedUpTo, refutedAt, reason } = message;
  return {
    index,
    label,
    predicted,
    ...marginOf(message),
    provedUpTo: provedUpTo ?? 0,
    refutedAt: refutedAt ?? null,
    seconds: rounded(message.seconds),
    ...(provedUpTo !== undefined && { proof: proofOf(message.proof) }),
    ...(refutedAt !== undefined && {
      adversarial: message.counterexampleClass,
      ...parametersOf(message),
      ...violationOf(message),
    }),
    ...(reason !== "" && { reason }),
    ...warningOf(message),
  };
}

/** `earlierSeconds` is how long the run had gone on before it was resumed. */
export function batchOf(message: wire.BatchRecord, earlierSeconds = 0): BatchRecord {
  const { label, size, proved, splitLayer } = message;
  return {
    label,
    size,
    proved,
    ...(splitLayer !== undefined && { splitLayer }),
    seconds: rounded(message.seconds),
    velocity: rounded(message.velocity),
    at: rounded(earlierSeconds + message.atSeconds),
  };
}

export function evidenceOf(message: wire.Verdict | wire.Bracket): Evidence {
  const { counterexample, counterexampleFloat64: doubles, certificate, worstPoint } = message;
  return {
    // A copy, because the field is a view that would keep its whole message alive.
    ...(counterexample.length > 0 && { counterexample: float32sOf(counterexample).slice() }),
    ...(doubles.length > 0 && { counterexample: float64sOf(doubles).slice() }),
    ...(certificate.length > 0 && { certificate }),
    ...(worstPoint.length > 0 && { worstPoint: narrowest(float64sOf(worstPoint).slice()) }),
  };
}
