import type { Caller } from "../../proto/service.js";
import { ReasonedError } from "../reasoned-error.js";
import { bearerOf, carriesToken, type Security } from "./security.js";

/** Who sent this `authorization` header. Throws unless they may call. */
export function identify({ token, tokens }: Security, header: string | undefined): Caller {
  // Without named tokens there is one level of access.
  const unnamed = { owner: "", admin: !tokens };
  if (!token && !tokens) return unnamed;
  if (header === undefined) throw refusal("TOKEN_MISSING", "this server needs a token");
  const caller = token && carriesToken(header, token) ? unnamed : tokens?.callerOf(bearerOf(header));
  if (!caller) throw refusal("TOKEN_WRONG", "this is not the server's token");
  return caller;
}

function refusal(reason: string, cause: string): ReasonedError {
  return new ReasonedError("unauthenticated", reason, `${cause}; set BATCHPROOF_TOKEN or give --token-file`);
}
