import { type Budget, isSpent } from "../budget.js";
import type { Box } from "../network/box.js";
import type { Layer } from "../network/network.js";
import type { Argument, Claim, Dual, Proof, Refutation } from "../network/proof.js";
import type { Clause, Property } from "../network/property.js";
import type { Shape, SubregionProof } from "../network/subregion.js";
import { Branch, type Goal, UNLISTED } from "./branch.js";
import { refutedCategories } from "./categories.js";
import { clipsOf, proofAround } from "./clip.js";
import { ForwardBounds, type Lookahead } from "./forward-bounds.js";
import { refuteOnBalls } from "./inner-balls.js";
import type { Intervals, ReadonlyIntervals } from "./intervals.js";
import { BOUNDS_PER_LOOK, encloseNeurons, refutedByLastLayer, tightenNeurons } from "./linear-bounds.js";
import type { Form, Query } from "./query.js";
import { loadAround } from "./rest.js";
import { confine } from "./shape-gain.js";
import { refuteTie } from "./ties.js";

/** A clause of the property that has not been refuted yet. */
export interface OpenClause {
  readonly index: number;
  readonly clause: Clause;
  readonly forms: readonly Form[];
  /** The search's estimate of a lower bound on its margin. Nothing rests on it. */
  bound: number;
}

/** A place to divide a subdomain: a value of an input, or of a neuron's pre-activation. */
export interface CutPoint {
  readonly value: number;
  readonly at: number;
}

export interface Cut extends CutPoint {
  readonly side: "below" | "above";
}

/** The points of a box that lie in the shape, and on the right side of each cut. */
export interface Domain {
  readonly box: Box;
  readonly shape?: Shape;
  readonly cuts?: readonly Cut[];
  /** A box that is mostly the same: see `loadAround`. */
  readonly rest?: Box;
  /** If given, the box is one of the activations up to this layer, and the rest of the network is bounded. */
  readonly depth?: number;
}

/** What has been shown on a subdomain that is not divided. */
export interface Snapshot {
  readonly bounds: Box;
  /** By clause that is still open, its `bound`. All others are refuted. */
  readonly open: ReadonlyMap<number, number>;
  readonly proof: Proof;
  readonly proofBytes: number;
}

type Draft = { -readonly [Field in keyof SubregionProof]: SubregionProof[Field] } & {
  intermediateBounds: (readonly Claim[])[];
  refutations: Refutation[];
};

/** What a domain shares with all its subdomains. */
interface Whole {
  readonly keepsProof: boolean;
  /** The subdomains that have open clauses and no halves. */
  unsettled: number;
  proofBytes: number;
  /** See `Statements`. */
  readonly wasStated: Uint8Array;
}

const NOTHING_STATED = new Uint8Array(0);

function wholeOn({ nonlinear }: Intervals, keepsProof: boolean): Whole {
  const wasStated = keepsProof ? new Uint8Array(nonlinear.end) : NOTHING_STATED;
  return { keepsProof, unsettled: 0, proofBytes: 0, wasStated };
}

/** The memory of a kept proof, roughly. */
const BYTES = { claim: 64, dual: 1000, subdomain: 640, clip: 400 };
/** Inside this many cases nothing more is clipped, so that a certificate has room for the splits that follow. */
const DEEPEST_CLIP = 500;

/**
 * A part of a region, and the clauses that are still to be refuted on it. The search decides what to bound, where to
 * split and with which multipliers. This class and `Branch` alone narrow an interval, refute a clause or divide a
 * subdomain, so `isProved` is sound whatever the search does. They also write the `Proof` of network/proof.ts.
 *
 * One `Intervals` serves all subdomains in turn. Only the one that was loaded last can be worked on.
 */
export class Subdomain {
  /** The most that the last `refuteLinearly` took off a bound for errors. */
  allowance = 0;
  private clauses = new Map<number, OpenClause>();
  private draft: Draft = { intermediateBounds: [], refutations: [] };
  /** Those of the bound pass that is under way. */
  private claims: Claim[] | undefined;

  private constructor(
    private readonly shared: Intervals,
    private readonly whole: Whole,
    private domain: Domain,
    private readonly firstClauses: readonly OpenClause[],
    /** How many cases lead here. */
    private readonly nesting = 0,
  ) {
    this.reopen(firstClauses);
  }

