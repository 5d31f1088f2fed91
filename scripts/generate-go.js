// Writes the Go client's stubs.
import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";
import { outputFolder, PUBLIC_PROTOS } from "./client-generation.js";

const GENERATORS = [
  "google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12",
  "google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2",
];

const out = outputFolder("clients/go/gen", ["go", "version"]);
const template = {
  version: "v2",
  clean: true,
  managed: {
    enabled: true,
    override: [{ file_option: "go_package_prefix", value: "example.com/batchproof/gen" }],
  },
  plugins: GENERATORS.map((path) => ({ local: ["go", "run", path], out, opt: "paths=source_relative" })),
  inputs: [{ directory: ".", paths: PUBLIC_PROTOS.map((file) => `proto/${file}`) }],
};
const buf = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");
const flags = ["--timeout=0", "--template", JSON.stringify(template)];
execFileSync(process.execPath, [buf, "generate", ...flags], { stdio: "inherit" });
