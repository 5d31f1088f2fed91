import { BatchproofError } from "../core/errors.js";
import { Model } from "../proto/gen/batchproof/v1/job.js";

/** Field 1 as a number: an ONNX file's `ir_version`. In a `Model`, field 1 is a message. */
const ONNX_FIRST_BYTE = 0x08;

/** Reads a serialised `Model`, or a bare ONNX file as the model that has just that file. */
export function decodeModel(bytes: Uint8Array): Model {
  if (bytes[0] === ONNX_FIRST_BYTE) return { files: [{ name: "model.onnx", content: bytes }], against: [] };
  try {
    return Model.decode(bytes);
  } catch (cause) {
    const message = "the model is not a serialised Model message, and not an ONNX file; upload one of these";
    throw new BatchproofError("invalid_input", message, { cause });
  }
}
