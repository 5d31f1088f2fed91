import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { checkServerIdentity, type PeerCertificate } from "node:tls";
import { type ConnectionOptions, credsAuthenticator } from "nats";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { isLoopback } from "../grpc/security.js";
import { hideSecret } from "../telemetry/secrets.js";

export interface NatsSettings {
  /** One URL or several, with commas between. `tls://` demands TLS. A URL may hold `user:password@` or `token@`. */
  url: string;
  token?: string;
  user?: string;
  password?: string;
  /** Paths: a `.creds` file, the authority that signed the server's certificate, and a client certificate. */
  creds?: string;
  ca?: string;
  cert?: string;
  key?: string;
  /** Copies of each stream, on a NATS cluster. */
  replicas?: number;
  /** What the streams may take together, in an account that demands a limit for each. */
  maxBytes?: number;
  /** Allows a server beyond loopback without TLS or credentials. */
  insecure?: boolean;
}

/** The client's options. Beyond loopback they must hold TLS and credentials, since whoever writes to NATS writes verdicts. */
export function connectionOptions(settings: NatsSettings): ConnectionOptions {
  const urls = settings.url.split(",").map(parseUrl);
  const hosts = urls.map((url) => url.hostname.replace(/^\[|\]$/g, ""));
  const credentials = credentialsOf(settings, urls[0]);
  const secure = settings.ca || settings.cert || urls.some((url) => url.protocol === "tls:");
  if (Boolean(settings.cert) !== Boolean(settings.key)) {
    throw new BatchproofError("invalid_input", "--nats-cert and --nats-key go together: give both");
  }
  const remote = hosts.find((host) => !isLoopback(host));
  if (remote && !settings.insecure && !(secure && (credentials || settings.cert))) {
    throw new BatchproofError(
      "invalid_input",
      `NATS at ${remote} is beyond loopback: use TLS (tls:// or --nats-ca) and credentials, or pass --insecure`,
    );
  }
  const tls = {
    ca: read(settings.ca)?.toString(),
    cert: read(settings.cert)?.toString(),
    key: read(settings.key)?.toString(),
    // For a server named by its IP address, the client would look for "localhost" in the certificate.
    checkServerIdentity: (name: string, certificate: PeerCertificate) =>
      hosts.some((host) => isIP(host) && !checkServerIdentity(host, certificate))
        ? undefined
        : checkServerIdentity(name === "localhost" ? hosts[0] : name, certificate),
  };
  return { servers: urls.map((url) => url.host), ...credentials, ...(secure && { tls }) };
}

function credentialsOf(settings: NatsSettings, url: URL): ConnectionOptions | undefined {
  const [first, second] = [url.username, url.password].map(decodeURIComponent);
  const user = settings.user || (second ? first : "");
  const pass = settings.password || second;
  const token = settings.token || (second ? "" : first);
  hideSecret(pass);
  hideSecret(token);
  const creds = read(settings.creds);
  if (creds) return { authenticator: credsAuthenticator(creds) };
  if (user) return { user, pass };
  return token ? { token } : undefined;
}

function parseUrl(text: string): URL {
  try {
    const url = new URL(text.includes("://") ? text.trim() : `nats://${text.trim()}`);
    decodeURIComponent(url.username + url.password);
    if (["nats:", "tls:"].includes(url.protocol) && url.hostname) return url;
  } catch {
    // The text may hold a password, so the message below leaves it out.
  }
  throw new BatchproofError(
    "invalid_input",
    "--nats: expected URLs such as nats://host:4222 or tls://host:4222",
  );
}

function read(file: string | undefined): Buffer | undefined {
  try {
    return file ? readFileSync(file) : undefined;
  } catch (error) {
    throw new BatchproofError("invalid_input", `cannot read a file for NATS: ${messageOf(error)}`);
  }
}
