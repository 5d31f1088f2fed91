import { inflateRawSync } from "node:zlib";
import type { Packed } from "../view.js";

export function unpacked<Value>(packed: Packed<Value>): Value {
  return JSON.parse(inflateRawSync(Buffer.from(packed, "base64")).toString());
}
