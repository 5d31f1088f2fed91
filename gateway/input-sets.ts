import type { InputSet } from "../proto/gen/batchproof/v1/job.js";

/** From the arrays' lengths alone. Whether they are consistent is for the services to say. */
export function countInputs({ shape, centres, centresFloat64, boxes }: InputSet): number {
  const features = shape.reduce((product, length) => product * length, 1);
  const values = boxes ? boxes.lower.length / 8 : centres.length / 4 + centresFloat64.length / 8;
  return features > 0 ? Math.floor(values / features) : 0;
}

/** The set without the inputs that have the given indices. The others keep theirs. */
export function withoutInputs(set: InputSet, indices: ReadonlySet<number>): InputSet {
  const count = countInputs(set);
  const indexAt = (position: number) => set.indices[position] ?? position;
  const kept = Array.from({ length: count }, (_, position) => position).filter(
    (position) => !indices.has(indexAt(position)),
  );
  const rowOf = (bytes: Uint8Array, position: number) =>
    bytes.subarray((position * bytes.length) / count, ((position + 1) * bytes.length) / count);
  const keptRows = (bytes: Uint8Array) => Buffer.concat(kept.map((position) => rowOf(bytes, position)));
  const { boxes, distances, labels } = set;
  return {
    ...set,
    centres: keptRows(set.centres),
    centresFloat64: keptRows(set.centresFloat64),
    targets: keptRows(set.targets),
    labels: labels.length > 0 ? kept.map((position) => labels[position]) : [],
    indices: kept.map(indexAt),
    boxes: boxes && {
      lower: keptRows(boxes.lower),
      upper: keptRows(boxes.upper),
      innerLower: keptRows(boxes.innerLower),
      innerUpper: keptRows(boxes.innerUpper),
    },
    distances:
      distances.length > 0
        ? Buffer.concat(kept.map((position) => keptRows(rowOf(distances, position))))
        : distances,
  };
}
