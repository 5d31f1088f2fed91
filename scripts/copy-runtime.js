// Copies ONNX Runtime's native build for this platform into native/, so that an installed batchproof has it.
// As a dependency, onnxruntime-node would run an install script that downloads GPU libraries, and fails offline.
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const SOURCE = "node_modules/onnxruntime-node";
const TARGET = "native";
const BINARIES = join("bin", "napi-v6", process.platform, process.arch);
/** The libraries for GPUs, if the install script has fetched them. */
const UNUSED = /providers_(cuda|tensorrt)/;

rmSync(TARGET, { recursive: true, force: true });
if (existsSync(join(SOURCE, BINARIES))) {
  const copy = (folder, filter) =>
    cpSync(join(SOURCE, folder), join(TARGET, folder), { recursive: true, filter });
  copy("dist", (path) => !/\.(map|ts)$/.test(path));
  copy(BINARIES, (path) => !UNUSED.test(path));
  const { name, version, license, repository } = JSON.parse(
    readFileSync(join(SOURCE, "package.json"), "utf8"),
  );
  const description = `A copy of ${name}. Copyright (c) Microsoft Corporation.`;
  const manifest = { type: "commonjs", description, version, license, repository };
  writeFileSync(join(TARGET, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
} else {
  console.warn("ONNX Runtime has no native build for this platform, so batchproof will use WebAssembly.");
}
