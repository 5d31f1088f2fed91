import { BatchproofError } from "../../core/errors.js";
import type { Box } from "../../core/network/box.js";
import type { Argument, Certificate, Claim, Proof } from "../../core/network/proof.js";
import { ByteWriter } from "./byte-writer.js";
import { ARGUMENT, CLAIM, checksumOf, FORMAT_VERSION, HULL, KIND, MAGIC } from "./layout.js";

/** `subject` comes from `subjectOf`. */
export function encodeCertificate(certificate: Certificate, subject: Uint8Array): Uint8Array {
  const out = new ByteWriter();
  out.uint32(MAGIC);
  out.uint32(FORMAT_VERSION);
  out.raw(subject);
  out.byte(KIND[certificate.kind]);
  if (certificate.kind === "joint") {
    new SectionEncoder(out).sweep(certificate.prefix);
    out.count(certificate.splitLayer);
    writeHull(out, certificate.hull);
  }
  new SectionEncoder(out).proof(certificate.proof);
  out.raw(checksumOf(out.written()));
  return out.written().slice();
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
class SectionEncoder {
  private readonly lists = new Map<Int32Array, number>();

  constructor(private readonly out: ByteWriter) {}

  proof({ sweeps, refutations, cases }: Proof): void {
    const { out } = this;
    out.count(sweeps.length);
    for (const sweep of sweeps) this.sweep(sweep);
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

  sweep(claims: readonly Claim[]): void {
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

  private argument(argument: Argument): void {
    const { out } = this;
    if (argument.kind === "split") {
      out.byte(ARGUMENT.split);
      out.count(argument.neuron);
      this.argument(argument.inactive);
      this.argument(argument.active);
      return;
    }
    const { weights, neurons, multipliers } = argument;
    if (multipliers.length !== neurons.length) {
      throw new BatchproofError("internal", "a dual needs one multiplier for each neuron that it lists");
    }
    if (weights.length === 1 && weights[0] === 1) {
      out.byte(ARGUMENT.unitDual);
    } else {
      out.byte(ARGUMENT.dual);
      out.count(weights.length);
      for (const weight of weights) out.float64(weight);
    }
    this.neuronList(neurons);
    out.float32s(multipliers);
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
