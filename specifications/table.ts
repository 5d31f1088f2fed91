import { createHash } from "node:crypto";
import { invalid } from "../core/bad-input.js";
import type { Box, Point } from "../core/network/box.js";
import { evaluate } from "../core/network/network.js";
import { marginOf } from "../core/network/property.js";
import { withFills, withIndicators } from "../importer/categories/categorical.js";
import type { ImportedModel, ImportOptions } from "../importer/import-model.js";
import { flagOf } from "../options/declaration.js";
import type { OptionValues } from "../options/given.js";
import { DECLARED, type PropertyName } from "../options/table.js";
import { AGREES } from "./agrees.js";
import { BOUNDS } from "./bounds.js";
import { CLASS } from "./class.js";
import { CONFIDENCE } from "./confidence.js";
import { LABELS } from "./labels.js";
import { MONOTONE } from "./monotone.js";
import { NEAR } from "./near.js";
import { classCountOf, outputsOf } from "./outputs.js";
import { RANGE } from "./range.js";
import { SEGMENTS } from "./segments.js";
import type {
  Asked,
  Features,
  Instance,
  PropertyOption,
  Question,
  Setting,
  Specification,
} from "./specification.js";
import { STATED } from "./stated.js";
import { TOP_K } from "./top-k.js";

const SPECIFICATIONS: Record<PropertyName | "stated", Specification> = {
  class: CLASS,
  "top-k": TOP_K,
  confidence: CONFIDENCE,
  labels: LABELS,
  segments: SEGMENTS,
  near: NEAR,
  range: RANGE,
  monotone: MONOTONE,
  agrees: AGREES,
  bounds: BOUNDS,
  stated: STATED,
};

const PROPERTY_OPTIONS = DECLARED.flatMap(([name, { group }]) =>
  group === "property" || name === "lowestWins" ? [name as PropertyOption] : [],
);

export function specificationOf({ property = "class" }: Pick<Asked, "property">): Specification {
  if (Object.hasOwn(SPECIFICATIONS, property)) return SPECIFICATIONS[property];
  throw invalid("--property", `this version knows no ${JSON.stringify(property)}`);
}

/** The question in a job's options or a run's settings, which are in their stored form. Equal questions have equal text. */
export function askedIn(values: OptionValues): Asked {
  const names = ["property", ...PROPERTY_OPTIONS.filter((name) => name !== "against")] as const;
  const isSet = (name: (typeof names)[number]) =>
    ![undefined, null, false, "class"].includes(values[name] as string);
  return Object.fromEntries(names.filter(isSet).map((name) => [name, values[name]]));
}

/** Refuses an option that the property does not take, and the lack of one that it needs. */
export function checkAsked(
  given: Pick<Asked, "property"> & { readonly [Name in PropertyOption]?: unknown },
): void {
  const { property = "class" } = given;
  const { takes, needs = [] } = specificationOf(given);
  const isGiven = (name: PropertyOption) => given[name] !== undefined && given[name] !== false;
  const stray = PROPERTY_OPTIONS.find((name) => isGiven(name) && !takes.includes(name));
  if (stray) {
    const takers = Object.entries(SPECIFICATIONS).filter(
      ([, one]) => one !== STATED && one.takes.includes(stray),
    );
    throw invalid(
      flagOf(stray),
      `it goes with --property ${takers.map(([name]) => name).join(" or ")}, not ${property}`,
    );
  }
  if (needs.length > 0 && !needs.some(isGiven))
    throw invalid(`--property ${property}`, `it needs ${needs.map(flagOf).join(" or ")}`);
}

export function importingOf(asked: Asked): ImportOptions {
  return specificationOf(asked).importing?.(asked) ?? {};
}

/** `models` were imported with `importingOf`. */
export function settingOf(asked: Asked, models: readonly ImportedModel[], features: Features): Setting {
  const network = specificationOf(asked).graph?.(models, asked, features) ?? models[0].network;
  return { asked, models: models.map(outputsOf), network, features };
}

export function questionOf(setting: Setting): Question {
  return specificationOf(setting.asked).pose(setting);
}

/** The goal of one input, with the graph that it is about. */
export function goalOf(setting: Setting, instance: Instance, extent: () => Box) {
  const { graph, ...goal } = questionOf(setting).goalOf(instance, extent);
  return { ...goal, network: graph?.() ?? setting.network };
}

/**
 * Whether the graph, in float64, also meets a clause at the point. Where ONNX Runtime can run only a float32 copy of a
 * float64 model, a counterexample needs both.
 */
export function isConfirmedInFull(
  setting: Setting,
  instance: Instance,
  extent: () => Box,
  point: Point,
): boolean {
  const { network, clauses, bars } = goalOf(setting, instance, extent);
  const [{ categoricals = [], fills }] = setting.models;
  const inputs = withIndicators(categoricals, withFills(fills, point));
  return marginOf(bars?.decisive ?? clauses, evaluate(network, inputs)) <= 0;
}

/** Labels are below this. */
export function labelCountOf({ asked, models }: Setting): number {
  return specificationOf(asked).labels === "classes" ? classCountOf(models[0]) : 1;
}

/** Whether the question is only which class wins. */
export function isPlainClass(asked: Asked): boolean {
  return (
    (asked.property ?? "class") === "class" && asked.threshold === undefined && asked.target === undefined
  );
}

/** What a certificate is bound to: the subject of its region and label, and any question but that of the class. */
export function boundTo(asked: Asked, subject: Uint8Array): Uint8Array {
  if (isPlainClass(asked) || asked.property === "stated") return subject;
  return createHash("sha256").update(subject).update(JSON.stringify(asked)).digest();
}
