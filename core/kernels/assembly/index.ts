export { backwardInputs, backwardLayer, narrowRows, seedRow } from "./bounds";
export { addTarget, descend, exactForward, relaxedBackward, relaxedForward, targetValue } from "./lanes";
