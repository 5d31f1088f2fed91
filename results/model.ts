import { createHash } from "node:crypto";
import { BatchproofError } from "../core/errors.js";
import { sizeOf } from "../formats/arrays/tensor.js";
import type { ImportOptions } from "../importer/import-model.js";
import { type ImportChoices, importChoicesOf } from "../options/given.js";
import type { Asked } from "../specifications/specification.js";
import { askedIn, importingOf } from "../specifications/table.js";
import type { Settings, Sources } from "./types.js";

const sha256 = (content: Uint8Array | string) => createHash("sha256").update(content).digest("hex");

/** The SHA-256 of the ONNX file. With side files, that of all the files' hashes, one a line. */
export function hashModel(files: readonly { readonly bytes: Uint8Array }[]): string {
  const hashes = files.map(({ bytes }) => sha256(bytes));
  return hashes.length === 1 ? hashes[0] : sha256(hashes.join("\n"));
}

type Normalised = Pick<Sources, "inputShape" | "image"> & { settings: Pick<Settings, "mean" | "std"> };

/** How a run's model was imported. */
export function importOptionsOfRun(run: Normalised & { settings: ImportChoices & Asked }): ImportOptions {
  return {
    ...normalisationOf(run),
    ...importChoicesOf(run.settings),
    ...importingOf(askedIn(run.settings)),
    inputShape: run.inputShape.slice(1),
  };
}

/** A run's `mean` and `std` as one value or one per feature, so that no reader has a layout to guess. */
export function normalisationOf({ inputShape, image, settings }: Normalised) {
  const size = sizeOf(inputShape);
  const spread = (name: "mean" | "std"): number[] | undefined => {
    const values = settings[name];
    if (!values) return undefined;
    if (values.length === 1 || values.length === size) return [...values];
    if (values.length !== image?.channels) {
      const perChannel = image ? `one per channel (${image.channels})` : "one per channel (with --layout)";
      const expected = `one value, ${perChannel} or one per feature (${size})`;
      throw new BatchproofError("invalid_input", `--${name}: expected ${expected}, but got ${values.length}`);
    }
    const stride = image.layout === "hwc" ? 1 : size / image.channels;
    return Array.from({ length: size }, (_, i) => values[Math.floor(i / stride) % image.channels]);
  };
  return { mean: spread("mean"), std: spread("std") };
}