  static of(intervals: Intervals, domain: Domain, property: Property, keepsProof: boolean): Subdomain {
    const clauses = property.map((clause, index) => ({
      index,
      clause,
      forms: intervals.formsOf(clause),
      bound: -Infinity,
    }));
    intervals.focus = undefined;
    return new Subdomain(intervals, wholeOn(intervals, keepsProof), domain, clauses).load();
  }

  /** After `refuteLinearly`, the most threatened come first. */
  get open(): OpenClause[] {
    return [...this.clauses.values()];
  }

  get isSettled(): boolean {
    return this.clauses.size === 0;
  }

  isOpen({ index }: OpenClause): boolean {
    return this.clauses.has(index);
  }

  /** Whether every clause is refuted on the whole domain that this came from. */
  get isProved(): boolean {
    return this.whole.unsettled === 0;
  }

  /** It holds claims and arguments only if the proof is kept. */
  get proof(): SubregionProof {
    return this.draft;
  }

  get proofBytes(): number {
    return this.whole.keepsProof ? this.whole.proofBytes : 0;
  }

  get intervals(): ReadonlyIntervals {
    return this.loaded;
  }

  /**
   * One pass of intermediate bounds over the first `layerCount` layers, or over all. After interval arithmetic on
   * each, `tighten` may bound its neurons. An interval that becomes empty refutes every clause.
   */
  boundLayers(tighten?: (layer: Layer) => void, layerCount?: number): void {
    const { keepsProof, wasStated } = this.whole;
    const hasPoints = this.claiming((claims) =>
      this.loaded.boundLayers(tighten, layerCount, keepsProof ? { claims, wasStated } : undefined),
    );
    if (!hasPoints) this.reopen([]);
  }

  /** CROWN on some relaxed or active values of one layer that a bound pass has reached. It reorders them. */
  tighten(neurons: number[], budget: Budget): void {
    this.claiming((claims) => tightenNeurons(this.loaded, neurons, budget, claims));
  }

  /** The same on both their sides, even if that makes them stable. CROWN leaves out the first `depth` layers. */
  enclose(neurons: readonly number[], depth: number, budget: Budget): void {
    this.claiming((claims) => encloseNeurons(this.loaded, neurons, depth, budget, claims));
  }

  /** Forgets all that has been shown. */
  restart(): void {
    if (this.draft.cases || this.isSettled) throw new Error("a subdomain that is settled cannot start again");
    // The proof of the subdomain around it holds this very draft.
    for (const field of Object.keys(this.draft)) delete this.draft[field as keyof Draft];
    Object.assign(this.draft, { intermediateBounds: [], refutations: [] });
    this.reopen(this.firstClauses);
    this.load();
  }

  /** Starts again with a bound pass of zonotopes, which goes on through `depth` layers for as long as `goesOn` says. */
  boundLayersForwards(
    needed: Uint8Array,
    depth: number,
    budget: Budget,
    goesOn: (generators: number) => boolean,
    lookahead?: Lookahead,
  ): number {
    this.restart();
    const { shape } = this.domain;
    const forward = new ForwardBounds(
      this.loaded,
      needed,
      depth,
      shape?.kind === "segment" ? shape : undefined,
      lookahead,
    );
    this.boundLayers((layer) => goesOn(forward.expectedGenerators) && forward.narrow(layer, budget));
    this.draft.forward = forward.record;
    // That bound pass may have no claims in a proof, so the intervals that it states follow it.
    if (this.draft.intermediateBounds[0].length > 0) this.draft.intermediateBounds.unshift([]);
    return forward.expectedGenerators;
  }

  /** After `boundLayers`: refutes each clause that has a condition which CROWN shows to fail. The first few are tried whatever the budget. */
  refuteLinearly(budget: Budget): void {
    for (const [clause, dual] of refutedByLastLayer(this.loaded, this.open, budget))
      this.refute(clause, dual);
    const { loaded, open } = this;
    const queries: Query[] = [];
    for (const { forms } of open) for (const form of forms) queries.push({ forms: [form], weights: [1] });
    const bounds: number[] = [];
    this.allowance = 0;
    for (let at = 0; at < queries.length && (at === 0 || !isSpent(budget)); at += BOUNDS_PER_LOOK) {
      bounds.push(...loaded.lowerBounds(queries.slice(at, at + BOUNDS_PER_LOOK)));
      this.allowance = Math.max(this.allowance, ...loaded.allowances);
    }
    let first = 0;
    const left: OpenClause[] = [];
    for (const { index, clause, forms, bound } of open) {
      const own = forms.map(() => bounds[first++] ?? -Infinity);
      const failing = own.findIndex((bound) => bound > 0);
      const weights =
        failing >= 0
          ? own.map((_, k) => Number(k === failing))
          : refuteTie(loaded.network, loaded.inputCount, loaded.tables, clause);
      if (weights) this.refute(index, { weights, ...UNLISTED });
      else left.push({ index, clause, forms, bound: Math.max(bound, ...own) });
    }
    this.reopen(left.sort((a, b) => a.bound - b.bound));
  }

