import { invalid, quote } from "../../core/bad-input.js";
import { checkLimit, LIMITS } from "../limits.js";

export interface List {
  readonly line: number;
  readonly items: Expression[];
  /** A comparison that its command spells several times is one list, with the line of the first. */
  isRepeated?: boolean;
}

/** An atom includes the brackets that follow it, without their spaces: `X[0,1]`, `real[1,5]`. */
export type Expression = List | string;

const ATOM = /"(?:[^"\\]|\\.){0,4096}"|\|[^|]*\||[^\s()[\];"|]+/y;
const BRACKETS = /\[[\d\s,-]{0,1024}\]/y;
/** Nearly all of a large file, which says the same few things of most inputs in box after box. */
const PLAIN_COMPARISON = /\([<>]=? [\w.+-]{1,64} [\w.+-]{1,64}\)/y;
const COMPARISONS_KEPT = 2 ** 16;
const ASSOCIATIVE = new Set<Expression>(["and", "or", "+"]);

/** The property formats of other verifiers, by a line near their start. */
const OTHER_FORMATS: readonly [RegExp, string][] = [
  [/^(from|import) dnnv\b|^Forall\(/m, "DNNV's language, DNNP"],
  [/^([-+]?[\d.]*[xy]\d+ +)+[<>]?= *[-+.\d]/m, "Marabou's text format"],
  [/^@(network|property)\b/m, "the language of Vehicle"],
];
const HEAD_LENGTH = 2048;

export function placeOf(name: string, { line }: { readonly line: number }): string {
  return `${name}, line ${line}`;
}

/**
 * The top-level S-expressions of a text, one at a time. `(and a (and b c))` comes as `(and a b c)`, so that
 * a chain of any length is shallow.
 */
export function* readCommands(name: string, text: string): Generator<List> {
  // Per open parenthesis, the list that takes its items.
  const open: List[] = [];
  let [at, line, depth] = [0, 1, 0];
  const fail = (problem: string) => invalid(placeOf(name, { line }), problem);
  const take = (pattern: RegExp): string => {
    const start = at;
    pattern.lastIndex = at;
    if (!pattern.test(text)) throw fail(`cannot read ${quote(text.slice(at, at + 12))}`);
    at = pattern.lastIndex;
    const token = text.slice(start, at);
    if ('"|['.includes(token[0])) line += token.split("\n").length - 1;
    return token;
  };
  const comparisons = new Map<string, List>();
  const takeComparison = (): List | undefined => {
    PLAIN_COMPARISON.lastIndex = at;
    if (!PLAIN_COMPARISON.test(text)) return undefined;
    const spelling = text.slice(at + 1, PLAIN_COMPARISON.lastIndex - 1);
    at = PLAIN_COMPARISON.lastIndex;
    const known = comparisons.get(spelling);
    if (known) {
      known.isRepeated = true;
      return known;
    }
    if (comparisons.size === COMPARISONS_KEPT) comparisons.clear();
    const fresh = { line, items: spelling.split(" "), isRepeated: false };
    comparisons.set(spelling, fresh);
    return fresh;
  };
  while (at < text.length) {
    const character = text[at];
    const list = open[open.length - 1];
    if (
      character === " " ||
      character === "\n" ||
      ((character < " " || character > "~") && /\s/.test(character))
    ) {
      if (text[at++] === "\n") line++;
    } else if (character === ";") {
      const end = text.indexOf("\n", at);
      at = end < 0 ? text.length : end;
    } else if (character === "(") {
      const comparison = open.length > 1 && takeComparison();
      if (comparison) {
        list.items.push(comparison);
        continue;
      }
      const inner = { line, items: [] };
      list?.items.push(inner);
      open.push(inner);
      at++;
      if (++depth > LIMITS.nesting) {
        checkLimit(depth, LIMITS.nesting, `${placeOf(name, inner)}: the nesting`, "flatten the formula");
      }
    } else if (list === undefined) {
      const [, format] = OTHER_FORMATS.find(([sign]) => sign.test(text.slice(0, HEAD_LENGTH))) ?? [];
      if (format) throw invalid(name, `it is a property in ${format}; write it as VNN-LIB`);
      throw fail(`expected "(" to begin a command, but found ${quote(text.slice(at, at + 12))}`);
    } else if (character === ")") {
      open.pop();
      at++;
      if (list !== open[open.length - 1]) depth--;
      if (open.length > 0) continue;
      if (comparisons.size > 0) comparisons.clear();
      yield list;
    } else if (character === "[") {
      const atom = list.items.pop();
      if (typeof atom !== "string") throw fail('expected a name before "["');
      list.items.push(atom + take(BRACKETS).replace(/\s*([[,\]])\s*/g, "$1"));
    } else {
      const atom = take(ATOM);
      const outer = open[open.length - 2];
      if (list.items.length === 0 && outer?.items[0] === atom && ASSOCIATIVE.has(atom)) {
        outer.items.pop();
        open[open.length - 1] = outer;
        depth--;
      } else {
        list.items.push(atom);
      }
    }
  }
  if (open.length > 0)
    throw invalid(placeOf(name, open[0]), 'this "(" is never closed; is the file truncated?');
}

/** An expression's first atom, for dispatch and messages. */
export function headOf(expression: Expression): string {
  if (typeof expression === "string") return expression;
  return typeof expression.items[0] === "string" ? expression.items[0] : "(";
}
