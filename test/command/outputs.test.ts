import { spawnSync } from "node:child_process";
import {
  copyFileSync,
  existsSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { COMMANDS } from "../../cli/commands/index.js";
import { claimOutputs } from "../../cli/outputs.js";
import { LARGER } from "./models.js";
import { ROOT, Sandbox } from "./sandbox.js";

const VERIFY = "verify --model m.onnx --inputs x.csv --label-column first --epsilon 0.1 --workers 1";

function workspace(): Sandbox {
  const sandbox = new Sandbox({ "m.onnx": LARGER, "x.csv": "0,0.875,0.125\n" });
  const files = {
    "run/run.json": JSON.stringify({ modelPath: "../m.onnx", inputsPath: sandbox.path("x.csv") }),
    ...Object.fromEntries(
      [
        "run/results.jsonl",
        "images/cat/1.png",
        "images/old.csv",
        "state/store.json",
        "p.vnnlib",
        "y.txt",
        "e.csv",
        "token",
      ].map((name) => [name, "kept"]),
    ),
  };
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(sandbox.path(name)), { recursive: true });
    writeFileSync(sandbox.path(name), text);
  }
  for (const name of ["torch-dynamo-conv.onnx", "torch-dynamo-conv.onnx.data"])
    copyFileSync(join(ROOT, "importer/fixtures", name), sandbox.path(name));
  symlinkSync("x.csv", sandbox.path("soft"));
  symlinkSync("images/cat", sandbox.path("deep"));
  symlinkSync("new/results.jsonl", sandbox.path("dangling"));
  linkSync(sandbox.path("x.csv"), sandbox.path("hard"));
  linkSync(sandbox.path("run/results.jsonl"), sandbox.path("hard-results"));
  return sandbox;
}

/** Parses the line and claims its outputs, but runs no command. `@` stands for the folder. */
async function claim(sandbox: Sandbox, line: string): Promise<void> {
  const program = new Command().exitOverride().hook("preAction", (_, command) => claimOutputs(command));
  for (const add of COMMANDS) add(program);
  for (const command of program.commands.flatMap((one) => [one, ...one.commands])) command.action(() => {});
  await program.parseAsync(line.replaceAll("@", `${sandbox.folder}/`).split(" "), { from: "user" });
}

const READING = "verify --model @m.onnx --inputs @x.csv --epsilon 0.1";

test.each([
  `${READING} --csv @x.csv`,
  `${READING} --csv @soft`,
  `${READING} --csv @hard`,
  `${READING} --csv @deep/../../x.csv`,
  `${READING} --csv @missing/../x.csv`,
  `${READING} --junit @./m.onnx`,
  `${READING} --labels @y.txt --junit @y.txt`,
  `${READING} --epsilon @e.csv --csv @e.csv`,
  `${READING} --token-file @token --csv @token`,
  `${READING} --inputs @images --csv @images/cat/1.png`,
  `${READING} --model @torch-dynamo-conv.onnx --csv @torch-dynamo-conv.onnx.data`,
  `${READING} --junit @both --csv @./both`,
  `${READING} --out @new --csv @new/results.jsonl`,
  `${READING} --out @new --csv @dangling`,
  `${READING} --out @new --csv @new`,
  `${READING} --out @new --junit @new/certificates/0.bpc`,
  `${READING} --out @run --csv @hard-results`,
  `${READING} --csv @run/summary.json`,
  `${READING} --csv @state/jobs/a/job.json`,
  `${READING} --csv batchproof-results/m-verify-0/results.jsonl`,
  "radius --model @m.onnx --inputs @soft --max-epsilon 1 --csv @x.csv",
  "demo --out @new --junit @new/report.html",
  "vnnlib @m.onnx @p.vnnlib --result @p.vnnlib",
  "vnnlib @m.onnx @p.vnnlib --result @m.onnx",
  "vnnlib @m.onnx @p.vnnlib --out @new --result @new/query.json",
  "report @run --out @run/results.jsonl",
  "report @run --csv @x.csv",
  "report @run --out @m.onnx",
  "compare @run @run --junit @run/run.json",
  "jobs --token-file @token report a --out @token",
])("%s is refused", async (line) => {
  const sandbox = workspace();
  await expect(claim(sandbox, line)).rejects.toThrow(/^--\w+ \S+ would replace .*: name another file$/);
  expect(sandbox.read("x.csv")).toBe("0,0.875,0.125\n");
});

test.each([
  `${READING} --out @run --junit @run/junit.xml --csv @run/results.csv`,
  `${READING} --inputs @images --csv @images/old.csv`,
  `${READING} --junit /dev/stdout --csv /dev/stdout`,
  "report @run --out @run/report.html",
])("%s is allowed", async (line) => {
  await expect(claim(workspace(), line)).resolves.toBeUndefined();
});

test("a run that fails in any way leaves no JUnit file of the last one", async () => {
  const sandbox = workspace();
  symlinkSync("reports/junit.xml", sandbox.path("link.xml"));
  expect((await sandbox.run(`${VERIFY} --junit link.xml`)).status).toBe(0);
  const green = sandbox.read("reports/junit.xml");
  expect([green.includes('failures="0"'), lstatSync(sandbox.path("link.xml")).isSymbolicLink()]).toEqual([
    true,
    true,
  ]);
  for (const fault of ["--model gone.onnx", "--timeout soon", "--csv x.csv"]) {
    writeFileSync(sandbox.path("reports/junit.xml"), green);
    expect((await sandbox.run(`${VERIFY} ${fault} --junit=link.xml`)).status).toBe(2);
    expect(existsSync(sandbox.path("link.xml"))).toBe(false);
  }
});

test("a report that cannot be written whole leaves the last one", async () => {
  const sandbox = workspace();
  await sandbox.run(`${VERIFY} --out out`);
  const [before, names] = [sandbox.read("out/report.html"), readdirSync(sandbox.path("out"))];
  const limited = [
    "-c",
    'ulimit -f 16 && exec "$@"',
    "sh",
    process.execPath,
    join(ROOT, "bin/batchproof.js"),
  ];
  const { status, stderr } = spawnSync("sh", [...limited, "report", "out"], {
    cwd: sandbox.folder,
    encoding: "utf8",
  });
  expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining("cannot write") });
  expect([sandbox.read("out/report.html"), readdirSync(sandbox.path("out"))]).toEqual([before, names]);
});
