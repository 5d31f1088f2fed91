import type { Argument, Certificate, Claim, Dual, Proof } from "../../core/network/proof.js";

/** A dual with the given multiplier per neuron. */
export function dual(listed: Record<number, number> = {}, weight = 1): Dual {
  return {
    kind: "dual",
    weights: [weight],
    neurons: Int32Array.from(Object.keys(listed), Number),
    multipliers: Float32Array.from(Object.values(listed)),
  };
}

export function split(neuron: number, inactive: Argument, active: Argument): Argument {
  return { kind: "split", neuron, inactive, active };
}

/** One bound pass, then an argument per clause. */
export function proofOf(clauses: Argument[], claims: Claim[] = []): Proof {
  return {
    intermediateBounds: [claims],
    refutations: clauses.map((argument, clause) => ({ clause, argument })),
  };
}

export function single(proof: Proof): Certificate {
  return { kind: "single", proof };
}
