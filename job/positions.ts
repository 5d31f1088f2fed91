/** Finds where an index stands in a list of them. It keeps nothing for one that is its own position, as in a whole file. */
export function positionFinder(indices: readonly number[]): (index: number) => number | undefined {
  const moved = new Map<number, number>();
  indices.forEach((index, position) => {
    if (index !== position) moved.set(index, position);
  });
  return (index) => (indices[index] === index ? index : moved.get(index));
}
