type View = new (buffer: SharedArrayBuffer) => ArrayBufferView;

/**
 * A copy of plain data whose typed arrays lie in shared memory, so that sending it to a thread copies none of them.
 * What is one object in `value` is one in the copy.
 */
export function deeplyShared<T>(value: T, copies = new Map<unknown, unknown>()): T {
  if (typeof value !== "object" || value === null) return value;
  if (!copies.has(value)) copies.set(value, copyOf(value, copies));
  return copies.get(value) as T;
}

function copyOf(value: object, copies: Map<unknown, unknown>): unknown {
  const inner = <T>(part: T) => deeplyShared(part, copies);
  if (ArrayBuffer.isView(value)) return sharedView(value);
  if (Array.isArray(value)) return value.map(inner);
  if (value instanceof Map) return new Map([...value].map(inner));
  if (value instanceof Set) return new Set([...value].map(inner));
  // Another thread would receive it without its methods.
  if (Object.getPrototypeOf(value) !== Object.prototype) {
    throw new TypeError(`a ${value.constructor?.name} is not plain data`);
  }
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, inner(part)]));
}

function sharedView(view: ArrayBufferView): ArrayBufferView {
  if (view.buffer instanceof SharedArrayBuffer) return view;
  const bytes = new Uint8Array(new SharedArrayBuffer(view.byteLength));
  bytes.set(new Uint8Array(view.buffer, view.byteOffset, view.byteLength));
  return view instanceof Uint8Array ? bytes : new (view.constructor as View)(bytes.buffer);
}
