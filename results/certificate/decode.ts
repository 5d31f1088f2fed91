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
import { SUBJECT_BYTES } from "../../regions/subject.js";
import { ByteReader } from "./byte-reader.js";
import {
  ARGUMENT,
  CHECKSUM_BYTES,
  CLAIM,
  checksumOf,
  FORWARD,
  type Form,
  HULL,
  KIND,
  LIMITS,
  MAGIC,
  VERSION,
} from "./layout.js";

export interface DecodedCertificate extends Form {
  readonly certificate: Certificate;
  readonly subject: Uint8Array;
  /** Of a joint certificate, the bytes of its split layer, hull and proof: equal across one batch. */
  readonly sharedBytes?: Uint8Array;
}

const HEADER_BYTES = 8;
const VERSION_AT = 4;
const UNIT_WEIGHTS = [1] as const;
/** By version, from 1. */
const LAST_TAGS = [ARGUMENT.unitDual, ARGUMENT.neuronCuts, ARGUMENT.splitAt];
const POOL_SIZE = 2 ** 16;

/** The `hasOperators` that decoding would give, from the first bytes alone. */
export function isAboutOperators(bytes: Uint8Array): boolean {
  return (bytes[HEADER_BYTES + SUBJECT_BYTES] & KIND.products) !== 0;
}

/** Whether its version is from before a Softmax was lowered through its log-odds, from the first bytes alone. */
export function predatesLogOdds(bytes: Uint8Array): boolean {
  return bytes[VERSION_AT] < VERSION.nonlinear;
}

/** Refuses anything that is not a well-formed certificate. Whether it proves anything is the checker's job. */
export function decodeCertificate(bytes: Uint8Array): DecodedCertificate {
  const { input, body, version } = openCertificate(bytes);
  const decoded = readBody(input, body, version);
  if (input.remaining > 0) input.fail("bytes follow the proof");
  return decoded;
}

/** Confirms the header and the checksum. The reader then stands at the subject. */
export function openCertificate(bytes: Uint8Array): { input: ByteReader; body: Uint8Array; version: number } {
  const body = bytes.subarray(0, -CHECKSUM_BYTES);
  const input = new ByteReader(body);
  if (body.length < HEADER_BYTES || input.uint32() !== MAGIC) {
    throw new BatchproofError("invalid_input", "not a batchproof certificate");
  }
  const version = input.uint32();
  if (version < VERSION.rows || version > VERSION.nonlinear) {
    throw new BatchproofError(
      "unsupported",
      `the certificate has format version ${version}, and this batchproof reads up to ${VERSION.nonlinear}; upgrade batchproof`,
    );
  }
  if (bytes.length > LIMITS.bytes) throw pastLimit(`${LIMITS.bytes} bytes`);
  if (!checksumOf(body).equals(bytes.subarray(body.length))) {
    throw new BatchproofError(
      "invalid_input",
      "the certificate was changed or cut short: its checksum is wrong",
    );
  }
  return { input, body, version };
}

function readBody(input: ByteReader, body: Uint8Array, version: number): DecodedCertificate {
  const subject = input.raw(SUBJECT_BYTES);
  const kind = input.byte(version >= VERSION.products ? KIND.joint | KIND.products : KIND.joint);
  const hasOperators = (kind & KIND.products) !== 0;
  const section = () => new SectionDecoder(input, version);
  if (!(kind & KIND.joint)) {
    return { subject, hasOperators, version, certificate: { kind: "single", proof: section().proof(0) } };
  }
  const prefix = section().claims(0);
  const sharedBytes = body.subarray(input.offset);
  const splitLayer = input.count();
  const hull = readHull(input);
  const proof = section().proof(0);
  return {
    subject,
    hasOperators,
    version,
    sharedBytes,
    certificate: { kind: "joint", splitLayer, prefix, hull, proof },
  };
}

function readHull(input: ByteReader): Box {
  const size = input.listLength();
  if (size > LIMITS.parts) throw pastLimit(`${LIMITS.parts} values in its hull`);
  const [lower, upper] = [new Float64Array(size), new Float64Array(size)];
  for (let i = 0; i < size; i++) {
    const flags = input.byte(HULL.hasLower | HULL.hasUpper);
    if (flags & HULL.hasLower) lower[i] = input.float64();
    if (flags & HULL.hasUpper) upper[i] = input.float64();
  }
  return { lower, upper };
}

function pastLimit(limit: string): BatchproofError {
  return new BatchproofError("limit_exceeded", `the certificate has more than ${limit}`);
}

export class SectionDecoder {
  private readonly lists: Int32Array[] = [];
  private readonly neuronCutLists: NeuronCuts[] = [];
  /** Per neuron list, the multipliers that its zero duals share. */
  private readonly zeros = new Map<Int32Array, Float32Array>();
  private parts = 0;
  /** Multipliers are views into shared blocks, as a buffer for each of a million duals would be slow. */
  private pool = new Float32Array(0);
  private pooled = 0;

  constructor(
    private readonly input: ByteReader,
    private readonly version: number,
  ) {}

