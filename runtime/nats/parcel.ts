import type { MsgHdrs } from "nats";
import { hashOf } from "../blobs.js";
import { headersWith } from "./headers.js";
import type { JetStream } from "./layout.js";

/** Names the object that holds a message's body. */
const PAYLOAD = "Batchproof-Payload";
/** Marks a result whose body is an error message, and holds the error's code. */
export const ERROR_CODE = "Batchproof-Error";
/** Its reason, if it has one. */
export const ERROR_REASON = "Batchproof-Reason";

/** A message whose body, if it is past the server's limit, lies in the object store. */
export interface Parcel {
  readonly data: Uint8Array;
  readonly headers?: MsgHdrs;
}

export async function pack(
  { nats, payloads }: JetStream,
  subject: string,
  body: Uint8Array,
  fields: Record<string, string> = {},
): Promise<Parcel> {
  if (body.length <= nats.maxBodyBytes) return { data: body, headers: headersWith(fields) };
  const name = `${subject}.${hashOf(body).slice(0, 16)}`;
  await payloads.put(name, body);
  return { data: new Uint8Array(), headers: headersWith({ ...fields, [PAYLOAD]: name }) };
}

/** Undefined if the body has been discarded. */
export async function unpack({ payloads }: JetStream, parcel: Parcel): Promise<Uint8Array | undefined> {
  const name = parcel.headers?.get(PAYLOAD);
  return name ? payloads.get(name) : parcel.data;
}

export async function discard({ payloads }: JetStream, parcel: Parcel | undefined): Promise<void> {
  const name = parcel?.headers?.get(PAYLOAD);
  if (name) await payloads.delete(name);
}
