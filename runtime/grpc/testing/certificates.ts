import { execFileSync } from "node:child_process";
import { join } from "node:path";

/** Has openssl write a self-signed certificate for loopback, which therefore is also its own authority. */
export function makeCertificate(
  folder: string,
  name: string,
  hosts = "DNS:localhost,IP:127.0.0.1",
): { cert: string; key: string } {
  const [cert, key] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2".split(" ");
  const subject = ["-subj", `/CN=${name}`, "-addext", `subjectAltName=${hosts}`];
  execFileSync("openssl", [...request, ...subject, "-out", cert, "-keyout", key], { stdio: "pipe" });
  return { cert, key };
}
