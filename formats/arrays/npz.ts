import { invalid, quote, unsupported } from "../../core/bad-input.js";
import { messageOf } from "../../core/errors.js";
import { checkLimit, LIMITS } from "../limits.js";
import { startsWith } from "../read-bytes.js";
import { parseNpy } from "./npy.js";
import type { Tensor } from "./tensor.js";

const DEFLATE_RATIO = 1032;

/** Formats that are zip archives too, by an entry that they have. */
const OTHER_ARCHIVES: readonly [RegExp, string][] = [
  [/^(xl\/workbook\.|content\.xml$)/, "it is an Excel or OpenDocument workbook; save the sheet as CSV"],
  [/^[^/]*\/data\.pkl$/, "it is a file of torch.save; save the tensor with numpy.save"],
];

/** The arrays of an archive by name. Each is unpacked when it is first asked for. */
export type Archive = ReadonlyMap<string, () => Tensor>;

export function isZip(bytes: Buffer): boolean {
  return startsWith(bytes, "PK\x03\x04") || startsWith(bytes, "PK\x05\x06");
}

/** NumPy's `.npz`: a zip archive of `.npy` files. */
export async function parseNpz(name: string, bytes: Buffer): Promise<Archive> {
  const { default: Zip } = await import("adm-zip");
  const damaged = (why: string) =>
    invalid(name, `the archive is truncated or damaged (${why}); copy it again`);
  const unzip = <T>(step: () => T): T => {
    try {
      return step();
    } catch (error) {
      throw damaged(quote(messageOf(error)));
    }
  };
  const all = unzip(() => new Zip(bytes).getEntries());
  const entries = all.filter((entry) => entry.entryName.endsWith(".npy"));
  if (entries.length === 0) {
    const [, problem] =
      OTHER_ARCHIVES.find(([inside]) => all.some(({ entryName }) => inside.test(entryName))) ?? [];
    throw unsupported(
      name,
      problem ?? "the archive holds no .npy array; unpack it, or save its data as .npy or CSV",
    );
  }
  const unpacked = entries.reduce((sum, { header }) => sum + header.size, 0);
  checkLimit(unpacked, LIMITS.fileBytes, `${name}: its unpacked size in bytes`, "save fewer arrays in it");
  const archive = new Map<string, () => Tensor>();
  for (const entry of entries) {
    const { size, compressedSize } = entry.header;
    if (size === 0 || compressedSize > bytes.length || size > DEFLATE_RATIO * compressedSize) {
      throw damaged(`${quote(entry.entryName)} cannot have the size it claims`);
    }
    const key = entry.entryName.slice(0, -".npy".length);
    let tensor: Tensor | undefined;
    archive.set(key, () => {
      tensor ??= parseNpy(
        `${name}, array ${quote(key)}`,
        unzip(() => entry.getData()),
      );
      return tensor;
    });
  }
  return archive;
}
