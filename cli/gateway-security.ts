import { loadSecurity, type Security, type SecurityOptions } from "../runtime/grpc/security.js";
import { TokensFile } from "../runtime/grpc/tokens-file.js";
import type { Logger } from "../runtime/telemetry/logger.js";
import type { GatewayFlags } from "./gateway-options.js";

/** Named tokens are for a gateway alone: the other services know no owners, and must not accept them. */
export function gatewaySecurity(options: SecurityOptions & GatewayFlags, log: Logger): Security {
  const { tokensFile } = options;
  // An empty path fails to open, where ignoring it would leave the server open to all.
  return {
    ...loadSecurity(options),
    tokens: tokensFile === undefined ? undefined : new TokensFile(tokensFile, log),
  };
}
