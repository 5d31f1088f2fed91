export { multiply, sumProduct } from "./products";
export { relax } from "./relax";
export { expandRows, pushRows, sumRows } from "./rows";
