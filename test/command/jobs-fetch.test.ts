import { expect, onTestFinished, test } from "vitest";
import { renderJobReport } from "../../cli/job-report.js";
import { startGateway } from "../../gateway/server.js";
import { startSingleProcess } from "../../gateway/single-process.js";
import { temporaryStore } from "../../gateway/testing/scripted-gateway.js";
import { silentLogger } from "../../runtime/telemetry/logger.js";
import { LARGER } from "./models.js";
import { Sandbox } from "./sandbox.js";

test.each(["verify --epsilon 0.2 --mean 0.1,0 --std 1,2", "radius --max-epsilon height=0.5,width=0.1"])(
  "the job of %s is fetched as a folder that passes check, and as a report",
  async (question) => {
    const store = await temporaryStore();
    const pipeline = startSingleProcess(store, 1);
    const gateway = await startGateway({
      store,
      pipeline,
      log: silentLogger,
      listen: { port: 0 },
      renderReport: renderJobReport,
    });
    onTestFinished(async () => {
      await gateway.drain();
      await pipeline.close();
    });
    const sandbox = new Sandbox({ "model.onnx": LARGER, "inputs.csv": "height,width\n0.9,0.1\n0.55,0.45\n" });
    const run = (line: string) => sandbox.run(`${line} --server ${gateway.address} --json`);
    await run(`${question} --model model.onnx --inputs inputs.csv --certificates --out direct`);
    const [{ id }] = JSON.parse((await run("jobs list")).stdout);

    expect(await run(`jobs fetch ${id} --out out`)).toMatchObject({ status: 0, stderr: "" });
    expect(sandbox.read("out/results.jsonl")).toBe(sandbox.read("direct/results.jsonl"));
    expect(JSON.parse(sandbox.read("out/summary.json"))).toMatchObject({
      hasLabels: false,
      featureNames: ["height", "width"],
      robust: 1,
      notRobust: 1,
    });
    expect(JSON.parse((await sandbox.run("check out --json")).stdout)).toMatchObject({
      status: "passed",
      counterexamples: 1,
    });
    expect(await run(`jobs fetch ${id} --out direct`)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("not empty"),
    });
    await run(`jobs report ${id}`);
    expect(sandbox.read(`${id}.html`)).toContain("model.onnx is proved to keep its own prediction on 1 of 2");
  },
);