  /** After `boundLayers` on an L2 ball: refutes all open clauses by SDP-CROWN, or none. Returns by how much it falls short. */
  refuteOnBalls(budget: Budget): number {
    const inner = this.isSettled ? 0 : refuteOnBalls(this.loaded, this.open, budget);
    if (typeof inner === "number") return -inner;
    this.draft.inner = inner;
    this.reopen([]);
    return 0;
  }

  /** After `boundLayers` on one-hot groups: a proof for the categories with which CROWN refutes all open clauses, if any. */
  proofOnCategories(): SubregionProof | undefined {
    const { shape } = this.domain;
    if (!(shape?.kind === "sparse" && shape.isOneHot && this.shared.owner === this)) return undefined;
    const { open, draft } = this;
    const found = refutedCategories(this.shared, shape, open);
    if (!found) return undefined;
    const refutations = open.map(({ index, forms }, c) => ({
      clause: index,
      argument: { weights: forms.map((_, k) => Number(k === found.conditions[c])), ...UNLISTED },
    }));
    return { ...draft, refutations: [...draft.refutations, ...refutations], categories: found.categories };
  }

  /** The root of a tree that refutes an open clause. */
  branchOnClause({ index }: OpenClause): Branch {
    const { forms, clause } = this.clauses.get(index) as OpenClause;
    return this.branch({ forms, clause, conclude: (_, argument) => this.refute(index, argument) });
  }

  /** During `boundLayers`: the root of a tree that raises the lower bound of `sign · z[neuron]`. */
  branchOnSide(neuron: number, sign: 1 | -1): Branch {
    return this.branch({
      forms: [{ values: [neuron], factors: [sign], offset: 0 }],
      conclude: (bound, argument) =>
        this.claiming(
          (claims) =>
            this.loaded.narrow(neuron, sign, bound) && claims.push({ neuron, sign, bound, argument }),
        ),
    });
  }

  /** Keeps the intervals for its halves to start from, while other subdomains are loaded. */
  setAside(): void {
    this.domain = { ...this.domain, box: this.loaded.save(), cuts: [] };
  }

  /** Gives the intervals back to it, as they were at first or when it was set aside. */
  load(): this {
    const { shared } = this;
    const { box, shape, cuts = [], rest, depth } = this.domain;
    if (rest) loadAround(shared, box, rest);
    else shared.load(box, depth);
    for (const cut of cuts) {
      narrowTo(shared, cut);
      this.whole.wasStated[cut.value] = 1;
    }
    if (shape) confine(shared, shape);
    shared.owner = this;
    return this;
  }

  /** Divides it. Each half is loaded when it is taken. */
  *halves({ value, at }: CutPoint): Generator<Subdomain> {
    const { shared, whole, domain, open } = this;
    const [below, above] = (["below", "above"] as const).map((side) => {
      const cuts = [...(domain.cuts ?? []), { value, at, side }];
      return new Subdomain(shared, whole, { ...domain, cuts }, open, this.nesting + 1);
    });
    this.reopen([]);
    whole.proofBytes += 2 * BYTES.subdomain;
    if (whole.keepsProof) this.draft.cases = { value, at, below: below.draft, above: above.draft };
    yield below.load();
    yield above.load();
  }

  /**
   * After a bound pass: cuts off the ends of inputs on which some mixes of their conditions refute all open clauses.
   * Returns what is left, which is loaded. It needs a bound pass of its own before anything is refuted on it.
   */
  clipped(mixesOf: (clause: OpenClause) => readonly (readonly number[])[]): Subdomain {
    const { loaded, whole, open, nesting } = this;
    const mixed = open.map((clause) => ({ ...clause, mixes: mixesOf(clause) }));
    const clips = nesting < DEEPEST_CLIP ? clipsOf(loaded, mixed) : [];
    if (clips.length === 0) return this;
    for (const cut of clips) narrowTo(loaded, { ...cut, side: cut.side === "above" ? "below" : "above" });
    const domain = { ...this.domain, box: loaded.save(), cuts: [] };
    const left = new Subdomain(loaded, whole, domain, open, nesting + clips.length);
    this.reopen([]);
    whole.proofBytes += BYTES.clip * clips.length * open.length;
    if (whole.keepsProof) this.draft.cases = proofAround(left.draft, clips).cases;
    loaded.owner = left;
    return left;
  }

