import type { TensorPasses } from "../backend/tensor-passes.js";
import type { Box } from "../network/box.js";
import type { Property } from "../network/property.js";
import type { Cover, CoverNode, Enclosure, Split, Subregion, SubregionProof } from "../network/subregion.js";
import { proveByIbp } from "./ibp.js";
import { type Halving, proveByIbpOnHalves } from "./ibp-halves.js";
import type { Intervals } from "./intervals.js";
import { unlessOutOfRange } from "./query.js";
import { Subdomain } from "./subdomain.js";

/** What a part needs in order to be bounded. */
export interface Question {
  readonly property: Property;
  readonly keepsProof: boolean;
  /** Of the last union that was bounded. Its members share the bound pass of that box too. */
  rest?: Box;
}

/** Stands for a proof that no certificate will hold. */
const UNKEPT: SubregionProof = { intermediateBounds: [], refutations: [] };

/**
 * Some members of a region, in the tree that its definition gives. The search chooses which parts to bound and which
 * to divide. This class alone counts one as proved, so a `cover` is sound whatever the search does.
 */
export class Part {
  private parts: readonly Part[] | undefined;
  private split: Split | undefined;
  private proof: SubregionProof | undefined;
  private unproved: Part | undefined;
  private enclosed: Enclosure | undefined;

  constructor(
    readonly subregion: Subregion,
    private readonly question: Question,
  ) {}

  get enclosure(): Enclosure {
    this.enclosed ??= this.subregion.enclose();
    return this.enclosed;
  }

  /** The members that its proof leaves out, if it has one that does. */
  get remainder(): Part | undefined {
    return this.unproved;
  }

  /** Undefined if it cannot be divided. */
  divide(split?: Split): readonly Part[] | undefined {
    this.split = split;
    this.parts = this.subregion.divide(split)?.map((subregion) => new Part(subregion, this.question));
    this.enclosed = undefined;
    return this.parts;
  }

  /** Returns the proof, if interval bound propagation gives one. */
  proveByIbp(passes: TensorPasses): SubregionProof | undefined {
    const [proof] = proveByIbp(passes, [{ box: this.enclosure.box, property: this.question.property }]);
    return this.keep(proof);
  }

  /** The same on ever smaller halves of its box. */
  proveByIbpOnHalves(intervals: Intervals, halving: Halving): SubregionProof | undefined {
    const { box } = this.enclosure;
    return this.keep(
      unlessOutOfRange(() => proveByIbpOnHalves(intervals, box, this.question.property, halving)),
    );
  }

  /** Returns the proof, if `search` refutes every clause, or leaves bounds that do so for all but a `remainder`. */
  prove(intervals: Intervals, search: (subdomain: Subdomain) => void): SubregionProof | undefined {
    const { box, shape } = this.enclosure;
    const { question } = this;
    if (shape?.kind === "sparse") question.rest = shape.rest;
    const subdomain = Subdomain.of(
      intervals,
      { box, shape, rest: question.rest },
      question.property,
      question.keepsProof,
    );
    search(subdomain);
    if (subdomain.isProved) return this.keep(subdomain.proof);
    const proof = subdomain.proofOnCategories();
    const others = proof?.categories && this.subregion.without?.(proof.categories);
    return others && this.keep(proof, new Part(others, question));
  }

  /** Undefined if any of its members is in no part with a proof. */
  cover(): Cover | undefined {
    const cover: CoverNode[] = [];
    for (const stack: Part[] = [this]; stack.length > 0; ) {
      const part = stack.pop() as Part;
      const { proof, parts } = part;
      if (!proof && !parts) return undefined;
      cover.push(proof ?? part.split ?? null);
      if (part.unproved) stack.push(part.unproved);
      if (parts && !proof) stack.push(...parts.toReversed());
    }
    return cover;
  }

  private keep(proof: SubregionProof | undefined, remainder?: Part): SubregionProof | undefined {
    if (!proof) return undefined;
    this.proof = this.question.keepsProof ? proof : UNKEPT;
    this.unproved = remainder;
    this.enclosed = undefined;
    return proof;
  }
}
