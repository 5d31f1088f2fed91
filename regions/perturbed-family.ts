import type { InputRegion, RegionFamily } from "./family.js";
import { PERTURBATIONS, perturbedOf, type Statement } from "./perturbations.js";
import { subjectOfCover } from "./subject.js";

/** The regions of a statement's perturbation, at its size unless another is asked for. `unperturbed` is the input alone. */
export function perturbedFamily(stated: Statement, unperturbed: () => InputRegion): RegionFamily {
  const { isCounted, sizeOf, unchanged } = PERTURBATIONS[stated.perturbation];
  return {
    isCounted,
    at(size = stated.size) {
      const statement = { ...stated, size };
      const perturbed = perturbedOf(statement);
      return {
        centre: stated.centre,
        size,
        root: perturbed.root,
        formsOf: ({ point, parameters = perturbed.parametersAt?.(point) }) =>
          parameters && perturbed.admits({ point, parameters }) ? [{ point, parameters }] : [],
        formsOfCentre: () =>
          unperturbed()
            .formsOfCentre()
            .map(({ point }) => ({ point, parameters: unchanged })),
        subjectOf: (label) => subjectOfCover(label, statement),
      };
    },
    sizeHolding: ({ parameters }, limit) => (parameters ? Math.min(limit, sizeOf(parameters)) : limit),
  };
}
