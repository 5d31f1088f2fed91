// What every question has in common. The services and `check` see no more of one than this.
import { invalid } from "../core/bad-input.js";
import type { Box, Point } from "../core/network/box.js";
import type { Network } from "../core/network/network.js";
import type { Property } from "../core/network/property.js";
import type { Saturation } from "../core/network/rounding.js";
import type { ImportedModel, ImportOptions } from "../importer/import-model.js";
import type { NamesWith } from "../options/given.js";
import type { StoredOptions } from "../options/stored.js";
import type { PropertyName } from "../options/table.js";
import type { Column } from "../proto/gen/batchproof/v1/job.js";
import type { StatedGraph } from "./stated-graph.js";

/** The options that only some properties take. */
export type PropertyOption = NamesWith<{ group: "property" }> | "lowestWins";

/** The options that state a question, as a result folder stores them. */
export type Asked = Partial<Pick<StoredOptions, Exclude<PropertyOption, "against">>> & {
  /** `stated` where the input set has clauses of its own. */
  readonly property?: PropertyName | "stated";
  /** For `stated`: whether the clauses read a model's scores, before its output head. */
  readonly readsScores?: boolean;
  /** For `stated`, unless the clauses read just the one model. */
  readonly graph?: StatedGraph;
};

/** The part of an imported model that costs nothing to send to a thread. */
export interface Outputs
  extends Pick<
    ImportedModel,
    | "inputShape"
    | "categoricals"
    | "fills"
    | "outputSize"
    | "outputShape"
    | "classAxis"
    | "link"
    | "droppedHead"
    | "mixesScores"
    | "otherMeaning"
  > {
  /** −1 if the class with the lowest output wins. */
  readonly sign: 1 | -1;
  /** Where a single output changes class. */
  readonly threshold: number;
  readonly saturations: readonly Saturation[];
  readonly isRounded: boolean;
  /** Whether its classes vote one against one. Its scores then show no more than a sure winner. */
  readonly isVoted: boolean;
}

/** A question, and all that it is asked of but the inputs. It is plain data, so any thread can pose it. */
export interface Setting {
  readonly asked: Asked;
  /** The model's, and then those of `--against`. */
  readonly models: readonly Outputs[];
  /** What `Specification.graph` gave. */
  readonly network: Network;
  readonly features: Features;
}

/** What a job says of the features of its inputs. */
export interface Features {
  readonly names?: readonly string[] | null;
  /** Those of a table that need more than a radius. */
  readonly columns?: readonly Column[];
}

/** What a question may depend on of one input. */
export interface Instance {
  /** 0 unless the labels are classes. */
  readonly label: number;
  /** Of each model in turn, by ONNX Runtime at the input. Empty under a question that `isByLabel`. */
  readonly outputs: Float64Array;
  readonly target?: Float64Array;
  /** Where the input set states the clauses itself, or a search for bounds does. */
  readonly stated?: Property;
}

/** What a proof for one input must show. */
export interface Goal {
  /** None of these may hold anywhere in the region. */
  readonly clauses: Property;
  /** Set if some of them only bar a proof. `decisive` are the others, among which a counterexample is then sought. */
  readonly bars?: { readonly decisive: Property; readonly reason: string };
  /** Builds the graph whose outputs they read, if this input has one of its own. */
  readonly graph?: () => Network;
  /** Set if they are `robustnessOf` this label, which the checker then works out by its own code. */
  readonly winner?: number;
}

/** What the model's real outputs say of the property. With a NaN among them it neither fails nor holds. */
export interface Judgement {
  /** How far it is from failing. */
  readonly margin: number;
  readonly fails: boolean;
  /** The class that comes nearest to making it fail. */
  readonly rival?: number;
  /** What is wrong, if it fails. */
  readonly violation?: string;
}

/** For a property that compares points of the region with each other. */
export interface Pairing {
  /** Lines of points in the box, on which two may refute the property, given a point that meets a clause. */
  linesThrough(point: Point, box: Box): Point[][];
  judge(points: readonly [Point, Point], outputs: readonly [Float64Array, Float64Array]): Judgement;
}

export interface Question {
  /** Whether a goal depends on the label alone and has no graph of its own, so that inputs can be proved jointly. */
  readonly isByLabel?: boolean;
  /** What was expected in place of this number of a target, or undefined if it will do. */
  objectionTo?(value: number): string | undefined;
  /** `extent` gives a box around the region. */
  goalOf(instance: Instance, extent: () => Box): Goal;
  /** `outputs` are those of each model in turn, at one point. */
  judge(outputs: Float64Array, instance: Instance): Judgement;
  readonly pairing?: Pairing;
  /** A line on each thing that was inferred. */
  readonly notes?: readonly string[];
}

/** One value of `--property`. */
export interface Specification {
  /** The options that go with it. It needs at least one of `needs`. */
  readonly takes: readonly PropertyOption[];
  readonly needs?: readonly PropertyOption[];
  /** What `--labels` holds: classes, or so many numbers for each input. If absent, labels are not read. */
  readonly labels?: "classes" | ((model: Outputs, asked: Asked) => number);
  /** Set if a counterexample is two points, which its question's `pairing` finds. */
  readonly isOfPairs?: true;
  /** What it claims, to follow "the model is proved to". */
  claim(asked: Asked, words: Words): string;
  /** How the models must be imported. */
  importing?(asked: Asked): ImportOptions;
  /** The graph that all inputs share. By default, the model's. */
  graph?(models: readonly ImportedModel[], asked: Asked, features: Features): Network;
  /** Refuses a question that does not fit the model. */
  pose(setting: Setting): Question;
}

/** What a run calls things. */
export interface Words {
  readonly hasLabels: boolean;
  readonly classNames?: readonly string[] | null;
  /** The second model's name. */
  readonly against?: string;
}

export function holds({ fails, margin }: Judgement): boolean {
  return !fails && !Number.isNaN(margin);
}

/** Refuses an option unless it fits the model. */
export function demandFit(fits: boolean, option: string, problem: string): asserts fits {
  if (!fits) throw invalid(option, problem);
}
