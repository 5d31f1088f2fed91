import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { unsupported } from "../refusal.js";
import { type Body, type Input, type Rewrite, whole } from "./body.js";

const HIDDEN = Number.NEGATIVE_INFINITY;
const SWAP_HEADS = { perm: [0, 2, 1, 3] };

/** From (batch, position, heads · size) to (batch, head, position, size). */
function byHead(body: Body, x: Input, heads: number): string {
  return body.op("Transpose", [body.op("Reshape", [x, [0, 0, heads, -1]])], SWAP_HEADS);
}

function headsJoined(body: Body, x: string): string {
  return body.op("Reshape", [body.op("Transpose", [x], SWAP_HEADS), [0, 0, -1]]);
}

/** Keys or values, with each head repeated for its group of the queries' heads. */
function forEachHead(body: Body, x: Input, queries: Input): string {
  const [own, all] = [body.length(x, 1), body.length(queries, 1)];
  const sources = body.op("Div", [body.op("Mul", [body.positions(queries, 1), own]), all]);
  return body.op("Gather", [x, sources], { axis: 1 });
}

function scaledScores(body: Body, queries: Input, keys: Input): string {
  const scores = body.op("MatMul", [queries, body.op("Transpose", [keys], { perm: [0, 1, 3, 2] })]);
  const scale = body.anyFloat("scale");
  if (scale) return body.op("Mul", [scores, scale]);
  // Runtimes round the default in float32, and may multiply each factor by its root. Two roots cover that.
  const root = body.op("Pow", [body.op("Cast", [body.length(queries, 3)], { to: Type.FLOAT }), -0.25]);
  return body.op("Mul", [body.op("Mul", [scores, root]), root]);
}

/** Hides the keys more than `before` positions before a query, or `after` after it. Queries start at `offset`. */
function windowed(body: Body, scores: string, offset: Input, before: number, after: number): string {
  const queries = body.sum(body.op("Unsqueeze", [body.positions(scores, 2), [1]]), offset);
  const lead = body.op("Sub", [body.positions(scores, 3), queries]);
  const hiding = (x: string, test: string, limit: number) =>
    body.op("Where", [body.op(test, [lead, whole(limit)]), HIDDEN, x]);
  const left = before < 0 ? scores : hiding(scores, "Less", -before);
  return after < 0 ? left : hiding(left, "Greater", after);
}

/** What a mask of either type adds to the scores. It hides the keys past its end. */
function biasOf(body: Body, mask: string, keys: Input): string {
  // Only as a boolean does 2 become less.
  const two = body.op("Cast", [body.op("CastLike", [2, mask])], { to: Type.FLOAT });
  const bias = body.op("If", [body.op("Less", [two, 2])], {
    then_branch: body.subgraph(0, () => [body.op("Where", [mask, 0, HIDDEN])]),
    else_branch: body.subgraph(0, () => [body.op("Identity", [mask])]),
  });
  const missing = body.op("Sub", [body.length(keys, 2), body.length(mask, -1)]);
  return body.op("Pad", [bias, body.op("Concat", [[0], missing], { axis: 0 }), HIDDEN, [-1]]);
}

/** ONNX's own, in the steps of its function body. */
const attention: Rewrite = (body) => {
  const [q, k, v, mask, pastKeys, pastValues, lengths] = body.inputs;
  const heads = body.int("q_num_heads");
  const split = (x: Input, count?: number) => (heads && count ? byHead(body, x, count) : body.sum(x));
  const present = (past: Input, x: Input) => {
    const own = split(x, body.int("kv_num_heads"));
    return past ? body.op("Concat", [past, own], { axis: 2 }) : own;
  };
  const [queries, keys, values] = [split(q, heads), present(pastKeys, k), present(pastValues, v)];
  const scores = scaledScores(body, queries, forEachHead(body, keys, queries));
  const cap = body.float("softcap", 0);
  const capped = cap ? body.op("Mul", [body.op("Tanh", [body.op("Div", [scores, cap])]), cap]) : scores;

  let biased = mask ? body.op("Add", [capped, biasOf(body, mask, keys)]) : capped;
  const ends = lengths && body.op("Unsqueeze", [lengths, [1, 2, 3]]);
  if (ends) biased = body.op("Where", [body.op("Less", [body.positions(keys, 2), ends]), biased, HIDDEN]);
  const offset = pastKeys
    ? body.length(pastKeys, 2)
    : ends && body.op("Sub", [ends, body.length(queries, 2)]);
  const after = body.int("is_causal") ? 0 : (body.int("right_window_size") ?? -1);
  biased = windowed(body, biased, offset, body.int("left_window_size") ?? -1, after);

  const precision = body.int("softmax_precision");
  const shares = precision
    ? body.op("CastLike", [
        body.op("Softmax", [body.op("Cast", [biased], { to: precision })], { axis: 3 }),
        q,
      ])
    : body.op("Softmax", [biased], { axis: 3 });
  const result = body.op("MatMul", [shares, forEachHead(body, values, queries)]);
  const shown = [scores, capped, biased, shares][body.int("qk_matmul_output_mode") ?? 0];
  return [heads ? headsJoined(body, result) : result, keys, values, shown];
};

/** What ONNX Runtime's two forms share. `rest` are the inputs that are not read here. */
function runtimeAttention(
  body: Body,
  projections: readonly Input[],
  mask: Input,
  bias: Input,
  rest: readonly Input[],
): string {
  if (rest.some(Boolean) || body.int("do_rotary"))
    throw unsupported(
      "its cache and its rotary embedding are not read; verify the file from before it was optimised",
    );
  const [queries, keys, values] = projections.map((x) => byHead(body, x, body.int("num_heads") ?? 1));
  let scores = body.sum(scaledScores(body, queries, keys), bias);
  if (mask) {
    // A mask of lengths has one axis, and does not fit this shape.
    const shape = body.op("Concat", [body.length(scores, 0), [1, -1], body.length(scores, 3)], { axis: 0 });
    const isShown = body.op("Greater", [body.op("Reshape", [mask, shape]), whole(0)]);
    scores = body.op("Add", [
      scores,
      body.op("Where", [isShown, 0, body.float("mask_filter_value", -10000)]),
    ]);
  }
  const shares = body.op(
    "Softmax",
    [windowed(body, scores, undefined, -1, body.int("unidirectional") ? 0 : -1)],
    { axis: 3 },
  );
  return headsJoined(body, body.op("MatMul", [shares, values]));
}

export const ATTENTION: Record<string, Rewrite> = {
  Attention: attention,
  "com.microsoft.Attention"(body) {
    const [x, weights, offsets, mask, past, bias, ...rest] = body.inputs;
    const projected = body.sum(body.op("MatMul", [x, weights]), offsets);
    const projections = body.ops(3, "Split", [projected, body.ints("qkv_hidden_sizes")], { axis: 2 });
    return runtimeAttention(body, projections, mask, bias, [past, ...rest]);
  },
  "com.microsoft.MultiHeadAttention"(body) {
    const [q, k, v, offsets, mask, bias, ...rest] = body.inputs;
    const sizes = body.op(
      "Concat",
      [q, k, v].map((x) => body.length(x, 2)),
      { axis: 0 },
    );
    const parts = offsets ? body.ops(3, "Split", [offsets, sizes]) : [];
    return runtimeAttention(
      body,
      [q, k, v].map((x, i) => body.sum(x, parts[i])),
      mask,
      bias,
      rest,
    );
  },
};
