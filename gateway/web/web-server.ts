import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo, Socket } from "node:net";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { DEFAULT_HOST, formatAddress } from "../../runtime/grpc/address.js";
import { identify } from "../../runtime/grpc/identify.js";
import { checkListener, type Security } from "../../runtime/grpc/security.js";
import type { ListenOptions } from "../../runtime/grpc/server.js";
import type { GatewayApi } from "../api/context.js";
import { comesFromElsewhere, namesUs } from "./other-sites.js";
import { buildPages } from "./page.js";
import { errorReply, headersOf, json, type Reply } from "./reply.js";
import { route } from "./routes.js";

/** How long requests in flight get to finish. */
const CLOSE_GRACE_MS = 1000;

const UNKNOWN_HOST = json(
  { reason: "UNKNOWN_HOST", message: "open this server as localhost or by its IP address, or give it TLS" },
  403,
);
const OTHER_SITE = json(
  { reason: "OTHER_SITE", message: "pages of other sites may not call this server" },
  403,
);

export interface WebServer {
  readonly url: string;
  close(): Promise<void>;
}

export function pagesUrl(host: string, port: number, { identity }: Security): string {
  return `${identity ? "https" : "http"}://${formatAddress(host, port)}/`;
}

/** Serves the job pages and their JSON, under the gRPC listener's tokens and rule on TLS. */
export async function startWebServer(
  api: GatewayApi,
  { host = DEFAULT_HOST, port, security = {}, onFault }: ListenOptions,
): Promise<WebServer> {
  checkListener(host, security);
  const pages = buildPages();

  async function answer(
    { method = "", url = "", headers }: IncomingMessage,
    signal: AbortSignal,
  ): Promise<Reply> {
    if (!namesUs(headers, host, security)) return UNKNOWN_HOST;
    const [path] = url.split("?");
    const verb = method === "HEAD" ? "GET" : method;
    const page = path === "/" ? pages.jobs : /^\/jobs\/[a-z0-9-]+$/.test(path) && pages.report;
    // Any site may link to a page. Without a token, it comes as the refusal, and asks for one.
    const isPage = page && verb === "GET";
    if (!isPage && comesFromElsewhere(headers)) return OTHER_SITE;
    try {
      const caller = identify(security, headers.authorization);
      return isPage ? page : await route(api, verb, path, { signal, caller });
    } catch (error) {
      const reply = errorReply(error);
      if (reply.status === 500 && !signal.aborted) onFault?.(error);
      return isPage ? { ...page, status: reply.status } : reply;
    }
  }

  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const left = new AbortController();
    response.once("close", () => left.abort(new BatchproofError("cancelled", "the caller left")));
    const reply = await answer(request, left.signal);
    response.writeHead(reply.status, headersOf(reply)).end(reply.body);
  }

  const { identity, clientCa } = security;
  const server = identity
    ? createTlsServer({ ...identity, ca: clientCa, requestCert: clientCa !== undefined }, handle)
    : createServer(handle);
  await once(server.listen(port, host), "listening").catch((error) => {
    const cause = error.code === "EADDRINUSE" ? "the port is in use" : messageOf(error);
    const message = `cannot serve pages on ${formatAddress(host, port)}: ${cause}; choose another --http-port`;
    throw new BatchproofError("invalid_input", message);
  });
  server.on("error", (error) => onFault?.(error));
  // Node's own list of connections misses those that have not finished their TLS handshake.
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) =>
    sockets.add(socket.once("close", () => sockets.delete(socket))),
  );

  async function close(): Promise<void> {
    const cut = setTimeout(() => {
      for (const socket of sockets) socket.destroy();
    }, CLOSE_GRACE_MS);
    await new Promise((resolve) => server.close(resolve));
    clearTimeout(cut);
  }
  return { url: pagesUrl(host, (server.address() as AddressInfo).port, security), close };
}
