import { mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { EvidenceWriter, FILES_IN_PLACE } from "./evidence-writer.js";

test("the files that its thread takes are there when it answers, or it says why not", async () => {
  const [folder, writer] = [mkdtempSync(join(tmpdir(), "batchproof-")), new EvidenceWriter()];
  onTestFinished(() => writer.close().then(() => rmSync(folder, { recursive: true })));
  const files = Array.from(
    { length: FILES_IN_PLACE + 1 },
    (_, index) => [join(folder, "evidence", `${index}`), Buffer.from(`file ${index}`)] as const,
  );
  await writer.put({ folder, files });
  expect(files.map(([path]) => readFileSync(path, "utf8"))).toEqual(files.map(([, bytes]) => `${bytes}`));

  const taken = join(folder, "taken");
  mkdirSync(taken);
  await expect(writer.put({ folder, files: [[taken, Uint8Array.of(1)]] })).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringContaining(`cannot write results to ${folder}`),
  });
});
