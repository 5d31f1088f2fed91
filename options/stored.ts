// Options as a result folder keeps them. A run resumes only a folder whose stored options equal its own.
import type { Column, JobSpec } from "../proto/gen/batchproof/v1/job.js";
import type { NamesWith, OptionValues, Table, TypesOf } from "./given.js";
import { DECLARED } from "./table.js";

type StoredName = Exclude<NamesWith<{ changes: "question" | "effort" }>, NamesWith<{ only: string }>>;
type OmittedName = StoredName & NamesWith<{ omitsDefault: true }>;

/** Those that `verify` and `radius` share. One with no default is null where it is not set. */
export type StoredOptions = {
  readonly [Name in Exclude<StoredName, OmittedName>]:
    | TypesOf<Name>["stored"]
    | (Table[Name] extends { default: unknown } ? never : null);
} & { readonly [Name in OmittedName]?: TypesOf<Name>["stored"] };

/** `values` are in their stored form, with every inference made. */
export function storedOptionsOf(values: OptionValues): StoredOptions {
  const entries = DECLARED.flatMap(([name, option]) => {
    const usual = option.default ?? null;
    const value = values[name] === "" ? usual : (values[name] ?? usual);
    const isStored = !option.only && (option.changes === "question" || option.changes === "effort");
    return isStored && !(option.omitsDefault && value === usual) ? [[name, value]] : [];
  });
  return Object.fromEntries(entries);
}

/** A job without columns stores none. Limits that are not set are left out, as they are once JSON is read back. */
export function storedColumnsOf({ columns }: JobSpec): { readonly columns?: readonly Column[] } {
  return columns.length > 0 ? { columns: JSON.parse(JSON.stringify(columns)) } : {};
}
