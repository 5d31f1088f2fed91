// The ONNX operators, by what the importer's own tables do with each.
import { NONLINEAR_DOMAIN } from "../../importer/decode-model.js";
import { HEAD_OPERATORS } from "../../importer/head.js";
import { NONLINEAR_OPERATORS } from "../../importer/nonlinear/table.js";
import { obstacleTo, REFUSED_OPERATORS } from "../../importer/operators/obstacles.js";
import { OPERATORS } from "../../importer/operators/table.js";
import { REWRITES } from "../../importer/rewrite/table.js";
import { code, table } from "./markdown.js";

const listOf = (operators: Iterable<string>): string =>
  [...new Set([...operators].map((operator) => operator.replace(/^.*\./, "")))].sort().map(code).join(", ");

/** The importer's own nodes, which no file holds. */
const isInternal = (operator: string): boolean => operator.startsWith("batchproof.");

export function operatorTable(): string {
  const causeOf = (operator: string) => obstacleTo(operator, [true], OPERATORS.has(operator))?.cause;
  const known = [...new Set([...OPERATORS.keys(), ...REFUSED_OPERATORS])].filter((one) => !isInternal(one));
  const blocked = known.filter(causeOf);
  const smooth = blocked.filter((operator) => NONLINEAR_OPERATORS.has(`${NONLINEAR_DOMAIN}.${operator}`));
  const rest = blocked.filter((operator) => !smooth.includes(operator));
  const refused = rest.filter((operator) => !OPERATORS.has(operator));
  const causes = [...new Set(refused.map(causeOf))];
  return table(
    ["Use", "Operators"],
    [
      ["Linear, piecewise linear or a step", listOf(known.filter((operator) => !causeOf(operator)))],
      ["Smooth", listOf(smooth)],
      ["Rewritten into those", listOf(REWRITES.keys())],
      ["In an output head", listOf([...HEAD_OPERATORS].filter((operator) => !isInternal(operator)))],
      ["Otherwise only on constants", listOf(rest.filter((operator) => OPERATORS.has(operator)))],
      ...causes.map((cause) => [
        `Otherwise refused, as it ${cause}`,
        listOf(refused.filter((operator) => causeOf(operator) === cause)),
      ]),
    ],
  );
}
