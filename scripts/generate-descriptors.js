// Writes the compiled .proto files that gRPC reflection serves: ours, and that of the health service.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { protoPath as healthProto } from "grpc-health-check";

const buf = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");
const flags = ["--as-file-descriptor-set", "--exclude-source-info", "--output", "-"];
const compile = (cwd) => execFileSync(process.execPath, [buf, "build", ...flags], { cwd });

const [output = "proto/descriptors.binpb"] = process.argv.slice(2);
writeFileSync(output, Buffer.concat([".", resolve(healthProto, "../../..")].map(compile)));
