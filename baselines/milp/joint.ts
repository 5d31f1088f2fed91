import { budgetOf, isSpent } from "../../core/budget.js";
import { activationBox, type Box, hullOf, regionOfBox } from "../../core/network/box.js";
import { evaluate, type Network, suffixOf } from "../../core/network/network.js";
import { type Clause, marginOf, type Property } from "../../core/network/property.js";
import { extendBounds, mayOverflow } from "./bounds.js";
import { openClauses, violationOf } from "./clauses.js";
import { valueAt } from "./form.js";
import type { MilpOptions } from "./options.js";
import { withSession } from "./solver.js";
import { UnionEncoding } from "./union.js";

export interface JointOptions extends MilpOptions {
  /** Put one box around all members in place of their union: the paper's ablation, at split layer 0. */
  readonly boundingBox?: boolean;
  /** How long the union MILP may take. By default, about as long as refining its members would. */
  readonly searchSeconds?: number;
  /** Counts milliseconds. */
  readonly clock?: () => number;
}

/** Members are named by their positions in the batch. Each is in exactly one list. */
export interface JointResult {
  readonly proved: number[];
  /** Suspects, and those still open when the budget ran out. */
  readonly refine: number[];
  /** For every member, the positions of the clauses that are refuted on its box. Its refinement can leave them out. */
  readonly cleared: number[][];
  readonly seconds: number;
}

/** What the union MILP gets for each member, on top of the time that bounding the member's suffix took. */
const SEARCH_SECONDS_PER_MEMBER = 0.1;

/** Within that time, it seldom clears a member of more clauses than this. */
const MOST_OPEN = 2;

/** A box in the union: its bounds over the suffix, and the clauses that it has yet to be cleared of. */
interface Member {
  readonly bounds: Box;
  readonly open: Set<Clause>;
  suspect: boolean;
}

/**
 * The joint step of Algorithm 1, on the members' bounds up to `splitLayer`. It is sound on the solver's
 * word, and incomplete: a box holds more than its ball can reach.
 */
export function proveBatch(
  network: Network,
  prefixes: readonly Box[],
  splitLayer: number,
  property: Property,
  options: JointOptions,
): JointResult {
  const { boundingBox, clock = () => performance.now() } = options;
  const start = clock();
  const suffix = suffixOf(network, splitLayer);
  const boxes = prefixes.map((prefix) => activationBox(network, prefix));
  const members = (boundingBox && boxes.length > 0 ? [hullOf(boxes)] : boxes).map((box) =>
    admit(suffix, box, property, options),
  );
  const mostOpen = options.searchSeconds === undefined ? MOST_OPEN : Infinity;
  const undecided = members.filter(({ suspect, open }) => !suspect && open.size > 0 && open.size <= mostOpen);
  if (undecided.length > 0 && !isSpent(options.budget)) {
    const perMember = SEARCH_SECONDS_PER_MEMBER + (clock() - start) / 1000 / members.length;
    const budget = budgetOf(options.searchSeconds ?? perMember * undecided.length, options.budget, clock);
    searchUnion(suffix, undecided, { ...options, budget });
  }

  const cleared = prefixes.map((_, position) => {
    const { open } = members[boundingBox ? 0 : position];
    return [...property.keys()].filter((c) => !open.has(property[c]));
  });
  const isProved = (position: number): boolean => cleared[position].length === property.length;
  const positions = [...prefixes.keys()];
  return {
    proved: positions.filter(isProved),
    refine: positions.filter((position) => !isProved(position)),
    cleared,
    seconds: (clock() - start) / 1000,
  };
}

/** Attacks the box, since the union is slow to find a counterexample, and then bounds the suffix over it. */
function admit(suffix: Network, box: Box, property: Property, options: MilpOptions): Member {
  const { attack, budget } = options;
  const violates = (input?: ArrayLike<number>): boolean =>
    input !== undefined && marginOf(property, evaluate(suffix, input)) <= 0;
  const suspect = (open: Property): Member => ({ bounds: box, open: new Set(open), suspect: true });
  if (isSpent(budget)) return suspect(property);
  if (violates(attack?.(suffix, regionOfBox(box), property, budget))) {
    const bounds = options.quickBounds?.(suffix, box, { depth: suffix.layers.length, asBox: false, budget });
    return suspect((bounds && options.quickClauses?.(suffix, bounds, property, budget)) ?? property);
  }
  const relaxation = extendBounds(suffix, box, options, property);
  if (mayOverflow(suffix, relaxation.bounds)) return suspect(property);
  const open = openClauses(relaxation, property, options);
  return {
    bounds: relaxation.bounds,
    open: new Set(open.map(({ clause }) => clause)),
    suspect: open.some(({ input }) => violates(input)),
  };
}

/** Clause by clause: find a suspect, set its indicator to 0, and go on until the MILP is infeasible. */
function searchUnion(suffix: Network, members: readonly Member[], { solver, budget }: MilpOptions): void {
  const clauses = [...new Set(members.flatMap((member) => [...member.open]))];
  const union = new UnionEncoding(
    suffix,
    members.map((member) => member.bounds),
    clauses,
  );
  for (const [clause, conditions] of union.conditions) {
    const violation = violationOf(union.program, conditions);
    if (!violation) continue;
    const takesPart = (member: Member): boolean => !member.suspect && member.open.has(clause);
    withSession(solver, violation.program, (session) => {
      while (members.some(takesPart) && !isSpent(budget)) {
        for (const [j, member] of members.entries()) {
          if (!takesPart(member)) session.exclude(union.indicators[j].columns[0]);
        }
        const answer = session.minimise(violation.margin, budget, { pointBelow: 2 * violation.threshold });
        switch (answer.status) {
          case "infeasible":
            for (const member of members.filter(takesPart)) member.open.delete(clause);
            return;
          case "solved": {
            const chosen = members.find((_, j) => valueAt(union.indicators[j], answer.point) > 0.5);
            if (!chosen || !takesPart(chosen)) return;
            chosen.suspect = true;
            break;
          }
          case "timeout":
          case "failed":
            return;
          default:
            return answer satisfies never;
        }
      }
    });
  }
}
