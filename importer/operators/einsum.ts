import { invalid, quoted } from "../refusal.js";
import { broadcastShape, indexMap, sizeOf, stridesOf } from "../shape.js";
import { constant, gather, reshaped, type Tensor } from "../tensor.js";
import { type Call, required } from "./call.js";
import { transposed } from "./linear-maps.js";
import { PRODUCTS } from "./products.js";

/** A tensor with a label per axis. The axes of an ellipsis are labelled by digits that count from its end. */
interface Factor {
  readonly tensor: Tensor;
  readonly labels: readonly string[];
}

function labelsOf(term: string, rank: number): string[] {
  const hidden = Math.max(rank - term.replace("...", "").length, 0);
  return [...term.replace("...", Array.from({ length: hidden }, (_, i) => hidden - 1 - i).join(""))];
}

/** `a · b`, summed over every label that is not `kept`, as a stack of matrix products. */
function contract(
  call: Call,
  a: Factor,
  b: Factor,
  kept: readonly string[],
  lengths: ReadonlyMap<string, number>,
): Factor {
  const shapeOf = (labels: readonly string[]) => labels.map((label) => lengths.get(label) as number);
  const arranged = ({ tensor, labels }: Factor, groups: string[][]): Tensor => {
    const [order, strides] = [groups.flat(), stridesOf(tensor.shape)];
    const strideOf = (label: string) =>
      labels.reduce(
        (sum, own, axis) => sum + (own === label && tensor.shape[axis] > 1 ? strides[axis] : 0),
        0,
      );
    const indices = indexMap(shapeOf(order), (axis, at) => at * strideOf(order[axis]));
    return gather(
      call.builder,
      tensor,
      groups.map((group) => sizeOf(shapeOf(group))),
      indices,
    );
  };
  const all = [...new Set([...a.labels, ...b.labels])];
  const [shared, left, right] = [
    all.filter((label) => kept.includes(label) && a.labels.includes(label) && b.labels.includes(label)),
    all.filter((label) => kept.includes(label) && !b.labels.includes(label)),
    all.filter((label) => kept.includes(label) && !a.labels.includes(label)),
  ];
  const summed = all.filter((label) => !kept.includes(label));
  const product = PRODUCTS.MatMul(
    call.with([arranged(a, [shared, left, summed]), arranged(b, [shared, summed, right])]),
  );
  const labels = [...shared, ...left, ...right];
  return { tensor: reshaped(product as Tensor, shapeOf(labels)), labels };
}

/** Multiplies the operands from left to right. */
export function einsum(call: Call): Tensor {
  const equation = required(call.text("equation"), "equation").replaceAll(" ", "");
  const [inputs, output] = equation.split("->");
  const [terms, tensors] = [inputs.split(","), call.inputs()];
  const misfit = () => invalid(`its equation ${quoted(equation)} does not fit its inputs`);
  const isTerm = (term: string) => /^[a-z]{0,8}(\.{3}[a-z]{0,8})?$/i.test(term);
  if (terms.length !== tensors.length || terms.length > 64 || ![...terms, output ?? ""].every(isTerm))
    throw misfit();

  const factors = tensors.map(
    (tensor, i): Factor => ({ tensor, labels: labelsOf(terms[i], tensor.shape.length) }),
  );
  const lengths = new Map<string, number>();
  for (const { tensor, labels } of factors) {
    if (labels.length !== tensor.shape.length) throw misfit();
    labels.forEach((label, axis) => {
      lengths.set(label, broadcastShape([[lengths.get(label) ?? 1], [tensor.shape[axis]]])[0]);
    });
  }
  const hidden = [...lengths.keys()]
    .filter((label) => /\d/.test(label))
    .sort()
    .reverse()
    .join("");
  const once = [...lengths.keys()].filter((label) => inputs.split(label).length === 2).sort();
  const wanted = [...(output ?? `...${once.join("")}`).replace("...", hidden)];
  if (new Set(wanted).size < wanted.length || !wanted.every((label) => lengths.has(label))) throw misfit();

  const [first, ...others] =
    factors.length > 1 ? factors : [factors[0], { tensor: constant([], [1]), labels: [] }];
  const { tensor, labels } = others.reduce(
    (product, factor, i) =>
      contract(
        call,
        product,
        factor,
        [...wanted, ...others.slice(i + 1).flatMap((later) => later.labels)],
        lengths,
      ),
    first,
  );
  return transposed(
    call.builder,
    tensor,
    wanted.map((label) => labels.indexOf(label)),
  );
}
