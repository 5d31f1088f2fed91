import { invalid, quote, unsupported } from "../../core/bad-input.js";
import { decodeText } from "../decode-text.js";
import { LIMITS } from "../limits.js";
import { readBytes } from "../read-bytes.js";
import { type Case, casesOf } from "./cases.js";
import { Declarations, type DeclaredNetwork, type ModelSizes } from "./declarations.js";
import { type Formula, formulaOf } from "./formula.js";
import { beforeHead, type Head } from "./head.js";
import { headOf, type List, placeOf, readCommands } from "./syntax.js";

/** Commands of SMT-LIB that say nothing about what is asked. */
const NEUTRAL = new Set(["set-logic", "set-info", "set-option", "get-model", "get-value"]);
const VERSIONS = /^<?(1\.0|2\.[01])>?$/;

export interface QueryOptions {
  /** Take a query that is typed `float32` or the like as one about real numbers. */
  readonly realArithmetic?: boolean;
  /** What the model ends in after its scores. The cases are then about the scores. */
  readonly head?: Head;
  /** The file's unpacked content, if it has been read. */
  readonly bytes?: Uint8Array;
}

/** A VNN-LIB query. It is `unsat` if every case is proved, and so if there is none. */
export interface Query {
  readonly cases: readonly Case[];
  readonly notes: readonly string[];
  /** All assertions, exactly. */
  readonly formula: Formula;
  readonly sizes: ModelSizes;
  /** The declarations of a version 2 query. */
  readonly network?: DeclaredNetwork;
}

export async function readQuery(path: string, sizes: ModelSizes, options: QueryOptions = {}): Promise<Query> {
  const bytes = options.bytes
    ? Buffer.from(options.bytes.buffer, options.bytes.byteOffset, options.bytes.length)
    : await readBytes(path, LIMITS.textBytes);
  return parseQuery(path, decodeText(path, bytes), sizes, options);
}

export function parseQuery(name: string, text: string, sizes: ModelSizes, options: QueryOptions = {}): Query {
  const declarations = new Declarations(name, sizes);
  const assertions: Formula[] = [];
  let ended = false;
  for (const command of readCommands(name, text)) {
    const kind = headOf(command);
    if (kind === "check-sat" || kind === "exit") ended = true;
    else if (NEUTRAL.has(kind)) continue;
    else if (ended)
      throw unsupported(placeOf(name, command), "a file holds one query, but this follows its end");
    else if (kind === "assert") assertions.push(assertionOf(command, declarations));
    else if (kind === "declare-const" || kind === "declare-fun") declarations.declareScalar(command);
    else if (kind === "declare-network")
      declarations.declareNetwork(command, options.realArithmetic === true);
    else if (kind === "vnnlib-version") checkVersion(name, command);
    else throw unsupported(placeOf(name, command), `the command ${quote(kind)} is not supported`);
  }
  declarations.checkComplete();
  const { network } = declarations;
  const rounded =
    network && [network.input, network.output].find(({ type }) => type.toLowerCase() !== "real");
  const notes = rounded ? [`the query is typed ${rounded.type}, but is read as one about real numbers`] : [];
  const formula: Formula = { kind: "and", parts: assertions };
  const onScores = options.head ? beforeHead(formula, options.head, name) : formula;
  return { cases: casesOf(onScores, declarations, notes), notes, formula, sizes, network };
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
