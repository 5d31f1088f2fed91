// A browser takes its place on the network, and its client certificate, to whatever page it shows.
import type { IncomingHttpHeaders } from "node:http";
import { isIP } from "node:net";
import { isLoopback, type Security } from "../../runtime/grpc/security.js";

/**
 * Whether the request names this server in a way that no other site can. A site may point its own name at our
 * address, and is then of the same origin. TLS stops that, and beyond loopback a token makes it useless.
 */
export function namesUs({ host = "" }: IncomingHttpHeaders, listensOn: string, security: Security): boolean {
  const { identity, token, tokens } = security;
  if (identity || ((token || tokens) && !isLoopback(listensOn))) return true;
  const name = host.replace(/:\d+$/, "").replace(/^\[(.*)\]$/, "$1");
  return isIP(name) > 0 || isLoopback(name);
}

/** Whether a browser says that a page of another origin sent the request. Programs send neither header. */
export function comesFromElsewhere({ "sec-fetch-site": site, origin, host }: IncomingHttpHeaders): boolean {
  if (site !== undefined && site !== "same-origin" && site !== "none") return true;
  // Behind a proxy the host differs from the origin, so the browser's own word counts first.
  if (site === "same-origin" || origin === undefined) return false;
  return origin !== `http://${host}` && origin !== `https://${host}`;
}
