import { type Budget, budgetOf, isSpent } from "../budget.js";
import type { DecideOptions, Engine, EngineOutcome } from "../engine.js";
import type { Box, Point, Region } from "../network/box.js";
import type { Cell, CellProof, Cover, NormBall, Parameters, Suspect } from "../network/cell.js";
import { hasProducts } from "../network/network.js";
import type { Proof } from "../network/proof.js";
import { marginOf, type Property } from "../network/property.js";
import { TIMEOUT } from "../outcome.js";
import type { BatchSizeChooser } from "./batch-size-chooser.js";
import { CellAttack } from "./cell-attack.js";

export interface CoverOptions {
  readonly budget: Budget;
  readonly seed: number;
  readonly attack: boolean;
  readonly certificates: boolean;
  readonly minViolation: number;
  readonly chooser: BatchSizeChooser;
}

export type CoverOutcome = { readonly stage: string } & (
  | { readonly kind: "proved"; readonly proof: "checked"; readonly cover?: Cover }
  | ({ readonly kind: "counterexample" } & Suspect)
  | { readonly kind: "unknown"; readonly reason: string }
);

interface Node {
  readonly cell: Cell;
  proof?: CellProof;
  parts?: Node[];
  /** Its bound failed by so much that its parts are divided without a try. */
  isHopeless?: boolean;
}

/** A cell that gets the whole engine: a box, or a ball. */
interface Member extends Pick<DecideOptions, "ball"> {
  readonly region: Region;
  parametersOf(point: Point): Parameters;
}

const FIRST_ATTACK = { samples: 32, aims: 2, steps: 4, hopelessShare: 0.5 };
const LAST_ATTACK = { samples: 1024, aims: 9, steps: 40 };
/** A member that takes more than this share of the time that is left waits until the others are decided. */
const FIRST_SHARE = 1 / 16;
/** A ball that can be divided is first searched whole, for this share of the time. */
const BALL_SHARE = 1 / 4;
/** The claims that a cover may keep, in about 512 MiB. */
const MOST_CLAIMS = 2 ** 23;

/** A union whose bound is this many of the centre's margins below zero is seldom saved by its last layer, or by one halving. */
const HOPELESS_MARGINS = 1.4;

const UNDECIDED = "linear bounds do not prove it, and the attack finds no counterexample";

/**
 * Algorithm 1 on the members of one region. It takes a batch of the size that the bandit chooses, proves it
 * over the union of its members, and divides it where that fails. Sound: a cell is proved, or all its parts are.
 */
export function searchCover(
  engine: Engine,
  { root, centre }: { readonly root: Cell; readonly centre: Point },
  property: Property,
  options: CoverOptions,
): CoverOutcome {
  return new CoverSearch(engine, centre, property, options).run({ cell: root });
}

class CoverSearch {
  private readonly attack: CellAttack;
  private readonly putOff: [Node, Member][] = [];
  private found: (Suspect & { stage: string }) | undefined;
  /** Why some cell stays open. From then on, only a counterexample can decide the region. */
  private reason: string | undefined;
  private stage = "joint";
  private claims = 0;
  private readonly hopeless: number;

  constructor(
    private readonly engine: Engine,
    private readonly centre: Point,
    private readonly property: Property,
    private readonly options: CoverOptions,
  ) {
    this.attack = new CellAttack(engine, property, options.minViolation, options.budget);
    const scores = engine.forward(centre).subarray(engine.network.outputs.start);
    this.hopeless = -HOPELESS_MARGINS * marginOf(property, scores);
  }

  run(root: Node): CoverOutcome {
    const { attack, centre, options } = this;
    if (options.attack) this.note(attack.search(root.cell, centre, FIRST_ATTACK));
    options.chooser.backOff.startOver();
    const waiting = [root];
    while (waiting.length > 0 && this.goesOn) this.proveNextBatch(waiting);
    if (this.goesOn && (this.reason || this.putOff.length > 0)) this.note(attack.flush());
    if (options.attack && this.goesOn && (this.reason || this.putOff.length > 0))
      this.note(attack.search(root.cell, centre, LAST_ATTACK));
    for (const [node, member] of this.putOff.splice(0))
      if (this.goesOn) this.refine(node, member, options.budget);

    const { found, stage } = this;
    if (found) return { kind: "counterexample", ...found };
    const cover = coverOf(root);
    if (!cover) return { kind: "unknown", stage, reason: this.reason ?? TIMEOUT };
    return { kind: "proved", stage, proof: "checked", ...(options.certificates && { cover }) };
  }

  private get goesOn(): boolean {
    return !this.found && !isSpent(this.options.budget);
  }

