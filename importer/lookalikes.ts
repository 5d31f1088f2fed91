/** So much of a file shows what it is. */
const HEAD_BYTES = 4096;

const EXPORT = "export the model to ONNX";
const TREES = "batchproof does not verify tree ensembles, so use a verifier for those";

/** Files that people mistake for an ONNX model, by how they begin. */
const LOOKALIKES: readonly [RegExp, string][] = [
  [/^PK/, `a zip archive, such as a PyTorch or Keras checkpoint; ${EXPORT}`],
  [/^\x89HDF/, `an HDF5 file, such as a Keras checkpoint; ${EXPORT}`],
  [
    /^(\x80|x[\x5e\x9c\xda])/,
    `a Python pickle; ${EXPORT}, or load it and pass it to Python's batchproof.verify`,
  ],
  [/^version https:\/\/git-lfs/, "a Git LFS pointer; fetch the model with `git lfs pull`"],
  [/^.{4}TFL3/s, "a TensorFlow Lite (LiteRT) model; convert it with `python -m tf2onnx.convert --tflite`"],
  [/^.{4}ORTM/s, "in ONNX Runtime's own ORT format; verify the .onnx file that it was made from"],
  [/^.{4}ET\d\d/s, `an ExecuTorch program; ${EXPORT} from PyTorch`],
  [/^(GGUF|[^{].{6}\0\{")/s, `a file of weights without a graph; load them into the model, and ${EXPORT}`],
  [
    /^(tree\r?\nversion|\{\s*"learner"|\{L\0{7}.learner|CBM1)/s,
    `a LightGBM, XGBoost or CatBoost model; ${TREES}`,
  ],
  [
    /^(\/\/.*\r?\n\s*)*(\d+, ?){3}\d+/,
    "in the NNet format of Reluplex and Marabou; convert it with NNet's nnet2onnx",
  ],
  [
    /^\s*(<\?xml|<net |\{\s*")/,
    `XML or JSON, as OpenVINO, PMML and TensorFlow.js write; ${EXPORT} from its framework`,
  ],
  [
    /^\n.*(Placeholder|Const|VariableV2)/s,
    "a TensorFlow GraphDef; convert it with `python -m tf2onnx.convert --graphdef`",
  ],
  [
    /^[\b].*(VarHandleOp|ReadVariableOp|StatefulPartitionedCall|AssignVariableOp)/s,
    "a TensorFlow SavedModel; convert its folder with `python -m tf2onnx.convert --saved-model`",
  ],
];

/** What a file is that does not decode as an ONNX model, and what to do about it. Undefined if that is not known. */
export function lookalikeOf(bytes: Uint8Array): string | undefined {
  const head = String.fromCharCode(...bytes.subarray(0, HEAD_BYTES));
  const found = LOOKALIKES.find(([start]) => start.test(head));
  return found && `it is ${found[1]}`;
}
