import { readFileSync } from "node:fs";
import type { Server } from "nice-grpc";
import { ServerReflection, ServerReflectionService } from "nice-grpc-server-reflection";

const DESCRIPTORS = new URL(
  `${import.meta.url.endsWith(".ts") ? "../.." : "../../.."}/proto/descriptors.binpb`,
  import.meta.url,
);

/** Describes the named service and the health service. */
export function addReflection(server: Server, service: string): void {
  const reflection = ServerReflection(readFileSync(DESCRIPTORS), [service, "grpc.health.v1.Health"]);
  // Python's client asks only for v1alpha, which has the same messages.
  for (const version of ["v1", "v1alpha"]) {
    const path = `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;
    server.add(
      { serverReflectionInfo: { ...ServerReflectionService.serverReflectionInfo, path } },
      reflection as never,
    );
  }
}
