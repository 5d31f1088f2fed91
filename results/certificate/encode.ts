import { BatchproofError } from "../../core/errors.js";
import type { Box } from "../../core/network/box.js";
import type {
  Argument,
  Certificate,
  Claim,
  Dual,
  Forward,
  NeuronCuts,
  Proof,
} from "../../core/network/proof.js";
import { ByteWriter } from "./byte-writer.js";
import { ARGUMENT, CLAIM, checksumOf, FORWARD, type Form, HULL, KIND, MAGIC, VERSION } from "./layout.js";

/** `subject` comes from `subjectOf`, and the form from `formOf`. A `DecodedCertificate` will do as that too. */
export function encodeCertificate(
  certificate: Certificate,
  subject: Uint8Array,
  { hasOperators = false, version: least = VERSION.rows }: Partial<Form> = {},
): Uint8Array {
  const out = new ByteWriter();
  out.uint32(MAGIC);
  const prefix = {
    intermediateBounds: certificate.kind === "joint" ? [certificate.prefix] : [],
    refutations: [],
  };
  const version = versionFor(
    [prefix, certificate.proof],
    Math.max(least, hasOperators ? VERSION.products : 0),
  );
  out.uint32(version);
  out.raw(subject);
  out.byte((certificate.kind === "joint" ? KIND.joint : 0) | (hasOperators ? KIND.products : 0));
  if (certificate.kind === "joint") {
    new SectionEncoder(out, version).claims(certificate.prefix);
    out.count(certificate.splitLayer);
    writeHull(out, certificate.hull);
  }
  new SectionEncoder(out, version).proof(certificate.proof);
  out.raw(checksumOf(out.written()));
  return out.written().slice();
}

/** The lowest version, from `least` on, that holds all these proofs. */
export function versionFor(proofs: Iterable<Proof | null>, least: number): number {
  const neededBy = (argument?: Argument): number =>
    argument?.kind === "split"
      ? Math.max(argument.at ? VERSION.nonlinear : 0, neededBy(argument.inactive), neededBy(argument.active))
      : argument?.neuronCuts
        ? VERSION.products
        : 0;
  let version = least;
  for (const proof of proofs) {
    if (!proof) continue;
    if (proof.forward?.reductions) version = Math.max(version, VERSION.nonlinear);
    for (const parts of [proof.refutations, ...proof.intermediateBounds])
      for (const { argument } of parts) version = Math.max(version, neededBy(argument));
    if (proof.cases) version = versionFor([proof.cases.below, proof.cases.above], version);
  }
  return version;
}

function writeHull(out: ByteWriter, { lower, upper }: Box): void {
  out.count(lower.length);
  for (let i = 0; i < lower.length; i++) {
    out.byte((lower[i] !== 0 ? HULL.hasLower : 0) | (upper[i] !== 0 ? HULL.hasUpper : 0));
    if (lower[i] !== 0) out.float64(lower[i]);
    if (upper[i] !== 0) out.float64(upper[i]);
  }
}

/** A section numbers its own neuron lists, so the members of a batch write their shared proof alike. */
export class SectionEncoder {
  private readonly lists = new Map<Int32Array, number>();
  private readonly neuronCutLists = new Map<NeuronCuts, number>();
  /** Thousands of claims in a row may share these. */
  private lastZeros: Float32Array | undefined;

  constructor(
    private readonly out: ByteWriter,
    private readonly version: number,
  ) {}

  proof({ intermediateBounds, forward, refutations, cases }: Proof): void {
    const { out } = this;
    if (this.version >= VERSION.products) this.forward(forward);
    else if (forward)
      throw new BatchproofError("internal", "only a network with products has forward bounds");
    out.count(intermediateBounds.length);
    for (const claims of intermediateBounds) this.claims(claims);
    out.count(refutations.length);
    for (const { clause, argument } of refutations) {
      out.count(clause);
      this.argument(argument);
    }
    out.byte(cases ? 1 : 0);
    if (!cases) return;
    out.count(cases.value);
    out.float64(cases.at);
    this.proof(cases.below);
    this.proof(cases.above);
  }