  proof(depth: number): Proof {
    const { input } = this;
    this.admit(depth);
    const forward = this.version >= VERSION.products ? this.forward() : {};
    const intermediateBounds = this.list(() => this.claims(depth));
    const refutations = this.list(() => ({ clause: input.count(), argument: this.argument(depth) }));
    if (input.byte(1) === 0) return { intermediateBounds, ...forward, refutations };
    const [value, at] = [input.count(), input.float64()];
    const [below, above] = [this.proof(depth + 1), this.proof(depth + 1)];
    return { intermediateBounds, ...forward, refutations, cases: { value, at, below, above } };
  }

  claims(depth: number): Claim[] {
    const { input } = this;
    let neuron = 0;
    return this.list((): Claim => {
      const flags = input.byte(CLAIM.negative | CLAIM.hasArgument | CLAIM.float32);
      neuron = this.indexAfter(neuron);
      const sign = flags & CLAIM.negative ? -1 : 1;
      const bound = flags & CLAIM.float32 ? input.float32() : input.float64();
      if (!(flags & CLAIM.hasArgument)) return { neuron, sign, bound };
      return { neuron, sign, bound, argument: this.argument(depth) };
    });
  }

  private forward(): { forward?: Forward } {
    const { input } = this;
    const tag = input.byte(this.version >= VERSION.nonlinear ? FORWARD.withReductions : FORWARD.plain);
    if (tag === FORWARD.none) return {};
    const [layers, neurons] = [input.count(), this.neuronList()];
    const plain = { layers, neurons, slopes: this.float32s(neurons.length) };
    return {
      forward: tag === FORWARD.plain ? plain : { ...plain, reductions: this.list(() => input.count()) },
    };
  }

  private argument(depth: number): Argument {
    const { input } = this;
    this.admit(depth);
    const tag = input.byte(LAST_TAGS[this.version - 1]);
    if (tag === ARGUMENT.split || tag === ARGUMENT.splitAt) {
      const [neuron, point] = [input.count(), tag === ARGUMENT.splitAt && { at: input.float64() }];
      return {
        kind: "split",
        neuron,
        ...point,
        inactive: this.argument(depth + 1),
        active: this.argument(depth + 1),
      };
    }
    if (tag !== ARGUMENT.neuronCuts) return this.dual(tag);
    const list = this.neuronCutList();
    const neuronCuts = { list, weights: this.float32s(list.neurons.length) };
    const dualTag = input.byte(ARGUMENT.zeroUnitDual);
    return dualTag === ARGUMENT.split
      ? input.fail("single-neuron cuts need a dual")
      : { ...this.dual(dualTag), neuronCuts };
  }

  private neuronCutList(): NeuronCuts {
    const { input, neuronCutLists } = this;
    const known = input.count();
    if (known > 0)
      return neuronCutLists[known - 1] ?? input.fail(`there is no list ${known} of single-neuron cuts yet`);
    const list = { neurons: this.neuronList(), slopes: this.float32s(input.listLength()) };
    this.admit(0);
    neuronCutLists.push(list);
    return list;
  }

  private dual(tag: number): Dual {
    const { input } = this;
    const isUnit = tag === ARGUMENT.unitDual || tag === ARGUMENT.zeroUnitDual;
    const weights = isUnit ? UNIT_WEIGHTS : this.list(() => input.float64());
    const neurons = this.neuronList();
    const multipliers = tag >= ARGUMENT.zeroDual ? this.zerosFor(neurons) : this.float32s(neurons.length);
    return { kind: "dual", weights, neurons, multipliers };
  }

  private zerosFor(neurons: Int32Array): Float32Array {
    const zeros = this.zeros.get(neurons) ?? new Float32Array(neurons.length);
    this.zeros.set(neurons, zeros);
    return zeros;
  }

  private neuronList(): Int32Array {
    const { input, lists } = this;
    const known = input.count();
    if (known > 0) return lists[known - 1] ?? input.fail(`there is no neuron list ${known} yet`);
    const length = input.listLength();
    const neurons = new Int32Array(length);
    for (let k = 0; k < length; k++) neurons[k] = this.indexAfter(k ? neurons[k - 1] : 0);
    this.admit(0);
    lists.push(neurons);
    return neurons;
  }

  private float32s(length: number): Float32Array {
    if (4 * length > this.input.remaining) this.input.fail("a list is longer than the file");
    if (this.pooled + length > this.pool.length) {
      this.pool = new Float32Array(Math.max(length, Math.min(POOL_SIZE, this.input.remaining >>> 2)));
      this.pooled = 0;
    }
    const start = this.pooled;
    while (this.pooled < start + length) this.pool[this.pooled++] = this.input.float32();
    return this.pool.subarray(start, this.pooled);
  }

  private indexAfter(previous: number): number {
    const index = previous + this.input.count();
    return index < 2 ** 31 ? index : this.input.fail("an index of 2³¹ or more");
  }

  private list<T>(read: () => T): T[] {
    const length = this.input.listLength();
    this.admit(0, length);
    const items: T[] = [];
    while (items.length < length) items.push(read());
    return items;
  }

  private admit(depth: number, parts = 1): void {
    this.parts += parts;
    if (this.parts > LIMITS.parts) throw pastLimit(`${LIMITS.parts} parts`);
    if (depth > LIMITS.depth) throw pastLimit(`${LIMITS.depth} levels of cases and splits`);
  }
}
