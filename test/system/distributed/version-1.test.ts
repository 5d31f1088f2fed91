import { join } from "node:path";
import AdmZip from "adm-zip";
import { it } from "vitest";
import { ROOT, Sandbox } from "../../command/sandbox.js";
import { expectSampleJobToFinish } from "../../testing/sample-job.js";

it("finishes the open job in the JetStream folder that release 0.1.0 left", async () => {
  const sandbox = new Sandbox();
  new AdmZip(join(ROOT, "test/fixtures/version-1/jetstream.zip")).extractAllTo(sandbox.path("state/nats"));
  await expectSampleJobToFinish(sandbox.start("up --state state --port 0 --workers 1 --batchers 1"));
});
