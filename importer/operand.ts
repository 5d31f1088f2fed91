import { invalid, unsupported } from "./refusal.js";
import type { Shape } from "./shape.js";
import type { Constant, Recipe, Tensor } from "./tensor.js";

/** A sequence of known length. An optional that holds nothing is an empty one. */
export interface Sequence {
  readonly kind: "sequence";
  readonly items: readonly Tensor[];
  readonly isAbsent?: boolean;
}

/** True where `larger` is above `smaller`, one of which depends on the model's input. Only `indicator` knows about ties. */
export interface Comparison {
  readonly kind: "comparison";
  readonly shape: Shape;
  readonly larger: Tensor;
  readonly smaller: Tensor;
  readonly type: number;
  /** Its zeros and ones. They take steps, which a continuous choice does without. */
  readonly indicator: () => Tensor;
  readonly recipe?: Recipe;
}

/** A tensor with −∞ in some places, for a maximum or a Softmax to ignore. */
export interface Masked {
  readonly kind: "masked";
  readonly tensor: Tensor;
  /** 0 where `tensor` has the element, and 1 in place of −∞. */
  readonly hidden: Constant;
  /** Set if the hidden elements may also lie near the lowest float16. */
  readonly isHalf?: boolean;
}

/** A result that cannot be lowered, which matters only if something reads it. */
export interface Unavailable {
  readonly kind: "unavailable";
  readonly what: string;
}

/** What one node passes to another. */
export type Operand = Tensor | Sequence | Comparison | Masked | Unavailable;

export const DISCONTINUOUS_INDICES: Unavailable = {
  kind: "unavailable",
  what: "the indices of computed values, as a nearest-neighbour model or an unpooling does, and those have no bounds here",
};

export function misplacedMask(): Error {
  return unsupported(
    "it computes with a mask of -Infinity, which only a Softmax, a MaxPool or the choice of a class ignores; " +
      "mask with a finite number such as -10000, or, if there is no mask, check that training did not diverge",
  );
}

export function isTensor(operand: Operand): operand is Tensor {
  return operand.kind === "constant" || operand.kind === "variable";
}

export function asTensor(operand: Operand): Tensor {
  switch (operand.kind) {
    case "constant":
    case "variable":
      return operand;
    case "sequence":
      throw invalid("it needs a tensor, but gets a sequence");
    case "comparison":
      return { ...operand.indicator(), type: operand.type };
    case "masked":
      throw misplacedMask();
    case "unavailable":
      throw unsupported(`it needs ${operand.what}`);
  }
}
