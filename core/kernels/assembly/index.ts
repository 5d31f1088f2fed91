export { backwardInputs, backwardLayer, chargeProduct, narrowRows, seedRow } from "./bounds";
export { substitute } from "./curves";
export { addTarget, descend, exactForward, relaxedBackward, relaxedForward, targetValue } from "./lanes";
export { collectSpread, pushRows, restorePage, savePage } from "./symbols";
