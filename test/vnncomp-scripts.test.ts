import { spawn } from "node:child_process";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { LARGER, UNSUPPORTED } from "./command/models.js";
import { exitOf, ROOT, Sandbox } from "./command/sandbox.js";

const QUERY = `${["X_0", "X_1", "Y_0", "Y_1"].map((name) => `(declare-const ${name} Real)`).join("")}
  (assert (<= 0.25 X_0 0.5)) (assert (<= 0 X_1 0.25)) (assert (>= Y_1 Y_0))`;

async function statusOf({ folder }: Sandbox, script: string, ...args: string[]) {
  const child = spawn(join(ROOT, "scripts/vnncomp", script), args, { cwd: folder });
  onTestFinished(() => void child.kill("SIGKILL"));
  return (await exitOf(child)).status;
}

test("the competition's scripts prepare and run an instance", async () => {
  const sandbox = new Sandbox({ "my net.onnx": LARGER, "p.vnnlib": QUERY });
  const instance = ["v1", "test", "my net.onnx", "p.vnnlib"];
  expect(await statusOf(sandbox, "prepare_instance.sh", ...instance)).toBe(0);
  expect(await statusOf(sandbox, "run_instance.sh", ...instance, "out.txt", "100", "--workers", "1")).toBe(0);
  expect(sandbox.read("out.txt")).toBe("sat\n((X_0 0.25)\n (X_1 0.25)\n (Y_0 0.25)\n (Y_1 0.25))\n");
}, 120_000);

test("they answer a query of VNN-LIB 2.0 that declares float32", async () => {
  const query = `(vnnlib-version <2.0>)
    (declare-network f (declare-input X float32 [1, 2]) (declare-output Y float32 [1, 2]))
    (assert (<= 0.5 X[0, 0])) (assert (<= X[0, 0] 1.0)) (assert (<= 0.0 X[0, 1])) (assert (<= X[0, 1] 0.25))
    (assert (>= Y[0, 1] Y[0, 0]))`;
  const sandbox = new Sandbox({ "m.onnx": LARGER, "p.vnnlib": query });
  const instance = ["v1", "test", "m.onnx", "p.vnnlib", "out.txt", "100"];
  expect(await statusOf(sandbox, "run_instance.sh", ...instance)).toBe(0);
  expect(sandbox.read("out.txt")).toBe("unsat\n");
});

test("they refuse an unsupported model, and an unknown version of their interface", async () => {
  const sandbox = new Sandbox({ "m.onnx": UNSUPPORTED, "p.vnnlib": QUERY });
  expect(await statusOf(sandbox, "prepare_instance.sh", "v1", "test", "m.onnx", "p.vnnlib")).toBe(2);
  expect(await statusOf(sandbox, "install_tool.sh", "v2")).toBe(2);
}, 120_000);
