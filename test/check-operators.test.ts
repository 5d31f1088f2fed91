// Release 0.1.0 wrote fixtures/version-1-unrolled, on a model that it unrolled and that now keeps its products.
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { boxAround } from "../checker/ball.js";
import { failureOf } from "../checker/certificate-task.js";
import { checkRun } from "../checker/check-run.js";
import { ProofPool } from "../checker/proof-pool.js";
import { dual, proofOf, single } from "../checker/testing/proofs.js";
import { denseNetwork } from "../core/testing/networks.js";
import { importSpec } from "../importer/testing/agreement.js";
import { LARGE_MODELS } from "../importer/testing/large-models.js";
import { writeModel } from "../importer/testing/write-model.js";
import { subjectOf } from "../regions/subject.js";
import { decodeCertificate } from "../results/certificate/decode.js";
import { encodeCertificate } from "../results/certificate/encode.js";
import { pathsOf } from "../results/paths.js";
import { readRun } from "../results/read-run.js";

const FIXTURE = "test/fixtures/version-1-unrolled";
const root = mkdtempSync(join(tmpdir(), "batchproof-check-"));
afterAll(() => rmSync(root, { recursive: true }));
const model = join(root, "model.onnx");
writeFileSync(model, writeModel(LARGE_MODELS.certified()));

const stored = decodeCertificate(readFileSync(pathsOf(FIXTURE).certificate(0)));
const byOnePass = single(proofOf([dual(), dual(), dual()]));

function checkWith(certificate: Uint8Array) {
  const folder = mkdtempSync(join(root, "run-"));
  cpSync(FIXTURE, folder, { recursive: true });
  writeFileSync(pathsOf(folder).certificate(0), certificate);
  return checkRun(readRun(folder), { model });
}

describe("check, on a model with products", () => {
  it("follows a certificate of version 1 on the unrolled network", async () => {
    expect(await checkRun(readRun(FIXTURE), { model })).toMatchObject({ found: { proof: 1 }, failures: [] });
  });

  it("follows a certificate about products on those", async () => {
    const result = await checkWith(encodeCertificate(byOnePass, stored.subject, { hasOperators: true }));
    expect(result).toMatchObject({ found: { proof: 1 }, failures: [] });
  });

  it("does not take one numbering for the other", async () => {
    const result = await checkWith(
      encodeCertificate(stored.certificate, stored.subject, { hasOperators: true }),
    );
    expect(result.failures).toEqual([expect.stringMatching(/about its neurons|not shown/)]);

    // biome-ignore format: matrices
    const network = denseNetwork([[1, 0]], [[0, 1], [0, 0]]);
    const box = boxAround({ centre: Float32Array.of(0), epsilon: 1 });
    const failures = [false, true].map((hasOperators) => {
      const bytes = encodeCertificate(single(proofOf([dual()])), subjectOf(0, box), { hasOperators });
      return failureOf({ network, networkKey: "rows", bytes, box, label: 0 });
    });
    expect(failures).toEqual([null, "its certificate is for another form of the model"]);
  });

  it("starts threads for many inputs only, and takes their word for each", async () => {
    const { network } = importSpec(LARGE_MODELS.certified());
    const [{ centre, label }] = readRun(FIXTURE).inputs;
    const box = boxAround({ centre, epsilon: 0.001, clip: { lower: 0, upper: 1 } });
    const bytes = encodeCertificate(byOnePass, subjectOf(label, box), { hasOperators: true });
    const events: string[] = [];
    const startThreads = async (count: number) => {
      events.push(`start ${count}`);
      return {
        share: () => structuredClone(network),
        failureOf: async (task: Parameters<typeof failureOf>[0]) => failureOf(task),
        close: async () => void events.push("close"),
      };
    };
    for (const inputs of [1, 100]) {
      const pool = new ProofPool(network, inputs, { startThreads, workers: 3 });
      await pool.check({ bytes, box, label });
      await expect(pool.check({ bytes, box, label: label + 1 })).rejects.toThrow(/another input, label/);
      await pool.close();
    }
    expect(events).toEqual(["start 3", "close"]);
  });
});
