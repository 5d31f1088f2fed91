version: v2
clean: true
plugins:
  - local: [node, node_modules/ts-proto/protoc-gen-ts_proto]
    out: proto/gen
    strategy: all
    opt:
      # Definitions only: proto/service.ts derives the interfaces, and nothing generated imports gRPC.
      - outputServices=generic-definitions
      - importSuffix=.js
      - esModuleInterop=true
      - removeEnumPrefix=true
      - useExactTypes=false
      - exportCommonSymbols=false
      - annotateFilesWithVersion=false