  claims(claims: readonly Claim[]): void {
    const { out } = this;
    out.count(claims.length);
    let previous = 0;
    for (const { neuron, sign, bound, argument } of claims) {
      const float32 = Math.fround(bound) === bound;
      out.byte(
        (sign < 0 ? CLAIM.negative : 0) | (argument ? CLAIM.hasArgument : 0) | (float32 ? CLAIM.float32 : 0),
      );
      out.count(neuron - previous);
      previous = neuron;
      if (float32) out.float32(bound);
      else out.float64(bound);
      if (argument) this.argument(argument);
    }
  }

  private forward(forward: Forward | undefined): void {
    const { out } = this;
    out.byte(FORWARD[forward?.reductions ? "withReductions" : forward ? "plain" : "none"]);
    if (!forward) return;
    if (forward.slopes.length !== forward.neurons.length) {
      throw new BatchproofError("internal", "forward bounds need one slope for each neuron that they list");
    }
    out.count(forward.layers);
    this.neuronList(forward.neurons);
    out.float32s(forward.slopes);
    if (!forward.reductions) return;
    out.count(forward.reductions.length);
    for (const index of forward.reductions) out.count(index);
  }

  private argument(argument: Argument): void {
    const { out } = this;
    if (argument.kind === "split") {
      out.byte(argument.at ? ARGUMENT.splitAt : ARGUMENT.split);
      out.count(argument.neuron);
      if (argument.at) out.float64(argument.at);
      this.argument(argument.inactive);
      this.argument(argument.active);
      return;
    }
    const { weights, neurons, multipliers } = argument;
    if (multipliers.length !== neurons.length) {
      throw new BatchproofError("internal", "a dual needs one multiplier for each neuron that it lists");
    }
    if (argument.neuronCuts) this.neuronCuts(argument.neuronCuts);
    const isZero = this.version >= VERSION.products && this.areZeros(multipliers);
    if (weights.length === 1 && weights[0] === 1) {
      out.byte(isZero ? ARGUMENT.zeroUnitDual : ARGUMENT.unitDual);
    } else {
      out.byte(isZero ? ARGUMENT.zeroDual : ARGUMENT.dual);
      out.count(weights.length);
      for (const weight of weights) out.float64(weight);
    }
    this.neuronList(neurons);
    if (!isZero) out.float32s(multipliers);
  }

  private areZeros(multipliers: Float32Array): boolean {
    if (multipliers !== this.lastZeros && multipliers.some((multiplier) => multiplier !== 0)) return false;
    this.lastZeros = multipliers;
    return true;
  }

  /** Their list is numbered as a list of neurons is, on a count of its own. */
  private neuronCuts({ list, weights }: NonNullable<Dual["neuronCuts"]>): void {
    const { out, neuronCutLists } = this;
    if (weights.length !== list.neurons.length) {
      throw new BatchproofError("internal", "single-neuron cuts need one weight each");
    }
    out.byte(ARGUMENT.neuronCuts);
    out.count(neuronCutLists.get(list) ?? 0);
    if (!neuronCutLists.has(list)) {
      neuronCutLists.set(list, neuronCutLists.size + 1);
      this.neuronList(list.neurons);
      out.count(list.slopes.length);
      out.float32s(list.slopes);
    }
    out.float32s(weights);
  }

  /** The number of an earlier list, from 1, or else 0 and the list. */
  private neuronList(neurons: Int32Array): void {
    const { out, lists } = this;
    const known = lists.get(neurons);
    out.count(known ?? 0);
    if (known) return;
    lists.set(neurons, lists.size + 1);
    out.count(neurons.length);
    for (let k = 0; k < neurons.length; k++) out.count(k ? neurons[k] - neurons[k - 1] : neurons[k]);
  }
}
