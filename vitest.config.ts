import { defineConfig } from "vitest/config";

const env = { ORT_DISABLE_TELEMETRY: "1" };
const exclude = ["**/node_modules/**", "dist/**"];
/** They need more than `npm ci` brings: chromium, nats-server, nginx or ip on the PATH. */
const system = [
  "test/system/**/*.test.ts",
  "runtime/nats/{batch-queue,connection,jetstream-store,nats-event-bus}.test.ts",
];

export default defineConfig({
  test: {
    maxWorkers: "100%",
    projects: [
      {
        test: {
          name: "quick",
          // A process and its modules serve many files, so a test must undo what it changes.
          isolate: false,
          // Where there are extra authorities, Node reads them at every start, and these tests start it hundreds of times.
          env: { ...env, NODE_EXTRA_CA_CERTS: "" },
          include: ["**/*.test.ts"],
          exclude: [...exclude, ...system],
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
      {
        // Real processes, browsers and installs. One file at a time, as each wants the whole machine.
        test: {
          name: "system",
          env,
          include: system,
          exclude,
          fileParallelism: false,
          sequence: { groupOrder: 1 },
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
    ],
  },
});
