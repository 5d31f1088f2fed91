import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Server } from "@grpc/grpc-js";
import { loadSync, type PackageDefinition } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { protoPath as healthProto } from "grpc-health-check";

const PACKAGE_FOLDER = "batchproof/v1";

let protos: PackageDefinition | undefined;

/** Describes the named services, from the .proto files that ship with the package. */
export function addReflection(server: Server, services: string[]): void {
  protos ??= loadProtos();
  new ReflectionService(protos, { services: [...services, "grpc.health.v1.Health"] }).addToServer(server);
}

function loadProtos(): PackageDefinition {
  // This file runs from dist/ when built, and from the source tree under test.
  const root = ["../../../", "../../"]
    .map((up) => fileURLToPath(new URL(`${up}proto`, import.meta.url)))
    .findLast((folder) => existsSync(join(folder, PACKAGE_FOLDER, "gateway.proto")));
  const files = root ? readdirSync(join(root, PACKAGE_FOLDER)).filter((file) => file.endsWith(".proto")) : [];
  return loadSync([healthProto, ...files.map((file) => `${PACKAGE_FOLDER}/${file}`)], {
    includeDirs: root ? [root] : [],
    keepCase: true,
  });
}
