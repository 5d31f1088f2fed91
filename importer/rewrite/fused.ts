import { quoted, unsupported } from "../refusal.js";
import type { Attribute } from "../write-node.js";
import type { Body, Input, Rewrite } from "./body.js";

const isOwn = (attribute: string) => !attribute.startsWith("activation");

/** The layer's activation, with these values for its `alpha`, `beta` and `gamma`. */
function activated(body: Body, x: string, parameters: readonly (number | undefined)[]): string {
  const name = body.text("activation");
  if (!name) return x;
  if (name === "Clip") return body.op(name, [x, ...parameters]);
  if (!/^[a-z]+$/i.test(name)) throw unsupported(`its activation ${quoted(name)} is not known`);
  const attributes = parameters.flatMap((float, k): [string, Attribute][] =>
    float === undefined ? [] : [[["alpha", "beta", "gamma"][k], { float }]],
  );
  return body.op(name, [x], Object.fromEntries(attributes));
}

/** A factor of a FusedMatMul. Einsum names the axes from the end, so it needs no rank. */
function transposed(body: Body, x: Input, side: "A" | "B"): Input {
  const from = body.int(`transBatch${side}`) ? "i...j" : "...ij";
  const to = body.int(`trans${side}`) ? "...ji" : "...ij";
  return from === to ? x : body.op("Einsum", [x], { equation: `${from}->${to}` });
}

function skipNormalization(body: Body, operator: string, offset: Input, bias: Input) {
  const [x, skip, scale] = body.inputs;
  const sum = body.op("Add", [body.sum(x, bias), skip]);
  const epsilon = { float: body.float("epsilon", 1e-12) };
  return [body.op(operator, [sum, scale, offset], { epsilon }), undefined, undefined, sum];
}

/** What ONNX Runtime's optimisers write for a few nodes. Its attention is in `attention.ts`. */
export const FUSED: Record<string, Rewrite> = {
  "com.microsoft.FusedConv"(body) {
    const sum = body.sum(body.like("Conv", body.inputs.slice(0, 3), isOwn), body.inputs[3]);
    return activated(body, sum, body.floats("activation_params") ?? []);
  },
  "com.microsoft.FusedGemm"(body) {
    const parameters = ["alpha", "beta", "gamma"].map((name) => body.anyFloat(`activation_${name}`));
    return activated(body, body.like("Gemm", body.inputs, isOwn), parameters);
  },
  "com.microsoft.FusedMatMul"(body) {
    const [a, b] = body.inputs;
    const product = body.op("MatMul", [transposed(body, a, "A"), transposed(body, b, "B")]);
    return body.op("Mul", [product, body.float("alpha", 1)]);
  },
  "com.microsoft.Gelu": (body) => body.op("Gelu", body.inputs),
  "com.microsoft.BiasGelu": (body) => body.op("Gelu", [body.sum(...body.inputs)]),
  "com.microsoft.FastGelu": (body) => body.op("Gelu", [body.sum(...body.inputs)], { approximate: "tanh" }),
  "com.microsoft.QuickGelu": (body) =>
    body.op("Swish", body.inputs, { alpha: { float: body.float("alpha", 1.702) } }),
  "com.microsoft.SkipLayerNormalization": (body) =>
    skipNormalization(body, "LayerNormalization", body.inputs[3], body.inputs[4]),
  "com.microsoft.SkipSimplifiedLayerNormalization": (body) =>
    skipNormalization(body, "RMSNormalization", undefined, body.inputs[3]),
  SimplifiedLayerNormalization: (body) => body.like("RMSNormalization", body.inputs),
};
