// Options on their way into a `JobSpec`, and out of one.
import type { JobSpec } from "../proto/gen/batchproof/v1/job.js";
import type { OptionValues } from "./given.js";
import { DECLARED } from "./table.js";

/** The fields that hold these options just as they are given, or else their defaults. */
export function fieldsOf(values: OptionValues): Partial<JobSpec> {
  const fields = DECLARED.map(([name, option]) => {
    const value = values[name] ?? option.default;
    return value === undefined ? undefined : option.wire?.write?.(value);
  });
  return Object.assign({}, ...fields);
}

/** The options that a spec sets. */
export function optionsIn(spec: JobSpec): OptionValues {
  const values = DECLARED.map(([name, { wire }]) => [name, wire?.read(spec)]);
  return Object.fromEntries(values.filter(([, value]) => value !== undefined));
}
