// Clauses that an input set states itself, as those of a VNN-LIB query. An input's label names its own.
import { marginOf } from "../core/network/property.js";
import { highestOf } from "./outputs.js";
import type { Specification } from "./specification.js";

export const STATED: Specification = {
  takes: ["lowestWins"],
  claim: () => "meet none of the stated clauses",
  pose: () => ({
    isByLabel: true,
    goalOf: ({ stated = [] }) => ({ clauses: stated }),
    judge(outputs, { stated = [] }) {
      const margin = marginOf(stated, outputs);
      return { margin, fails: margin <= 0, rival: highestOf(outputs) };
    },
  }),
};
