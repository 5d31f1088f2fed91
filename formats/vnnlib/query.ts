import { invalid, quote, unsupported } from "../../core/bad-input.js";
import type { StatedGraph } from "../../specifications/stated-graph.js";
import { decodeText } from "../decode-text.js";
import { LIMITS } from "../limits.js";
import { readBytes } from "../read-bytes.js";
import { type Case, casesOf } from "./cases.js";
import { Conditions, rowOf } from "./conditions.js";
import { Declarations } from "./declarations.js";
import { type FreeInputs, freeInputsOf, overFreeInputs } from "./equalities.js";
import { type Formula, formulaOf } from "./formula.js";
import { beforeHeads } from "./head.js";
import type { Context, QueryModel } from "./networks.js";
import type { Space } from "./region.js";
import { headOf, type List, placeOf, readCommands } from "./syntax.js";

/** Commands of SMT-LIB that say nothing about what is asked. */
const NEUTRAL = new Set(["set-logic", "set-info", "set-option", "get-model", "get-value"]);
const VERSIONS = /^<?(1\.0|2\.[01])>?$/;

export interface QueryOptions extends Pick<Context, "realArithmetic"> {
  /** The file's unpacked content, if it has been read. */
  readonly bytes?: Uint8Array;
}

/** A VNN-LIB query. It is `unsat` if every case is proved, and so if there is none. */
export interface Query {
  /** What the cases are about, unless that is just the one model. */
  readonly graph?: StatedGraph;
  /** Whether they read the models' scores. If not, they read the files' own outputs, through any output head. */
  readonly readsScores: boolean;
  readonly cases: readonly Case[];
  /** The outputs that their conditions may read. */
  readonly conditionWidth: number;
  readonly notes: readonly string[];
  /** All assertions, exactly, over the declared variables. */
  readonly formula: Formula;
  readonly declarations: Declarations;
  readonly freeInputs: FreeInputs;
  readonly space: Space;
}

export async function readQuery(
  path: string,
  models: readonly QueryModel[],
  options: QueryOptions = {},
): Promise<Query> {
  const bytes = options.bytes
    ? Buffer.from(options.bytes.buffer, options.bytes.byteOffset, options.bytes.length)
    : await readBytes(path, LIMITS.textBytes);
  return parseQuery(path, decodeText(path, bytes), models, options);
}

export function parseQuery(
  file: string,
  text: string,
  models: readonly QueryModel[],
  { realArithmetic }: QueryOptions = {},
): Query {
  const declarations = new Declarations({ file, models, realArithmetic });
  const formula = assertionsIn(text, declarations);
  const { networks, uses, sizes } = declarations;
  const rounded = networks
    .flatMap(({ inputs, output }) => [...inputs, output])
    .find(({ type }) => type.toLowerCase() !== "real");
  const notes = rounded ? [`the query is typed ${rounded.type}, but is read as one about real numbers`] : [];

  const onScores = models.some(({ lacksScores }) => lacksScores) ? undefined : beforeHeads(formula, uses);
  const freeInputs = freeInputsOf(formula, declarations);
  const { declared, dependent, meaningOf } = freeInputs;
  const space: Space = {
    file,
    inputSize: declared.length,
    outputSize: sizes.outputSize,
    gridOf: (input) => declarations.gridOf(declared[input]),
    describeInput: (input) => declarations.describeInput(declared[input]),
  };
  const searched = overFreeInputs(onScores ?? formula, freeInputs);
  const conditions = new Conditions(searched, space);
  const cases = casesOf(searched, space, conditions, notes);

  const isWhole = uses.length === 1 && dependent.size === 0;
  const copies = (isWhole ? [] : uses).map(({ model, firstInput }) => ({
    model: models.indexOf(model),
    inputs: Array.from({ length: model.inputSize }, (_, i) => rowOf(meaningOf(firstInput + i), file)),
  }));
  const isAlone = isWhole && conditions.shown.length === 0;
  const graph = isAlone
    ? undefined
    : {
        inputSize: declared.length,
        copies,
        shown: conditions.shown,
      };
  return {
    graph,
    readsScores: onScores !== undefined,
    cases,
    conditionWidth: conditions.width,
    notes,
    formula,
    declarations,
    freeInputs,
    space,
  };
}

/** Reads the commands. Declarations join `declarations`. */
function assertionsIn(text: string, declarations: Declarations): Formula {
  const { file } = declarations;
  const assertions: Formula[] = [];
  let ended = false;
  for (const command of readCommands(file, text)) {
    const kind = headOf(command);
    if (kind === "check-sat" || kind === "exit") ended = true;
    else if (NEUTRAL.has(kind)) continue;
    else if (ended)
      throw unsupported(placeOf(file, command), "a file holds one query, but this follows its end");
    else if (kind === "assert") assertions.push(assertionOf(command, declarations));
    else if (kind === "declare-const" || kind === "declare-fun") declarations.declareScalar(command);
    else if (kind === "vnnlib-version") checkVersion(file, command);
    else if (kind !== "declare-network")
      throw unsupported(placeOf(file, command), `the command ${quote(kind)} is not supported`);
    else if (assertions.length > 0)
      throw invalid(placeOf(file, command), "networks must be declared before the first assertion");
    else declarations.declareNetwork(command);
  }
  declarations.checkComplete();
  return { kind: "and", parts: assertions };
}

function assertionOf(command: List, declarations: Declarations): Formula {
  if (command.items.length === 2) return formulaOf(command.items[1], command, declarations);
  throw invalid(placeOf(declarations.file, command), "assert takes one formula; check the parentheses");
}

function checkVersion(name: string, command: List): void {
  const version = command.items.slice(1).map(headOf).join("");
  if (VERSIONS.test(version)) return;
  throw unsupported(
    placeOf(name, command),
    `version ${quote(version)} is unknown; 1.0, 2.0 and 2.1 are read`,
  );
}
