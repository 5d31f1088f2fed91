export { multiply, sumProduct } from "./operators";
export { relax } from "./relax";
export { expandRows, pushRows, sumRows } from "./rows";
