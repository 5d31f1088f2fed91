import { isUtf8 } from "node:buffer";
import { invalid } from "./bad-input.js";
import { checkLimit, LIMITS } from "./limits.js";
import { startsWith } from "./read-bytes.js";

/**
 * The text of a file, with "\n" ending its lines. Bytes that are no Unicode are read as Latin-1: every
 * code page agrees on digits and punctuation, so that can misspell a name but cannot change a number.
 */
export function decodeText(name: string, bytes: Buffer): string {
  checkLimit(bytes.length, LIMITS.textBytes, `${name}: its size in bytes`, "split it, or save it as .npy");
  const text = decode(name, bytes);
  if (text.includes("\0"))
    throw invalid(name, "it is neither text nor in a binary format that is known here");
  const endOfFileMark = text.endsWith("\x1a") ? -1 : undefined;
  return text
    .slice(0, endOfFileMark)
    .replaceAll("\ufeff", "")
    .replace(/\r+\n?/g, "\n");
}

function decode(name: string, bytes: Buffer): string {
  const order = utf16Order(bytes);
  if (order === undefined) return bytes.toString(isUtf8(bytes) ? "utf8" : "latin1", markLength(bytes));
  if (bytes.length % 2 === 1)
    throw invalid(name, "its UTF-16 text ends within a character; is it truncated?");
  return (order === "big" ? Buffer.from(bytes).swap16() : bytes).toString("utf16le");
}

function markLength(bytes: Buffer): number {
  return startsWith(bytes, "\xef\xbb\xbf") ? 3 : 0;
}

/** From the byte-order mark or, without one, from where the zero bytes of ASCII characters fall. */
function utf16Order(bytes: Buffer): "little" | "big" | undefined {
  if (startsWith(bytes, "\xff\xfe")) return "little";
  if (startsWith(bytes, "\xfe\xff")) return "big";
  const head = bytes.subarray(0, 512);
  const zeros = [0, 0];
  head.forEach((byte, at) => {
    if (byte === 0) zeros[at % 2]++;
  });
  if (zeros[0] === 0 && zeros[1] > head.length / 4) return "little";
  if (zeros[1] === 0 && zeros[0] > head.length / 4) return "big";
  return undefined;
}
