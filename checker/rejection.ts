/** The evidence does not show what it claims. */
export class Rejection extends Error {
  override readonly name = "Rejection";
}

/** Conditions are written so that a NaN makes them false. */
export function demand(condition: boolean, problem: string): asserts condition {
  if (!condition) throw new Rejection(problem);
}

export function isIndex(index: number, start: number, end: number): boolean {
  return Number.isInteger(index) && start <= index && index < end;
}
