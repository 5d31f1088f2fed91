import { EXIT } from "./exit-status.js";

/** A signal that the first Ctrl-C or SIGTERM aborts. A second one ends the process at once. */
export function interruptSignal(): AbortSignal {
  const controller = new AbortController();
  const interrupt = () => (controller.signal.aborted ? process.exit(EXIT.interrupted) : controller.abort());
  process.on("SIGINT", interrupt).on("SIGTERM", interrupt);
  return controller.signal;
}
