// Options as a caller gives them.
import { invalid } from "../core/bad-input.js";
import { flagOf } from "./declaration.js";
import { DECLARED, type OPTIONS, type OptionName } from "./table.js";

export type Table = typeof OPTIONS;

/** The options whose declarations have these traits. */
export type NamesWith<Traits> = {
  [Name in OptionName]: Table[Name] extends Traits ? Name : never;
}[OptionName];

export type TypesOf<Name extends OptionName> = NonNullable<Table[Name]["type"]["types"]>;

export type Given<Names extends OptionName> = { readonly [Name in Names]?: TypesOf<Name>["given"] };

export type OptionValues = { readonly [Name in OptionName]?: unknown };

/** Refuses the first value that its declaration does not allow. `placeOf` says how the caller knows the option. */
export function checkOptions(values: OptionValues, placeOf: (name: string) => string = flagOf): void {
  for (const [name, { type }] of DECLARED) {
    const value = values[name];
    const expected = value === undefined || value === null ? undefined : type.expects(value);
    if (expected) throw invalid(placeOf(name), `expected ${expected}, but got ${String(value).slice(0, 40)}`);
  }
}

export type ImportChoices = Given<NamesWith<{ isForImporter: true }>>;

/** What the importer must be told. Defaults are filled in, so that equal imports get equal objects. */
export function importChoicesOf(values: OptionValues): ImportChoices {
  const chosen = DECLARED.flatMap(([name, option]) => {
    const value = option.isForImporter && (values[name] || option.default);
    return value ? [[name, value]] : [];
  });
  return Object.fromEntries(chosen);
}
