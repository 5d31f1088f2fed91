// The nonlinearities that are an ONNX operator without attributes, each under that operator's name in lower case.
export { COSH as cosh } from "./cosh.js";
export { ERF as erf } from "./erf.js";
export { EXP as exp } from "./exp.js";
export { LOG as log } from "./log.js";
export { SIGMOID as sigmoid } from "./sigmoid.js";
export { COS as cos, SIN as sin } from "./sine.js";
export { SOFTPLUS as softplus } from "./softplus.js";
export { TANH as tanh } from "./tanh.js";
