import type { Command } from "commander";
import { addBoundsCommand } from "./bounds.js";
import { addCheckCommand } from "./check.js";
import { addCompareCommand } from "./compare.js";
import { addDemoCommand } from "./demo.js";
import { addInspectCommand } from "./inspect.js";
import { addJobsCommand } from "./jobs.js";
import { addRadiusCommand } from "./radius.js";
import { addReportCommand } from "./report.js";
import { addServeCommand } from "./serve.js";
import { addServiceCommand } from "./service.js";
import { addUpCommand } from "./up.js";
import { addVerifyCommand } from "./verify.js";
import { addVnnlibCommand } from "./vnnlib.js";

/**
 * Every command, in the order of `--help`. All of these files load at each start, so a command imports
 * what it needs to run inside its action.
 */
export const COMMANDS: readonly ((program: Command) => void)[] = [
  addDemoCommand,
  addVerifyCommand,
  addRadiusCommand,
  addBoundsCommand,
  addVnnlibCommand,
  addInspectCommand,
  addCheckCommand,
  addCompareCommand,
  addReportCommand,
  addServeCommand,
  addUpCommand,
  addServiceCommand,
  addJobsCommand,
];
