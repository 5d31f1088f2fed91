import { type Box, hullOf } from "../../core/network/box.js";
import type { Network } from "../../core/network/network.js";
import type { Clause } from "../../core/network/property.js";
import { Encoding, type Relu } from "./encoding.js";
import type { Form, Term } from "./form.js";
import type { Program } from "./program.js";

/** Equation 1a: a binary per member, of which exactly one is 1. */
export function addIndicators(program: Program, count: number): Form[] {
  const indicators = Array.from({ length: count }, () => program.column("binary"));
  program.require(program.sum(indicators.map((indicator) => [1, indicator])), 1, 1);
  return indicators;
}

/**
 * `Σ lower[j] · I[j] ≤ y ≤ Σ upper[j] · I[j]`. It has the integer solutions of Equations 1b and 1c
 * (Theorem 1) in two rows, for ends of any sign, and its relaxation is the union's convex hull.
 */
export function requireInUnion(
  program: Program,
  y: Form,
  indicators: readonly Form[],
  lower: readonly number[],
  upper: readonly number[],
): void {
  program.requireNonNegative([[1, y], ...indicators.map((indicator, j): Term => [-lower[j], indicator])]);
  program.requireNonNegative([[-1, y], ...indicators.map((indicator, j): Term => [upper[j], indicator])]);
}

/** Equation 2 and Algorithm 3: one copy of the suffix, over the union of the members' boxes. */
export class UnionEncoding {
  readonly program: Program;
  readonly indicators: readonly Form[];
  /** The forms of each clause's conditions. */
  readonly conditions: ReadonlyMap<Clause, Form[]>;
  private readonly hull: Box;

  /** Each member bounds the suffix's inputs, and all of its neurons over that box. */
  constructor(
    suffix: Network,
    private readonly members: readonly Box[],
    clauses: readonly Clause[],
  ) {
    this.hull = hullOf(members);
    const encoding = new Encoding(suffix, this.hull, (_, relu) => this.tie(relu));
    this.program = encoding.program;
    this.indicators = addIndicators(this.program, members.length);
    this.conditions = new Map(
      clauses.map((clause) => [clause, clause.map((each) => encoding.condition(each))]),
    );
    if (members.length === 1) return;
    for (let input = 0; input < suffix.inputSize; input++) {
      const y = encoding.inputForm(input);
      if (!y?.spread) continue;
      const [lower, upper] = [members.map((box) => box.lower[input]), members.map((box) => box.upper[input])];
      requireInUnion(this.program, y, this.indicators, lower, upper);
    }
  }

  /**
   * Equation 2d with the bounds of whichever member is chosen. The neuron's binary is shared out among
   * the members in which it is unstable, so once the indicators are fixed, the relaxation is as tight as
   * that member's own. A neuron that is stable in every member needs no binary.
   */
  private tie({ neuron, above, below }: Relu): void {
    const { program, hull } = this;
    const positive: Term[] = [[-hull.upper[neuron], above]];
    const negative: Term[] = [[hull.lower[neuron], below]];
    const shares: Term[] = [];
    this.members.forEach((member, j) => {
      const [lower, upper, chosen] = [member.lower[neuron], member.upper[neuron], this.indicators[j]];
      if (lower >= 0) positive.push([upper, chosen]);
      else if (upper <= 0) negative.push([-lower, chosen]);
      else {
        const share = program.column("unit");
        program.requireNonNegative([
          [1, chosen],
          [-1, share],
        ]);
        positive.push([upper, share]);
        negative.push([-lower, chosen], [lower, share]);
        shares.push([1, share]);
      }
    });
    program.requireNonNegative(positive);
    program.requireNonNegative(negative);
    if (shares.length > 0) program.require(program.sum([...shares, [-1, program.column("binary")]]), 0, 0);
  }
}
