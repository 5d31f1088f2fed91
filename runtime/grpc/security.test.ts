import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Server } from "@grpc/grpc-js";
import { expect, it, onTestFinished, vi } from "vitest";
import { parseAddress } from "./address.js";
import { carriesToken, checkListener, dialsWithTls, loadSecurity } from "./security.js";
import { listen } from "./server.js";
import { EchoDefinition, echoService } from "./testing/echo.js";

// The addresses here are only ever judged as text. Nothing binds or dials them.
const pem = Buffer.from("pem");
const identity = { cert: pem, key: pem };

it.each(["127.0.0.1", "127.8.9.1", "::1", "localhost"])("allows %s with no credentials", (host) => {
  expect(() => checkListener(host, {})).not.toThrow();
  expect(dialsWithTls(host, { token: "t" })).toBe(false);
});

it.each(["0.0.0.0", "::", "192.0.2.1", "127.0.0.1.example", "localhost.example", ""])("guards %j", (host) => {
  for (const weak of [{}, { token: "t" }, { identity }, { identity, serverCa: pem }]) {
    expect(() => checkListener(host, weak)).toThrow("needs TLS");
  }
  for (const enough of [{ identity, token: "t" }, { identity, clientCa: pem }, { insecure: true }]) {
    expect(() => checkListener(host, enough)).not.toThrow();
  }
  expect(dialsWithTls(host, { token: "t" })).toBe(true);
  expect(dialsWithTls(host, { insecure: true })).toBe(false);
});

it("refuses an unguarded address before it binds", async () => {
  const bind = vi.spyOn(Server.prototype, "bindAsync").mockImplementation(() => {
    throw new Error("it tried to bind");
  });
  onTestFinished(() => bind.mockRestore());
  await expect(listen(EchoDefinition, echoService(), { host: "0.0.0.0", port: 0 })).rejects.toThrow(
    "needs TLS",
  );
  expect(bind).not.toHaveBeenCalled();
});

it("never ignores a demand for client certificates", () => {
  expect(() => checkListener("127.0.0.1", { clientCa: pem, insecure: true })).toThrow("needs --tls-cert");
});

it("takes the token from a file before the environment, and keeps it out of errors", () => {
  const folder = mkdtempSync(join(tmpdir(), "batchproof-token-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const tokenFile = join(folder, "token");
  writeFileSync(tokenFile, "\ufefffrom-file\r\n");
  expect(loadSecurity({ tokenFile }, { BATCHPROOF_TOKEN: "from-env" }).token).toBe("from-file");
  expect(loadSecurity({}, { BATCHPROOF_TOKEN: "from-env" }).token).toBe("from-env");
  expect(() => loadSecurity({}, { BATCHPROOF_TOKEN: "" })).toThrow("empty");
  expect(() => loadSecurity({}, { BATCHPROOF_TOKEN: "two secrets" })).toThrow(/^(?!.*secrets)/);
  expect(() => loadSecurity({ tokenFile: join(folder, "hunter2") }, {})).toThrow(/^(?!.*hunter2).*ENOENT/);
});

it("accepts only the whole token, as a bearer", () => {
  expect(carriesToken("bearer abc", "abc")).toBe(true);
  for (const header of ["abc", "Bearer ab", "Bearer abcd", "Bearer ", ""]) {
    expect(carriesToken(header, "abc")).toBe(false);
  }
});

it("reads HOST:PORT and nothing else", () => {
  expect(parseAddress("[::1]:80")).toEqual({ host: "::1", port: 80 });
  for (const bad of ["localhost", "http://localhost:1", "unix:/tmp/x", "localhost:0", "localhost:70000"]) {
    expect(() => parseAddress(bad)).toThrow("expected HOST:PORT");
  }
});
