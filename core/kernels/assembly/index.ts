export { backwardInputs, backwardLayer, chargeProduct, narrowRows, seedRow, seedSums } from "./bounds";
export { collectSpread, pushRows, restorePage, savePage } from "./generators";
export {
  addTarget,
  admit,
  descend,
  exactForward,
  relaxedBackward,
  relaxedForward,
  retire,
  targetValue,
} from "./lanes";
export { narrowMovingRows } from "./moving";
export { boundUnderNeuronCuts, levelNeuronCut, tiltNeuronCuts } from "./neuron-cuts";
export { gainOverSites } from "./sites";
