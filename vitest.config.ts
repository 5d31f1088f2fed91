import { defineConfig } from "vitest/config";

const env = { ORT_DISABLE_TELEMETRY: "1" };
const exclude = ["**/node_modules/**", "dist/**"];

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: "quick",
          maxWorkers: "100%",
          env,
          include: ["**/*.test.ts"],
          exclude: [...exclude, "test/system/**"],
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
      {
        // Real processes, browsers and installs. One file at a time, as each wants the whole machine.
        test: {
          name: "system",
          env,
          include: ["test/system/**/*.test.ts"],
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
