/** The bytes of an array, as `bytes` fields hold them. They share its memory. */
export function bytesOf(array: Float32Array | Float64Array): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

/** A decoded field is a view at any offset of its message, and a typed array must be aligned. */
function aligned(bytes: Uint8Array, width: number): Uint8Array {
  return bytes.byteOffset % width === 0 ? bytes : new Uint8Array(bytes);
}

/** The numbers in a `bytes` field. They share its memory where they can. */
export function float32sOf(bytes: Uint8Array): Float32Array {
  const { buffer, byteOffset, length } = aligned(bytes, 4);
  return new Float32Array(buffer, byteOffset, Math.floor(length / 4));
}

/** A point as the two fields of a message hold it: in the one for its type, with the other empty. */
export function pointFields(point: Float32Array | Float64Array): [float32: Uint8Array, float64: Uint8Array] {
  return point instanceof Float32Array
    ? [bytesOf(point), new Uint8Array()]
    : [new Uint8Array(), bytesOf(point)];
}

export function float64sOf(bytes: Uint8Array): Float64Array {
  const { buffer, byteOffset, length } = aligned(bytes, 8);
  return new Float64Array(buffer, byteOffset, Math.floor(length / 8));
}
