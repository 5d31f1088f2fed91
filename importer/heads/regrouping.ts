import { operatorOf } from "../decode-model.js";
import { AttributeProto_AttributeType as Kind, NodeProto } from "../gen/onnx.js";
import type { Call, Operator } from "../operators/call.js";
import { OPERATORS } from "../operators/table.js";
import { resolveAxis, sizeOf } from "../shape.js";
import { type Constant, constant, gather, reshaped, type Tensor, weightedSum } from "../tensor.js";
import type { Decoding } from "./decoding.js";
import { IDENTITY, SIGMOID } from "./elementwise.js";
import { after, type Head, observing, type Step } from "./head-value.js";
import { lookUp } from "./labelling.js";
import { pair } from "./normalising.js";

/** What the node makes of other inputs. */
function appliedTo(call: Call, inputs: readonly (Tensor | undefined)[]): Tensor {
  return (OPERATORS.get(operatorOf(call.node)) as Operator)(call.with(inputs)) as Tensor;
}

/** The output head with new scores, which `decoding` makes of the old. */
function rescored(head: Head, scores: Tensor, decoding: Decoding): Head {
  const decodings = [...(head.raw.decodings ?? []), decoding];
  return { ...head, scores, classNames: undefined, raw: { ...head.raw, decodings } };
}

/** Some of the classes, or one of two. */
const select: Step = (call, heads) => {
  const [head, ...others] = heads;
  if (head === undefined) return operatorOf(call.node) === "Slice" ? undefined : lookUp(call, heads);
  if (head.form !== "ranked" || call.batch > 1 || others.some(Boolean)) return undefined;
  const { builder } = call;
  const x = call.input(0);
  const size = sizeOf(x.shape);
  const positions = constant(
    x.shape,
    Array.from({ length: size }, (_, i) => i),
  );
  const rest = others.map((_, i) => (call.has(i + 1) ? call.input(i + 1) : undefined));
  const { shape, values } = appliedTo(call, [positions, ...rest]) as Constant;
  const picked = Int32Array.from(values);
  const scores = gather(builder, head.scores, shape, picked);
  const tensor = { ...x, shape };
  if (picked.length > 1 || !head.isMixed) {
    const some = rescored(head, scores, { kind: "pick", positions: [...picked] });
    // The winner of these may lose to a class that is left out, and then be rounded to nothing.
    const isPart = head.isMixed && new Set(picked).size < size;
    const kept = isPart ? after(some, { kind: "opaque", type: x.type }) : some;
    return observing(call, tensor, { ...kept, isSoftmax: false });
  }
  if (!head.isSoftmax || size !== 2 || picked.length === 0) return undefined;
  const [own, rival] = [picked[0], 1 - picked[0]];
  const lead = weightedSum(
    builder,
    [scores, 1],
    [gather(builder, head.scores, shape, Int32Array.of(rival)), -1],
  );
  const one = rescored(head, lead, { kind: "lead", own, rival });
  // The Softmax's two stages become one, and any casts after it stay.
  const stages = head.stages
    .slice(1)
    .map(
      ({ type }, k) => ({ kind: "nonlinearity", nonlinearity: k === 0 ? SIGMOID : IDENTITY, type }) as const,
    );
  const sigmoid = { ...one, nonlinearities: [SIGMOID], stages, isMixed: false, isSoftmax: false };
  return observing(
    call,
    tensor,
    head.stages[0].kind === "shift" ? sigmoid : after(sigmoid, { kind: "opaque", type: x.type }),
  );
};

/** Where a runtime shows the scores of all these output heads, one after the other. */
function joinedReading(name: string, heads: readonly Head[]): Head["raw"] {
  const raws = heads.map(({ raw }) => raw);
  const along = (axis: bigint) => [{ name: "axis", type: Kind.INT, i: axis }];
  const nodeOf = (opType: string, input: string[], output: string) =>
    NodeProto.fromPartial({ name: output, opType, input, output: [output], attribute: along(1n) });
  const flattened = raws.map((raw, i) => nodeOf("Flatten", [raw.name], `${name}/${i}`));
  const joining = nodeOf(
    "Concat",
    flattened.flatMap(({ output }) => output),
    name,
  );
  return {
    name,
    type: raws[0].type,
    width: raws.reduce((sum, { width }) => sum + width, 0),
    nodes: [...raws.flatMap(({ nodes = [] }) => nodes), ...flattened, joining],
    decodings: [{ kind: "parts", parts: raws.map(({ width, decodings }) => ({ width, decodings })) }],
  };
}

/** Scores that have each gone through the same nonlinearities, as in a classifier of one against the rest. */
const join: Step = (call, given) => {
  const heads = given.filter((head) => head !== undefined);
  const [first] = heads;
  const isAlike = ({ form, isMixed, nonlinearities, stages, floor, raw }: Head) =>
    form === "ranked" &&
    !isMixed &&
    raw.type === first.raw.type &&
    floor === first.floor &&
    `${stages.map(({ type }) => type)}` === `${first.stages.map(({ type }) => type)}` &&
    nonlinearities.length === first.nonlinearities.length &&
    nonlinearities.every((nonlinearity, i) => nonlinearity === first.nonlinearities[i]);
  if (heads.length < given.length || !heads.every(isAlike)) return undefined;
  if (heads.length === 1) return observing(call, call.input(0), first);
  const { shape } = call.input(0);
  if (call.batch > 1 || sizeOf(shape.slice(0, resolveAxis(call.int("axis") ?? 1, shape.length))) > 1)
    return undefined;
  const scores = appliedTo(
    call,
    heads.map((head, i) => reshaped(head.scores, call.input(i).shape)),
  );
  const raw = joinedReading(`${call.node.output[0]}/scores`, heads);
  return observing(
    call,
    { ...scores, type: call.input(0).type },
    { ...first, scores, raw, classNames: undefined },
  );
};

export const REGROUPING: Record<string, Step> = {
  Slice: select,
  Gather: select,
  "ai.onnx.ml.ArrayFeatureExtractor": select,
  Concat: (call, heads) => pair(call, heads) ?? join(call, heads),
};
