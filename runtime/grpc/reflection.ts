import { readFileSync } from "node:fs";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import type { Server } from "@grpc/grpc-js";
import type { AnyDefinition } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";

/** Compiled by buf, because strict clients reject the descriptors that proto-loader derives. */
const DESCRIPTORS = new URL(
  `${import.meta.url.endsWith(".ts") ? "../.." : "../../.."}/proto/descriptors.binpb`,
  import.meta.url,
);

/** Describes the named service and the health service. */
export function addReflection(server: Server, service: string): void {
  // A `FileDescriptorSet` is nothing but its files, one after the other.
  const fileDescriptorProtos = [];
  for (const reader = new BinaryReader(readFileSync(DESCRIPTORS)); reader.pos < reader.len; ) {
    reader.tag();
    fileDescriptorProtos.push(Buffer.from(reader.bytes()));
  }
  const all = { fileDescriptorProtos } as AnyDefinition;
  new ReflectionService({ all }, { services: [service, "grpc.health.v1.Health"] }).addToServer(server);
}