  private proveNextBatch(waiting: Node[]): void {
    const { chooser, budget } = this.options;
    const batchSize = chooser.choose();
    const start = performance.now();
    let members = 0;
    // Cells that are left over from smaller batches go with this one, so that every arm is timed on as much.
    for (let taken = 0; 2 * taken <= batchSize && waiting.length > 0 && this.goesOn; ) {
      const batch = waiting.pop() as Node;
      if (batch.cell.batchSize > batchSize && divide(batch, waiting)) continue;
      for (const open = [batch]; open.length > 0 && this.goesOn; ) {
        const node = open.pop() as Node;
        if (!chooser.backOff.isWorthTrying(node.cell.batchSize) && divide(node, open)) continue;
        const isSettled = this.settle(node, budgetOf(FIRST_SHARE * budget.secondsLeft(), budget));
        if (this.goesOn) chooser.backOff.note(node.cell.batchSize, isSettled);
        if (isSettled) continue;
        const parts: Node[] = [];
        const isWorthDividing = node.cell.batchSize > 1 || !this.reason;
        if (!(isWorthDividing && divide(node, parts)) && this.goesOn) this.reason ??= UNDECIDED;
        for (const part of parts) if (!(node.isHopeless && divide(part, open))) open.push(part);
      }
      taken += batch.cell.batchSize;
      members += batch.cell.members;
    }
    if (this.goesOn) chooser.learn(batchSize, (1000 * members) / (performance.now() - start));
  }

  /** False if the cell is to be divided. `memberBudget` is for a cell that is one box. */
  private settle(node: Node, memberBudget: Budget): boolean {
    const { engine, property, options } = this;
    const enclosure = node.cell.enclose();
    if (!enclosure.shape) {
      this.refine(node, enclosure, memberBudget);
      return true;
    }
    const { box, shape } = enclosure;
    const [byIbp] = engine.proveByIbp([{ region: { outer: box, inner: box }, property }], options);
    if (byIbp) return this.keep(node, proofOf(byIbp));
    // Through products, linear bounds on a union cost more than intervals on each of its members.
    if (hasProducts(engine.network) && shape.kind === "sparse") return false;
    const hopeless = shape.kind === "sparse" ? this.hopeless : -Infinity;
    const isWide = node.cell.batchSize > 1;
    const bound = engine.boundShape(enclosure, property, { ...options, hopeless, isWide });
    if (bound.proof) return this.keep(node, bound.proof);
    const lowest = bound.slopes && node.cell.lowest?.(bound.slopes);
    node.isHopeless = (bound.bound ?? Infinity) < hopeless;
    this.note(this.attack.consider(lowest ? [lowest] : (node.cell.samples?.(2) ?? [])));
    return shape.kind === "ball" && this.goesOn && this.searchBall(node, box, shape);
  }

  /** Branches on ReLUs within the ball. False if the cell is to be divided. */
  private searchBall(node: Node, box: Box, shape: NormBall): boolean {
    const { nearest } = node.cell;
    if (!nearest) return false;
    const member: Member = {
      region: { outer: box, inner: box },
      ball: { shape, snap: (candidate) => nearest(candidate)?.point },
      parametersOf: (point) => nearest(point)?.parameters ?? {},
    };
    const { budget } = this.options;
    if (node.cell.divide())
      return this.decide(node, member, budgetOf(BALL_SHARE * budget.secondsLeft(), budget)) === undefined;
    this.putOff.push([node, member]);
    return true;
  }

  private refine(node: Node, member: Member, budget: Budget): void {
    const reason = this.decide(node, member, budget);
    if (reason !== TIMEOUT) this.reason ??= reason;
    else if (budget !== this.options.budget) this.putOff.push([node, member]);
  }

  /** Returns why the member stays open, if it does. */
  private decide(node: Node, { region, ball, parametersOf }: Member, budget: Budget): string | undefined {
    const outcome = this.engine.decide(region, this.property, { ...this.options, budget, ball });
    const { stage } = outcome;
    if (this.stage !== "branch") this.stage = stage;
    if (outcome.kind === "unknown") return outcome.reason;
    if (outcome.kind === "counterexample") {
      this.found = { stage, point: outcome.point, parameters: parametersOf(outcome.point) };
    } else this.keep(node, proofOf(outcome));
    return undefined;
  }

  private keep(node: Node, proof: CellProof): true {
    for (const sweep of proof.sweeps) this.claims += sweep.length;
    if (this.claims > MOST_CLAIMS) this.reason ??= "the proof outgrew its memory limit";
    else node.proof = this.options.certificates ? proof : UNKEPT;
    return true;
  }

  private note(suspect: Suspect | undefined): void {
    if (suspect) this.found = { ...suspect, stage: "attack" };
  }
}

/** Stands for a proof that no certificate will hold. */
const UNKEPT: Proof = { sweeps: [], refutations: [] };

function proofOf(outcome: EngineOutcome): Proof {
  return (outcome.kind === "proved" && outcome.certificate?.proof) || UNKEPT;
}

/** Puts the cell's parts on the stack, the first on top. False if it has none. */
function divide(node: Node, stack: Node[]): boolean {
  node.parts = node.cell.divide()?.map((cell) => ({ cell }));
  stack.push(...(node.parts?.toReversed() ?? []));
  return node.parts !== undefined;
}

/** Undefined if any cell has neither a proof nor parts. */
function coverOf(root: Node): Cover | undefined {
  const cover: (CellProof | null)[] = [];
  for (const stack = [root]; stack.length > 0; ) {
    const { proof, parts } = stack.pop() as Node;
    if (!proof && !parts) return undefined;
    cover.push(proof ?? null);
    if (!proof) stack.push(...(parts as Node[]).toReversed());
  }
  return cover;
}
