// copy-runtime.js [FOLDER [PLATFORM ARCH]]
// Copies ONNX Runtime's native build for one platform into a folder, so that an installed batchproof has it.
// As a dependency, onnxruntime-node would run an install script that downloads GPU libraries, and fails offline.
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const SOURCE = "node_modules/onnxruntime-node";
const [TARGET = "native", PLATFORM = process.platform, ARCH = process.arch] = process.argv.slice(2);
const BINARIES = join("bin", "napi-v6", PLATFORM, ARCH);
/** The libraries for GPUs, which are loaded only on request, and macOS's second copy under its full version. */
const UNUSED = /providers_(cuda|tensorrt)|DirectML|dxcompiler|dxil|\d\.\d+\.dylib$/;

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
  console.warn(
    `ONNX Runtime has no native build for ${PLATFORM} ${ARCH}, so batchproof will use WebAssembly.`,
  );
}
