import { inflateSync } from "node:zlib";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { invalid, quote, unsupported } from "../bad-input.js";
import { checkLimit, LIMITS } from "../limits.js";
import { startsWith } from "../read-bytes.js";

const PNG = "\x89PNG\r\n\x1a\n";
const JPEG = "\xff\xd8\xff";

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** Red, green, blue and alpha per pixel, from 0 to `white`. */
export interface Pixels extends Size {
  readonly data: ArrayLike<number>;
  readonly white: number;
}

/** `accept` sees the size in the header, and throws to refuse the image before it is decoded. */
export type ImageDecoder = (name: string, bytes: Buffer, accept: (size: Size) => void) => Pixels;

export function isImage(bytes: Buffer): boolean {
  return startsWith(bytes, PNG) || startsWith(bytes, JPEG);
}

export async function loadImageDecoder(): Promise<ImageDecoder> {
  const [png, jpeg] = await Promise.all([import("pngjs"), import("jpeg-js")]);
  return (name, bytes, accept) => {
    if (!isImage(bytes)) throw unsupported(name, "it is neither PNG nor JPEG; convert it to PNG");
    try {
      const isPng = startsWith(bytes, PNG);
      const size = isPng
        ? { width: bytes.readUInt32BE(16), height: bytes.readUInt32BE(20) }
        : jpegSize(bytes);
      const pixels = size.width * size.height;
      checkLimit(pixels, LIMITS.imagePixels, `${name}: the number of pixels`, "resize the image");
      accept(size);
      if (!isPng) {
        const limits = { maxResolutionInMP: (pixels + 1) / 1e6, tolerantDecoding: false };
        return { ...jpeg.default.decode(bytes, { useTArray: true, ...limits }), white: 255 };
      }
      checkPngData(bytes, size);
      const white = bytes[24] === 16 ? 65535 : 255;
      return { ...size, data: png.PNG.sync.read(bytes, { skipRescale: white > 255 }).data, white };
    } catch (error) {
      if (error instanceof BatchproofError) throw error;
      throw invalid(name, `the image is truncated or damaged (${quote(messageOf(error))})`, error);
    }
  };
}

/** The decoder would unpack an interlaced image without bound, and would obey a second header. */
function checkPngData(bytes: Buffer, { width, height }: Size): void {
  const parts: Buffer[] = [];
  for (let at = PNG.length; at + 8 <= bytes.length; at += 12 + bytes.readUInt32BE(at)) {
    const type = bytes.toString("latin1", at + 4, at + 8);
    if ((type === "IHDR") !== (at === PNG.length)) throw new Error("misplaced header");
    if (type === "IDAT") parts.push(bytes.subarray(at + 8, at + 8 + bytes.readUInt32BE(at)));
  }
  const { length } = inflateSync(Buffer.concat(parts), { maxOutputLength: 8 * (width + 8) * (height + 8) });
  const samples = [1, 0, 3, 1, 2, 0, 4][bytes[25]];
  if (length < height * (1 + Math.ceil((width * samples * bytes[24]) / 8)))
    throw new Error("too little data");
}

/** From the start-of-frame segment. Its markers are C0 to CF, but for C4, C8 and CC. */
function jpegSize(bytes: Buffer): Size {
  for (let at = 2; bytes[at] === 0xff; ) {
    const marker = bytes[at + 1];
    if (marker >> 4 === 0xc && ![0xc4, 0xc8, 0xcc].includes(marker)) {
      return { height: bytes.readUInt16BE(at + 5), width: bytes.readUInt16BE(at + 7) };
    }
    at += marker === 0xff ? 1 : 2 + bytes.readUInt16BE(at + 2);
  }
  throw new Error("no frame header");
}
