import { isUtf8 } from "node:buffer";
import { legacyHookDecode } from "@exodus/bytes/encoding-lite.js";
import { invalid } from "../core/bad-input.js";
import { checkLimit, LIMITS } from "./limits.js";

/**
 * The text of a file, with "\n" ending its lines. It is decoded as browsers do, in Windows-1252 if it is no Unicode:
 * every code page agrees on digits and punctuation, so that can misspell a name but cannot change a number.
 *
 * Node's test of UTF-8 chooses between the two, because each detecting library misreads some ordinary table. chardet takes
 * "Größe;€" for Shift JIS, and needs a second for 5 MB. jschardet takes a first column "BMI" for the start of a bitmap.
 */
export function decodeText(name: string, bytes: Buffer): string {
  checkLimit(bytes.length, LIMITS.textBytes, `${name}: its size in bytes`, "split it, or save it as .npy");
  const text = legacyHookDecode(bytes, isUtf8(bytes) ? "utf-8" : "windows-1252");
  if (text.includes("\0\0"))
    throw invalid(name, "it is neither text nor in a binary format that is known here");
  // Out go DOS's end-of-file mark, the byte-order marks of joined files, and the zero bytes of unmarked UTF-16.
  return text
    .slice(0, text.endsWith("\x1a") ? -1 : undefined)
    .replaceAll("\ufeff", "")
    .replaceAll("\0", "")
    .replace(/\r+\n?/g, "\n");
}