  /** A domain of its own with the same open clauses, whose proof is not kept and shows nothing here. */
  elsewhere(box: Box): Subdomain {
    return new Subdomain(this.shared, wholeOn(this.shared, false), { box }, this.open).load();
  }

  snapshot(): Snapshot {
    const { intermediateBounds, refutations, forward } = this.draft;
    return {
      bounds: this.loaded.save(),
      open: new Map(this.open.map(({ index, bound }) => [index, bound])),
      proof: { intermediateBounds: [...intermediateBounds], refutations: [...refutations], forward },
      proofBytes: this.whole.proofBytes,
    };
  }

  /**
   * After `boundLayers`: takes over what was shown on the same network, domain and property. It is believed, unless it
   * does not narrow the present intervals, and so is from another search.
   */
  resume({ bounds, open, proof, proofBytes }: Snapshot): boolean {
    const { inputCount } = this.loaded;
    const { lower, upper } = this.loaded.save();
    const fits = (low: number, i: number) =>
      i < inputCount
        ? low === lower[i] && bounds.upper[i] === upper[i]
        : low >= lower[i] && bounds.upper[i] <= upper[i];
    if (!(open.size > 0 && bounds.lower.length === lower.length && bounds.lower.every(fits))) return false;
    this.draft = {
      ...proof,
      intermediateBounds: [...proof.intermediateBounds],
      refutations: [...proof.refutations],
    };
    this.whole.proofBytes = proofBytes;
    for (const claims of proof.intermediateBounds)
      for (const { neuron } of claims) this.whole.wasStated[neuron] = 1;
    this.reopen(
      [...open]
        .map(([index, bound]) => ({ ...this.firstClauses[index], bound }))
        .sort((a, b) => a.bound - b.bound),
    );
    this.domain = { ...this.domain, box: bounds, cuts: [] };
    if (!this.load().loaded.boundLayers()) this.reopen([]);
    return true;
  }

  private get loaded(): Intervals {
    if (this.shared.owner !== this) throw new Error("the intervals are those of another subdomain");
    return this.shared;
  }

  /** Claims join the bound pass that is under way, or else make one of their own. */
  private claiming<T>(work: (claims: Claim[]) => T): T {
    if (this.claims) return work(this.claims);
    const claims: Claim[] = [];
    this.claims = claims;
    try {
      const result = work(claims);
      this.whole.proofBytes += BYTES.claim * claims.length;
      this.draft.intermediateBounds.push(
        this.whole.keepsProof ? claims.sort((a, b) => a.neuron - b.neuron) : [],
      );
      return result;
    } catch (error) {
      // The proof lacks these claims, so nothing later may rest on them.
      this.shared.owner = undefined;
      throw error;
    } finally {
      this.claims = undefined;
    }
  }

  private branch(goal: Omit<Goal, "intervals" | "keep">): Branch {
    const { whole } = this;
    const keep = ({ multipliers, neuronCuts }: Dual): void => {
      whole.proofBytes += BYTES.dual + multipliers.byteLength + (neuronCuts?.weights.byteLength ?? 0);
    };
    return Branch.rootOf({
      ...goal,
      intervals: () => this.loaded,
      keep: whole.keepsProof ? keep : undefined,
    });
  }

  private refute(clause: number, argument: Argument | undefined): void {
    if (!this.clauses.delete(clause)) return;
    if (argument && this.whole.keepsProof) this.draft.refutations.push({ clause, argument });
    if (this.isSettled) this.whole.unsettled--;
  }

  /** Makes these the open clauses. */
  private reopen(clauses: readonly OpenClause[]): void {
    this.whole.unsettled += Number(clauses.length > 0) - Number(!this.isSettled);
    this.clauses = new Map();
    for (const clause of clauses) this.clauses.set(clause.index, clause);
  }
}

function narrowTo(intervals: Intervals, { value, at, side }: Cut): void {
  intervals.narrow(value, side === "above" ? 1 : -1, side === "above" ? at : -at);
}
