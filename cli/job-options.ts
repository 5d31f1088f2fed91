// The flags of `verify`, `radius` and `bounds`. Each becomes the library's option of the same name.
import { type Command, Option } from "commander";
import { type Declaration, flagOf, GROUPS, type Group } from "../options/declaration.js";
import type { Given, NamesWith } from "../options/given.js";
import { DECLARED, type OptionName } from "../options/table.js";
import { PARSERS } from "./parse.js";
import { addConnectOptions } from "./security-options.js";

/** The flags that the command handles itself. */
export type OutputFlags = Given<NamesWith<{ isFlagOnly: true }>>;

/** An option's help, with its default. */
export function helpOf({ help, type, default: usual }: Declaration): string {
  return usual === undefined || type.syntax === "switch" ? help : `${help} (default: ${usual})`;
}

/** A flag that is not given stays unset, as the library may infer it. */
function optionOf(name: OptionName, declaration: Declaration): Option {
  const { argument, type, isRequired = false, hasStandIn } = declaration;
  const option = new Option(flagOf(name) + (argument ? ` <${argument}>` : ""), helpOf(declaration));
  const parse = PARSERS[type.syntax];
  if (type.choices) option.choices(type.choices);
  else if (parse) option.argParser(parse);
  return option.makeOptionMandatory(isRequired && !hasStandIn);
}

/** `bounds` is `verify` with its question fixed. */
function takes(command: string, name: OptionName, { only, group }: Declaration): boolean {
  if (command !== "bounds") return (only ?? command) === command;
  return only !== "radius" && group !== "property" && name !== "property" && name !== "lowestWins";
}

/** Adds the flags of these groups, or of all, each group under its heading. */
export function addJobOptions(command: Command, groups = Object.keys(GROUPS) as Group[]): Command {
  for (const group of groups) {
    if (group !== "question") command.optionsGroup(`${GROUPS[group]}:`);
    for (const [name, declaration] of DECLARED) {
      if (declaration.group === group && takes(command.name(), name, declaration))
        command.addOption(optionOf(name, declaration));
    }
    if (group === "server") addConnectOptions(command);
  }
  return command;
}

/** For a command that shares only a few of the flags. */
export function addOptionsNamed(command: Command, ...names: OptionName[]): Command {
  for (const [name, declaration] of DECLARED) {
    if (names.includes(name)) command.addOption(optionOf(name, declaration));
  }
  return command;
}
