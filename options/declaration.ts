import { JobSpec } from "../proto/gen/batchproof/v1/job.js";
import { oneOf, type ValueType } from "./value-types.js";

/** The sections of a command's help, in order. */
export const GROUPS = {
  question: "Options",
  property: "With --property",
  selecting: "Selecting and scaling",
  reading: "Reading (inferred unless given)",
  solving: "Solving",
  output: "Output",
  server: "Running on a server",
};

export type Group = keyof typeof GROUPS;

/** An option's place in a `JobSpec`. */
export interface Wire<Value = unknown> {
  /** Undefined where the spec leaves it unset. */
  read(spec: JobSpec): Value | undefined;
  /** Absent where the library works the field out from the inputs or from several options. */
  write?(value: Value): Partial<JobSpec>;
}

/** All that is said about one option of `verify` and `radius`. */
export interface Declaration {
  readonly group: Group;
  /** What the help calls its value. */
  readonly argument?: string;
  readonly help: string;
  /** The place in `docs/` that says more, as a link. */
  readonly page?: string;
  readonly type: ValueType;
  readonly default?: string | number | boolean;
  readonly isRequired?: true;
  /** A required option that others can stand in for. The library sees to it. */
  readonly hasStandIn?: true;
  /** The one command that takes it. */
  readonly only?: "verify" | "radius";
  /** The command handles it, and the library does not know it. */
  readonly isFlagOnly?: true;
  /**
   * - `question`: what the results are about. It is stored, a resumed run must agree, and a server must know it.
   * - `effort`: how they are found. It is stored, and a resumed run must agree.
   * - `files`: what is read, which a resumed run compares by its hash.
   * - `columns`: the question too, which is stored and sent as the `columns` that the reader makes of it.
   */
  readonly changes: "question" | "effort" | "files" | "columns" | "nothing";
  /** A result folder leaves it out at its default. So folders from before the option still resume. */
  readonly omitsDefault?: true;
  /** It is also the importer's option of the same name. */
  readonly isForImporter?: true;
  readonly wire?: Wire;
}

const UNSET = JobSpec.fromPartial({});

export function field<Name extends keyof JobSpec>(name: Name): Wire<JobSpec[Name]> {
  return {
    read: (spec) => (spec[name] === UNSET[name] ? undefined : spec[name]),
    write: (value) => ({ [name]: value }),
  };
}

/** The `type` and `wire` of a choice that travels as an enum. A number with no name reads as itself, and is refused. */
export function enumField<Choice extends string>(name: keyof JobSpec, numbers: Record<Choice, number>) {
  const choices = Object.keys(numbers) as Choice[];
  const wire: Wire = {
    read: (spec) => choices.find((choice) => numbers[choice] === spec[name]) ?? field(name).read(spec),
    write: (choice: Choice) => ({ [name]: numbers[choice] }),
  };
  return { type: oneOf(...choices), wire };
}

/** `splitLayer` becomes `--split-layer`. */
export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
}
