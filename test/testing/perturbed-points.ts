// The perturbations once more, straight from their definitions and with no code of regions/.
import type { Statement } from "../../regions/perturbations.js";
import type { ImageShape } from "../../regions/perturbed.js";

const clip = (value: number) => Math.min(1, Math.max(0, value));
const indexOf = ({ height, width, channels, layout }: ImageShape, y: number, x: number, c: number) =>
  layout === "chw" ? (c * height + y) * width + x : (y * width + x) * channels + c;

export function statementOn(
  centre: Float32Array,
  perturbation: Statement["perturbation"],
  size: number,
  image?: ImageShape,
): Statement {
  const [mean, std] = [0, 1].map((value) => new Float64Array(centre.length).fill(value));
  const quantisation = { grids: [{ kind: "float32" }] as const, mean, std };
  return { perturbation, size, centre, image, clip: { lower: 0, upper: 1 }, quantisation };
}

/** Each source pixel lands somewhere, and is read with the weight of a tent around it. */
function turned(centre: ArrayLike<number>, image: ImageShape, degrees: number): number[] {
  const { height, width, channels } = image;
  const result = new Array<number>(centre.length).fill(0);
  const tent = (distance: number) => Math.max(0, 1 - Math.abs(distance));
  for (let pixel = 0; pixel < height * width; pixel++) {
    const [y, x] = [Math.floor(pixel / width), pixel % width];
    const [up, right] = [(height - 1) / 2 - y, x - (width - 1) / 2];
    const [radius, angle] = [Math.hypot(up, right), Math.atan2(up, right) - (degrees * Math.PI) / 180];
    const [fromY, fromX] = [
      (height - 1) / 2 - radius * Math.sin(angle),
      (width - 1) / 2 + radius * Math.cos(angle),
    ];
    for (let source = 0; source < height * width; source++) {
      const [v, u] = [Math.floor(source / width), source % width];
      for (let c = 0; c < channels; c++)
        result[indexOf(image, y, x, c)] +=
          tent(fromY - v) * tent(fromX - u) * centre[indexOf(image, v, u, c)];
    }
  }
  return result;
}

/** The point of a one-dimensional region at `offset` from the input, which is within the size. */
export function pointAlong({ perturbation, centre, image }: Statement, offset: number): number[] {
  const values = Array.from(centre);
  const mean = values.reduce((sum, value) => sum + value) / values.length;
  if (perturbation === "rotation") return turned(centre, image as ImageShape, offset);
  return values.map((x) =>
    clip(perturbation === "brightness" ? x + offset : mean + (1 + offset) * (x - mean)),
  );
}

/** The features of every placement, or of every set of pixels. */
export function membersOf({ perturbation, size, image }: Statement): number[][] {
  const { height, width, channels } = image as ImageShape;
  const pixels = Array.from({ length: height * width }, (_, p) => [Math.floor(p / width), p % width]);
  const subsets = (items: number[][], count: number): number[][][] =>
    count === 0
      ? [[]]
      : items.flatMap((item, k) => subsets(items.slice(k + 1), count - 1).map((rest) => [item, ...rest]));
  const sets =
    perturbation === "pixels"
      ? subsets(pixels, size)
      : pixels
          .map(([top, left]) =>
            pixels.filter(([y, x]) => y >= top && y < top + size && x >= left && x < left + size),
          )
          .filter((square) => square.length === size * size);
  return sets.map((set) =>
    set
      .flatMap(([y, x]) => Array.from({ length: channels }, (_, c) => indexOf(image as ImageShape, y, x, c)))
      .sort((a, b) => a - b),
  );
}

/** A grid over a ball of two features, with its edge. */
export function ballGrid({ perturbation, size, centre }: Statement): number[][] {
  return Array.from({ length: 240 * 12 }, (_, k) => {
    const angle = (2 * Math.PI * (k % 240)) / 240;
    const step = [Math.cos(angle), Math.sin(angle)];
    const length = perturbation === "l2" ? 1 : Math.abs(step[0]) + Math.abs(step[1]);
    return step.map((d, i) => clip(centre[i] + (d * size * (1 + Math.floor(k / 240))) / (12 * length)));
  });
}
