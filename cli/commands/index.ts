import type { Command } from "commander";
import { addReportCommand } from "./report.js";

/**
 * Every command, in the order of `--help`. All of these files load at each start, so a command imports
 * what it needs to run inside its action.
 */
export const COMMANDS: readonly ((program: Command) => void)[] = [addReportCommand];
