/** A step from what a runtime shows to the numbers that are meant. It is data, so that it can go to another thread. */
export type Decoding =
  /** A negative position counts from the end. */
  | { readonly kind: "pick"; readonly positions: readonly number[] }
  | { readonly kind: "lead"; readonly own: number; readonly rival: number }
  /** From the scores of all pairs of classes. */
  | { readonly kind: "votes" | "narrowestWin"; readonly classes: number }
  | { readonly kind: "parts"; readonly parts: readonly { width: number; decodings?: readonly Decoding[] }[] };

/** Per class, its duels: the position of each pair's score, and the sign that is in its favour. */
export function duelsOf(classes: number): (readonly [number, number])[][] {
  const duels = Array.from({ length: classes }, (): (readonly [number, number])[] => []);
  let position = 0;
  for (let i = 0; i < classes; i++) {
    for (let j = i + 1; j < classes; j++, position++) {
      duels[i].push([position, 1]);
      duels[j].push([position, -1]);
    }
  }
  return duels;
}

function applied(values: Float64Array, step: Decoding): Float64Array {
  switch (step.kind) {
    case "pick":
      return Float64Array.from(step.positions, (position) => values.at(position) ?? Number.NaN);
    case "lead":
      return Float64Array.of(values[step.own] - values[step.rival]);
    case "votes":
    case "narrowestWin":
      return Float64Array.from(duelsOf(step.classes), (duels) => {
        const wins = duels.map(([position, sign]) => sign * values[position]);
        return step.kind === "votes" ? wins.filter((win) => win > 0).length : Math.max(0, Math.min(...wins));
      });
    case "parts": {
      let end = 0;
      const parts = step.parts.flatMap(({ width, decodings }) => {
        end += width;
        return [...decoded(values.subarray(end - width, end), decodings)];
      });
      return Float64Array.from(parts);
    }
  }
}

export function decoded(values: Float64Array, decodings: readonly Decoding[] = []): Float64Array {
  return decodings.reduce(applied, values);
}
