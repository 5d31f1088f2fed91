import type { Command } from "commander";

/**
 * Every command, in the order of `--help`. All of these files load at each start, so a command imports
 * what it needs to run inside its action.
 */
export const COMMANDS: readonly ((program: Command) => void)[] = [
  //
];
