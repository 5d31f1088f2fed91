export { backwardInputs, backwardLayer, chargeProduct, narrowRows, seedRow, seedSums } from "./bounds";
export { boundUnderCeilings, levelCeiling, tiltCeilings } from "./ceilings";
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
export { chargeFeatures, refundSites } from "./sites";
export { collectSpread, pushRows, restorePage, savePage } from "./symbols";
