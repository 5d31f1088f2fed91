// Writes the Python client's batchproof.v1 package, with generators installed into a temporary environment.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { outputFolder, PUBLIC_PROTOS } from "./client-generation.js";

// Generated code refuses a runtime older than its generator, so these set the lower bounds in pyproject.toml.
const GENERATORS = ["grpcio-tools==1.71.0", "protobuf==5.29.5", "mypy-protobuf==3.6.0"];

const output = outputFolder("clients/python/src", ["python3", "--version"]);
const tools = mkdtempSync(join(tmpdir(), "batchproof-generators-"));
const env = { ...process.env, PATH: join(tools, "bin") + delimiter + process.env.PATH };
const python = (...args) => execFileSync("python3", args, { stdio: "inherit", env });
try {
  python("-m", "venv", tools);
  python("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile", ...GENERATORS);

  const generated = join(output, "batchproof/v1");
  rmSync(generated, { recursive: true, force: true });
  mkdirSync(generated, { recursive: true });
  writeFileSync(join(generated, "__init__.py"), '"""The gRPC API, generated from proto/."""\n');
  const protoc = (...args) => python("-m", "grpc_tools.protoc", "--proto_path=proto", ...args);
  protoc(`--python_out=${output}`, `--mypy_out=quiet:${output}`, ...PUBLIC_PROTOS);
  protoc(`--grpc_python_out=${output}`, `--mypy_grpc_out=quiet:${output}`, "batchproof/v1/gateway.proto");
  // Within `JobSpec`, its field `property` hides the decorator of that name from type checkers.
  const stubs = join(generated, "job_pb2.pyi");
  writeFileSync(stubs, readFileSync(stubs, "utf8").replaceAll("@property", "@builtins.property"));
} finally {
  rmSync(tools, { recursive: true, force: true });
}
