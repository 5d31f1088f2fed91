// Each command's options, from the declarations that also give its `--help`.
import { Command, type Option } from "commander";
import { COMMANDS } from "../../cli/commands/index.js";
import { helpOf } from "../../cli/job-options.js";
import { DECLARED } from "../../options/table.js";
import { capitalised, code, type Row, table } from "./markdown.js";

const PAGES = new Map(DECLARED.map(([, declaration]) => [helpOf(declaration), declaration.page]));

/** Where a command shares more options than this with an earlier one, it names them and does not explain them again. */
const MOST_REPEATED = 5;

const sentence = (help: string): string => capitalised(help).replace(/--[a-z*-]+/g, code);
const optionsOf = (command: Command): Option[] => command.options.filter(({ hidden }) => !hidden);
const usageOf = (command: Command): string =>
  [command.name(), ...command.registeredArguments.map((one) => one.name().toUpperCase())].join(" ");

function rowOf({ flags, description, argChoices, envVar, ...option }: Option): Row {
  const usage = flags.replace(/<(.*)>/, (_, value: string) => argChoices?.join("|") ?? value.toUpperCase());
  const usual = option.defaultValueDescription ?? option.defaultValue;
  const page = PAGES.get(description);
  const sentences = [
    sentence(description) + (usual === undefined ? "" : ` (default: ${usual})`),
    ...(envVar ? [`Or set ${code(envVar)}`] : []),
    ...(page ? [`[More](${page})`] : []),
  ];
  return [code(usage), sentences.join(". ")];
}

function sharedBy(command: Command, other: Command): Option[] {
  const rows = new Set(optionsOf(other).map((option) => rowOf(option).join()));
  return optionsOf(command).filter((option) => rows.has(rowOf(option).join()));
}

function sectionOf(command: Command, earlier: readonly Command[]): string[] {
  const [like] = earlier
    .map((other) => ({ name: other.name(), shared: sharedBy(command, other) }))
    .filter(({ shared }) => shared.length > MOST_REPEATED)
    .sort((a, b) => b.shared.length - a.shared.length);
  const actions = command.commands.flatMap((action) => [
    [code(usageOf(action)), sentence(action.description())],
    ...optionsOf(action)
      .map(rowOf)
      .map(([usage, meaning]) => [`${code(action.name())} ${usage}`, meaning]),
  ]);
  const rows = [
    ...actions,
    ...optionsOf(command).flatMap((one) => (like?.shared.includes(one) ? [] : [rowOf(one)])),
  ];
  const flags = like?.shared.map(({ long }) => code(long as string)).join(", ");
  return [
    `### ${command.name()}`,
    `${code(`batchproof ${usageOf(command)}`)}: ${command.description()}.`,
    ...(rows.length > 0 ? [table(["Option", "Meaning"], rows)] : []),
    ...(like ? [`As for [${code(like.name)}](#${like.name}): ${flags}.`] : []),
  ];
}

export function commandSections(): string[] {
  const program = new Command();
  for (const addCommand of COMMANDS) addCommand(program);
  // The others borrow from `verify`, so it comes first.
  const rank = (command: Command) => Number(command.name() !== "verify");
  const commands = program.commands.toSorted((a, b) => rank(a) - rank(b));
  return commands.flatMap((command, at) => sectionOf(command, commands.slice(0, at)));
}
