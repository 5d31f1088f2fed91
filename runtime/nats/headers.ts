import { headers, type MsgHdrs } from "nats";
import { traceHeaders } from "../telemetry/tracing.js";

/** NATS headers with these fields, and those that continue the active trace. */
export function headersWith(fields: Record<string, string> = {}): MsgHdrs {
  const result = headers();
  for (const [name, value] of Object.entries({ ...traceHeaders(), ...fields })) result.set(name, value);
  return result;
}

export function fieldsOf(received: MsgHdrs | undefined): Record<string, string> {
  return Object.fromEntries(received?.keys().map((name) => [name, received.get(name)]) ?? []);
}
