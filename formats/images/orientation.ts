// The EXIF orientations 2 to 8 mirror or turn a picture. From 5 on, its rows are stored as columns.
import { invalid } from "../../core/bad-input.js";
import type { InputOptions } from "../inputs/options.js";
import type { Pixels, Size } from "./decode-image.js";

type Header = Size & Pick<Pixels, "orientation">;

/** A picture as the model is to see it. */
export interface View extends Size {
  /** The stored position of the pixel at this position of the view, both counted row by row. */
  stored(pixel: number): number;
}

/** Pillow and torchvision ignore the tag, and OpenCV and browsers obey it, so only the user knows which is right. */
export function viewOf(file: string, header: Header, { orientation: wanted }: InputOptions): View {
  if (header.orientation !== 1 && wanted === undefined) {
    throw invalid(
      file,
      `its EXIF orientation (${header.orientation}) says to turn or mirror it; pass --orientation upright if your ` +
        "pipeline does so, as OpenCV does, or --orientation stored if not, as with Pillow and torchvision",
    );
  }
  const tag = wanted === "upright" ? header.orientation : 1;
  const isTransposed = tag >= 5;
  const [reversesColumns, reversesRows] = [[2, 3, 7, 8].includes(tag), [3, 4, 6, 7].includes(tag)];
  const [width, height] = isTransposed ? [header.height, header.width] : [header.width, header.height];
  return {
    width,
    height,
    stored(pixel) {
      const [y, x] = [Math.floor(pixel / width), pixel % width];
      const [row, column] = isTransposed ? [x, y] : [y, x];
      return (
        (reversesRows ? header.height - 1 - row : row) * header.width +
        (reversesColumns ? header.width - 1 - column : column)
      );
    },
  };
}
