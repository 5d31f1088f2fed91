// Writes importer/gen/onnx.ts: a ts-proto codec for the part of the ONNX schema that batchproof reads.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { CodeGeneratorRequestSchema, CodeGeneratorResponseSchema } from "@bufbuild/protobuf/wkt";
import { ModelProtoSchema } from "onnx-buf";

const FIELDS = {
  ModelProto: "ir_version opset_import graph functions",
  OperatorSetIdProto: "domain version",
  GraphProto: "node name initializer sparse_initializer input output",
  FunctionProto: "name domain overload input output attribute attribute_proto node opset_import",
  NodeProto: "input output name op_type domain overload attribute",
  AttributeProto: "name ref_attr_name type f i s t g sparse_tensor floats ints strings",
  ValueInfoProto: "name type",
  TypeProto: "tensor_type",
  Tensor: "elem_type shape",
  TensorShapeProto: "dim",
  Dimension: "dim_value dim_param",
  TensorProto:
    "dims data_type float_data int32_data string_data int64_data name raw_data external_data data_location double_data uint64_data",
  SparseTensorProto: "values indices dims",
  StringStringEntryProto: "key value",
};
const OPTIONS = "outputJsonMethods=false,forceLong=bigint,esModuleInterop=true,enumsAsLiterals=true";

function trim(messages) {
  const kept = messages.filter(({ name }) => name in FIELDS);
  for (const message of kept) {
    message.field = message.field.filter(({ name }) => FIELDS[message.name].split(" ").includes(name));
    message.nestedType = trim(message.nestedType);
  }
  return kept;
}

const schema = ModelProtoSchema.file.proto;
Object.assign(schema, { name: "onnx.proto", messageType: trim(schema.messageType), enumType: [] });
const request = create(CodeGeneratorRequestSchema, {
  fileToGenerate: [schema.name],
  protoFile: [schema],
  parameter: OPTIONS,
});
const response = execFileSync(process.execPath, ["node_modules/ts-proto/protoc-gen-ts_proto"], {
  input: toBinary(CodeGeneratorRequestSchema, request),
});
writeFileSync("importer/gen/onnx.ts", fromBinary(CodeGeneratorResponseSchema, response).file[0].content);
