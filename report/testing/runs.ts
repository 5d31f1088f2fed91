import type { RadiusRun, VerifyRun } from "../../results/read-run.js";
import { type Standing, summarizeBrackets, summarizeVerdicts } from "../../results/summarize.js";
import type { Bracket, Verdict } from "../../results/types.js";

const SETTINGS = {
  arithmetic: "model",
  class: null,
  first: null,
  scale: 1,
  clip: [0, 1],
  mean: null,
  std: null,
  layout: null,
  strategy: "auto",
  bounds: "lp",
  splitLayer: null,
  maxBatch: null,
  timeout: 60,
  seed: 0,
  certificates: false,
} as const;

const DETAILS = {
  robust: { verdict: "robust", stage: "linear", proof: "checked" },
  unknown: { verdict: "unknown", stage: "branch", reason: "timeout" },
  not_robust: { verdict: "not_robust", stage: "attack" },
  misclassified: { verdict: "not_robust", stage: "misclassified" },
} as const;

const TOTALS = { seconds: 12, splitLayers: { 0: 1 }, batches: [] };

/** Three classes in turn, on 2×2 grey images. Every counterexample moves the first pixel up and the last down. */
function commonTo(count: number) {
  return {
    formatVersion: 2,
    folder: "/runs/first",
    modelPath: "/models/net.onnx",
    modelHash: "ab".repeat(32),
    inputsPath: "/data/test.npy",
    inputsHash: "cd".repeat(32),
    inputShape: [1, 2, 2],
    image: { height: 2, width: 2, channels: 1, layout: "chw" } as const,
    featureNames: null,
    classCount: 3,
    classNames: ["cat", "dog", "bird"],
    inputs: Array.from({ length: count }, (_, index) => ({
      index,
      label: index % 3,
      centre: Float32Array.of(0, 0.2, 0.6, 1),
    })),
    batches: [
      { label: 0, size: 4, proved: 3, seconds: 0.5, velocity: 6, at: 1 },
      { label: 1, size: 8, proved: 8, seconds: 0.4, velocity: 20, at: 2 },
    ],
    counterexample: () => Float32Array.of(0.125, 0.2, 0.6, 0.875),
    certificate: () => undefined,
  };
}

export function verifyRun(standings: readonly Standing[], changes: Partial<VerifyRun> = {}): VerifyRun {
  const results = standings.map((standing, index): Verdict => {
    const [label, rival] = [index % 3, (index + 1) % 3];
    const predicted = standing === "misclassified" ? rival : label;
    const adversarial = standing === "not_robust" && { adversarial: rival };
    return { index, label, predicted, seconds: 0.25, ...DETAILS[standing], ...adversarial };
  });
  const run = {
    ...commonTo(results.length),
    command: "verify",
    settings: { ...SETTINGS, epsilon: 0.125 },
  } as const;
  return { ...run, results, summary: { ...run, ...TOTALS, ...summarizeVerdicts(results) }, ...changes };
}

export function radiusRun(
  ends: readonly (readonly [provedUpTo: number, refutedAt: number | null])[],
  changes: Partial<RadiusRun> = {},
): RadiusRun {
  const results = ends.map(([provedUpTo, refutedAt], index): Bracket => {
    const [label, rival] = [index % 3, (index + 1) % 3];
    const adversarial = refutedAt === null ? undefined : rival;
    return {
      index,
      label,
      predicted: refutedAt === 0 ? rival : label,
      seconds: 1,
      provedUpTo,
      proof: provedUpTo > 0 ? "checked" : undefined,
      refutedAt,
      adversarial,
    };
  });
  const settings = { ...SETTINGS, maxEpsilon: 0.2, tolerance: 0.01 };
  const run = { ...commonTo(results.length), command: "radius", settings } as const;
  return { ...run, results, summary: { ...run, ...TOTALS, ...summarizeBrackets(results, 0.2) }, ...changes };
}
