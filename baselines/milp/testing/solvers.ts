import { Engine } from "../../../core/engine.js";
import { seededRandom } from "../../../core/random.js";
import type { Program } from "../program.js";
import { shortcutsOf } from "../shortcuts.js";
import type { Answer, Solver } from "../solver.js";

/** What the services give the MILP strategies. */
export const LINEAR_STEPS = shortcutsOf((network) => new Engine(network), { seed: 1 });

/** A solver whose answers pass through `tamper`. It counts the sessions that are not yet disposed of. */
export function tampered(solver: Solver, tamper: (answer: Answer, program: Program) => Answer) {
  const watched: Solver & { sessions: number } = {
    sessions: 0,
    open(program) {
      const session = solver.open(program);
      watched.sessions++;
      return {
        minimise: (...request) => tamper(session.minimise(...request), program),
        exclude: (column) => session.exclude(column),
        dispose() {
          watched.sessions--;
          session.dispose();
        },
      };
    },
  };
  return watched;
}

/** Every LP's minimum is far too high, and its duals are noise of either sign, or not even numbers. */
export function withFalseDuals(solver: Solver): Solver {
  const random = seededRandom(1);
  const noise = (): number =>
    random() < 0.02 ? [NaN, Infinity, -1e308][Math.floor(3 * random())] : random() - 0.5;
  return tampered(solver, (answer) =>
    answer.status === "solved" && answer.duals
      ? { ...answer, bound: 1e6, duals: answer.duals.map((dual) => dual + noise()) }
      : answer,
  );
}
