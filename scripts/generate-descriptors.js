// Writes the compiled .proto files that gRPC reflection serves: ours, the health service's, and that of an error's details.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { protoPath as healthProto } from "grpc-health-check";

// No file of ours imports it, as it travels in an `Any`.
const ERROR_INFO = `syntax = "proto3";
package google.rpc;
message ErrorInfo { string reason = 1; string domain = 2; map<string, string> metadata = 3; }`;

const buf = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");
const flags = ["--as-file-descriptor-set", "--exclude-source-info", "--output", "-"];
const compile = (cwd) => execFileSync(process.execPath, [buf, "build", ...flags], { cwd });

const [output = "proto/descriptors.binpb"] = process.argv.slice(2);
const folder = mkdtempSync(join(tmpdir(), "batchproof-"));
try {
  mkdirSync(join(folder, "google/rpc"), { recursive: true });
  writeFileSync(join(folder, "google/rpc/error_details.proto"), ERROR_INFO);
  writeFileSync(output, Buffer.concat([".", resolve(healthProto, "../../.."), folder].map(compile)));
} finally {
  rmSync(folder, { recursive: true });
}
