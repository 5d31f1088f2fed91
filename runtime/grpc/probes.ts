import { once } from "node:events";
import { createServer } from "node:http";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { formatAddress } from "./address.js";

/**
 * Answers `/livez` and `/readyz` over plain HTTP, since Kubernetes' probes cannot speak gRPC with TLS. They tell
 * nothing else. Returns what closes the port.
 */
export async function serveProbes(host: string, port: number, isReady: () => boolean): Promise<() => void> {
  const server = createServer(({ url }, response) => {
    const status = url === "/livez" ? 200 : url === "/readyz" ? (isReady() ? 200 : 503) : 404;
    response.writeHead(status, { connection: "close" }).end(status === 200 ? "ok\n" : "");
  });
  await once(server.listen(port, host), "listening").catch((error) => {
    const message = `cannot listen on ${formatAddress(host, port)}: ${messageOf(error)}; choose another --probe-port`;
    throw new BatchproofError("invalid_input", message);
  });
  return () => server.close().closeAllConnections();
}
