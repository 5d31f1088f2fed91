// A name that infra/ uses and the product has dropped would otherwise only show in a cluster.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { addServiceCommand } from "../cli/commands/service.js";
import { SERVICE_PORTS } from "../cli/distributed/service-options.js";
import { BATCHERS, STREAM } from "../runtime/nats/layout.js";

const read = (file: string) => readFileSync(file, "utf8");
const textUnder = (folders: string[], wanted: RegExp) =>
  folders
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, `${file}`)))
    .filter((file) => wanted.test(file))
    .map(read)
    .join("\n");

function expectKnown(text: string, pattern: RegExp, known: unknown[]): void {
  const used = text.match(pattern) ?? [];
  expect(used).not.toEqual([]);
  expect(used.filter((name) => !known.includes(name))).toEqual([]);
}

const deployments = textUnder(["infra/compose", "infra/helm"], /\.(yaml|tpl|json)$/);
const program = new Command();
addServiceCommand(program);
const { options } = program.commands[0];

test("the product reads every variable that is set", () => {
  const sources = textUnder(["cli", "runtime"], /(?<!\.test)\.ts$/);
  const direct = sources.match(/(?<=env\.)BATCHPROOF_\w+/g) ?? [];
  const known = [...direct, ...options.map(({ envVar }) => envVar), ...Object.values(STREAM)];
  expectKnown(deployments, /BATCHPROOF_\w+/g, known);
  expectKnown(deployments, /OTEL_\w+/g, read("docs/service.md").match(/OTEL_\w+/g) ?? []);
});

test("`service` has every flag that is given", () => {
  const flags = options.map(({ long }) => long);
  expectKnown(read("infra/helm/batchproof/templates/deployments.yaml"), /--[a-z][\w-]+/g, flags);
});

test("every service is addressed at its port", () => {
  const addresses = Object.entries(SERVICE_PORTS).flatMap((pair) => [pair.join(":"), pair.join(": ")]);
  expectKnown(deployments, /\b[a-z]+: ?50\d{3}\b/g, addresses);
});

test("the scaler watches the batchers' queue", () => {
  expectKnown(deployments, /(?<= stream: ).+/g, [STREAM.batches]);
  expectKnown(deployments, /(?<= consumer: ).+/g, [BATCHERS]);
});

test("the dashboard and the alerts use metrics that exist", () => {
  const instruments = read("runtime/telemetry/metrics.ts").match(/batchproof\.[\w.]+/g) ?? [];
  const series = instruments.flatMap((name) =>
    ["", "_total", "_bucket", "_sum", "_count"].map((suffix) => name.replaceAll(".", "_") + suffix),
  );
  expectKnown(deployments, /batchproof_\w+/g, series);
});
