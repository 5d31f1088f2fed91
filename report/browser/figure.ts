import { classNameOf, type Example, type Move, type Pictures, type Row, rivalOf } from "../view.js";
import { block, count, element, note } from "./dom.js";
import { plainTable } from "./table.js";
import { bytesOf, type Run } from "./unpack.js";

const DARKER = [53, 99, 214];
const BRIGHTER = [217, 83, 47];

/** White for no change, blue for less and red for more. */
function diverging(byte: number): number[] {
  const strength = Math.abs(byte - 128) / 128;
  return (byte < 128 ? DARKER : BRIGHTER).map((full) => 255 + strength * (full - 255));
}

const grey = (byte: number) => [byte, byte, byte];

function picturesOf({ width, height, channels, reach, ...encoded }: Pictures): HTMLElement {
  const [original, difference] = [encoded.original, encoded.difference].map(bytesOf);
  const perturbed = Uint8ClampedArray.from(
    original,
    (level, i) => level + reach * (difference[i] / 127.5 - 1),
  );
  const pictureOf = (name: string, bytes: Uint8Array | Uint8ClampedArray, colourOf = grey) => {
    const image = new ImageData(width, height);
    image.data.fill(255);
    for (let pixel = 0; pixel < width * height; pixel++) {
      image.data.set(
        channels === 3 ? bytes.subarray(3 * pixel, 3 * pixel + 3) : colourOf(bytes[pixel]),
        4 * pixel,
      );
    }
    const canvas = element("canvas", { width, height, role: "img", ariaLabel: name });
    canvas.getContext("2d")?.putImageData(image, 0, 0);
    return block("", canvas, name);
  };
  return block(
    "pictures",
    pictureOf("original", original),
    pictureOf("perturbed", perturbed),
    pictureOf("difference", difference, diverging),
  );
}

/** Every digit before the point, and as many after it as make up `digits`. */
function figures(value: number | string, digits: number): string {
  if (typeof value === "string") return value;
  return String(Math.abs(value) >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

function movesTable(
  { featureNames }: Run,
  moves: readonly Move[],
  most: number,
  isPair = false,
): HTMLElement {
  const changeOf = ([, original, perturbed]: Move) =>
    typeof original === "number" && typeof perturbed === "number" ? perturbed - original : "";
  const signed = (change: number | string) => (Number(change) > 0 ? "+" : "") + figures(change, 4);
  const table = plainTable<Move>(
    [
      { title: "Feature", value: ([feature]) => featureNames[feature] ?? `feature ${feature}` },
      {
        title: isPair ? "First point" : "Original",
        value: (move) => move[1],
        show: (move) => figures(move[1], 6),
      },
      {
        title: isPair ? "Second point" : "Perturbed",
        value: (move) => move[2],
        show: (move) => figures(move[2], 6),
      },
      {
        title: "Change",
        value: changeOf,
        show: (move) => signed(changeOf(move)),
      },
    ],
    moves.slice(0, most),
  );
  return block(
    "moves",
    table,
    ...(moves.length > most ? [note(`and ${count(moves.length - most)} more`)] : []),
  );
}

/** A counterexample with its classes. It fills in once `example` is there, and of a table lists at most `mostMoves`. */
export function figureOf(
  run: Run,
  row: Row,
  example: Promise<Example>,
  mostMoves = Number.POSITIVE_INFINITY,
): HTMLElement {
  const rival = rivalOf(row);
  const other = rival === undefined ? "another class" : classNameOf(run, rival);
  const origin = note(`input ${row.index}${row.file ? ` (${row.file})` : ""}`);
  const title = element("strong", {}, run.claim ? "" : `${classNameOf(run, row.label)} → ${other}`);
  const figure = element("figure", {}, element("figcaption", {}, title, origin));
  example.then(
    ({ cause, violation, isPair, shown }) => {
      if (violation) title.append(violation);
      if (cause) origin.append(`, ${cause}`);
      figure.append("width" in shown ? picturesOf(shown) : movesTable(run, shown, mostMoves, isPair));
    },
    ({ message }: Error) => figure.append(note(message)),
  );
  return figure;
}
