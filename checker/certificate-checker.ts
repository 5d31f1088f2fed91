import type { Box } from "../core/network/box.js";
import type { Network } from "../core/network/network.js";
import { isNonlinear } from "../core/network/network.js";
import type { Certificate } from "../core/network/proof.js";
import { VERSION } from "../results/certificate/layout.js";
import { ProofChecker } from "./proof-checker.js";
import { demand, isIndex } from "./rejection.js";
import type { ReluRule } from "./relaxations.js";
import type { Aim } from "./targets.js";

interface Suffix {
  readonly checker: ProofChecker;
  /** The values up to the split layer that the suffix reads. */
  readonly reads: readonly number[];
}

/** How a certificate of this format version means the ReLUs that its duals do not list. */
export function reluRuleOf(network: Network, version: number): ReluRule {
  return version < VERSION.nonlinear && network.layers.some(isNonlinear) ? "stated" : "own";
}

/** Checks certificates for one network. */
export class CertificateChecker {
  readonly whole: ProofChecker;
  private readonly suffixes = new Map<number, Suffix>();
  private readonly provedBatches = new Set<string>();

  constructor(
    private readonly network: Network,
    reluRule: ReluRule = "own",
  ) {
    this.whole = new ProofChecker(network, reluRule);
  }

  /**
   * Returns only if the aim holds on the whole box, and otherwise throws a `Rejection`. `batchHash` is the
   * caller's own hash of a joint certificate's split layer, hull and proof: with it,
   * that part is checked once for all its members.
   */
  check(certificate: Certificate, box: Box, aim: Aim, batchHash?: string): void {
    if (certificate.kind === "single") {
      this.whole.checkBox(box, aim, certificate.proof);
      return;
    }
    const { splitLayer, prefix, hull, proof } = certificate;
    const { checker, reads } = this.suffixAfter(splitLayer);
    const { lower, upper } = this.whole.activationsOn(box, prefix, splitLayer);
    const isInHull = (value: number) =>
      hull.lower[value] <= lower[value] && upper[value] <= hull.upper[value];
    demand(reads.every(isInHull), "the batch's hull does not contain this input's activations");

    const key = `${JSON.stringify(aim)} ${batchHash}`;
    if (this.provedBatches.has(key)) return;
    checker.checkBox(hull, aim, proof);
    if (batchHash !== undefined) this.provedBatches.add(key);
  }

  /** The network whose inputs are the activations of all values up to the split layer. */
  private suffixAfter(splitLayer: number): Suffix {
    const known = this.suffixes.get(splitLayer);
    if (known) return known;
    const { network } = this;
    demand(isIndex(splitLayer, 0, network.layers.length + 1), `the model has no layer ${splitLayer}`);
    const inputSize = splitLayer === 0 ? network.inputSize : network.layers[splitLayer - 1].end;
    const layers = network.layers.slice(splitLayer);
    const columns = new Set(network.columns.subarray(network.rowStart[inputSize]));
    for (const { operator, factors } of layers)
      for (const value of operator?.sources ?? factors ?? []) columns.add(value);
    const suffix = {
      checker: new ProofChecker({ ...network, inputSize, layers }),
      reads: [...columns].filter((column) => column >= 0 && column < inputSize),
    };
    this.suffixes.set(splitLayer, suffix);
    return suffix;
  }
}
