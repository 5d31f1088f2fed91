import { renameSync, writeFileSync } from "node:fs";
import { request as plainRequest } from "node:http";
import { type RequestOptions, request as tlsRequest } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { GatewayServiceDefinition } from "../../../proto/gen/batchproof/v1/gateway.js";
import { hashOf } from "../../../runtime/blobs.js";
import { connect } from "../../../runtime/grpc/client.js";
import { freePorts } from "../../../runtime/supervisor/free-ports.js";
import { atEnd, freshFolder, start, unhurried } from "../distributed/harness.js";

export const tokenOf = (owner: string) => `token-of-${owner}`;
export const TEAM = ["alice", "bob"]
  .map((owner) => `${owner} ${tokenOf(owner)}`)
  .concat(`root ${tokenOf("root")} admin`);

export function tokensFile() {
  const path = join(freshFolder(), "tokens");
  function write(lines: readonly string[]): void {
    writeFileSync(`${path}.new`, lines.join("\n"));
    renameSync(`${path}.new`, path);
  }
  write(TEAM);
  return { path, write };
}

/** Unlike `fetch`, it sends any header that a browser would. */
export function ask(url: string, options: RequestOptions = {}): Promise<{ status?: number; body: string }> {
  const request = url.startsWith("https:") ? tlsRequest : plainRequest;
  return new Promise((resolve, reject) => {
    request(url, { agent: false, ...options }, (response) =>
      text(response).then((body) => resolve({ status: response.statusCode, body }), reject),
    )
      .on("error", reject)
      .end();
  });
}

/** One owner's ways into a gateway. */
export function member(owner: string, address: string, pages = "") {
  const token = tokenOf(owner);
  const { client: api, close } = connect(GatewayServiceDefinition, address, { security: { token } });
  atEnd(close);
  async function upload(data: Uint8Array): Promise<string> {
    async function* whole() {
      yield { hash: hashOf(data), size: data.length, data };
    }
    await api.uploadBlob(whole(), unhurried());
    return hashOf(data);
  }
  return {
    api,
    upload,
    jobs: async () => (await api.listJobs({ pageSize: 0, pageToken: "" }, unhurried())).jobs,
    http: (method: string, path: string) =>
      ask(pages + path, { method, headers: { authorization: `Bearer ${token}` } }),
  };
}

export type Member = ReturnType<typeof member>;

/** A real server for the team, which also has a single token: that of "nameless". */
export async function startShared(command: string, flags: string[] = [], state = freshFolder()) {
  const tokens = tokensFile();
  const [httpPort] = await freePorts(1);
  const common = `--port 0 --workers 1 --http-port ${httpPort}`.split(" ");
  const server = await start(
    [...command.split(" "), ...common, "--state", state, "--tokens-file", tokens.path, ...flags],
    {
      BATCHPROOF_TOKEN: tokenOf("nameless"),
    },
  );
  const pages = `http://127.0.0.1:${httpPort}/`;
  return { ...server, pages, tokens, as: (owner: string) => member(owner, server.address, pages) };
}
