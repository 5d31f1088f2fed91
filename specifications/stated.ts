// Clauses that an input set states itself, as those of a VNN-LIB query. An input's label names its own.
import { marginOf } from "../core/network/property.js";
import { highestOf } from "./outputs.js";
import { demandFit, type Specification } from "./specification.js";
import { checkGraph, statedNetwork } from "./stated-graph.js";

export const STATED: Specification = {
  takes: ["against"],
  claim: () => "meet none of the stated clauses",
  importing: ({ readsScores }) => (readsScores ? {} : { keeps: "values" }),
  graph(models, { graph }) {
    for (const { droppedHead, headKeeps } of models) {
      demandFit(
        !droppedHead || headKeeps?.order === true,
        "properties",
        `the model ends in ${droppedHead}, which does not keep the order of its scores; export it without`,
      );
    }
    if (!graph) return models[0].network;
    checkGraph(graph, models);
    return statedNetwork(
      graph,
      models.map(({ network }) => network),
    );
  },
  pose: () => ({
    isByLabel: true,
    goalOf: ({ stated = [] }) => ({ clauses: stated }),
    judge(outputs, { stated = [] }) {
      const margin = marginOf(stated, outputs);
      return { margin, fails: margin <= 0, rival: highestOf(outputs) };
    },
  }),
};
