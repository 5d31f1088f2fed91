/**
 * `{ ...first, ...second }`, for code that runs for each input. Where a literal opens with a spread and then adds a field,
 * V8 gives every object a hidden class of its own, which takes microseconds and slows all code that reads them.
 */
export function merged<First extends object, Second extends object>(
  first: First,
  second: Second,
): First & Second {
  return Object.assign({}, first, second);
}
