export { multiply, sumProduct } from "./operators";
export { relax } from "./relax";
export { expandRows, pushRows, reachReaders, sumRows } from "./rows";
