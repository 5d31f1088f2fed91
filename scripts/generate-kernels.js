// generate-kernels.js [FOLDER]
// Compiles the engine's kernels to WebAssembly: into the folder, or into core/kernels/gen if their source has changed.
// It takes clang 16 and its linker, lld.
import { generateWebAssembly, isCurrent } from "./kernels/engine.js";

const [folder] = process.argv.slice(2);
if (folder || !isCurrent()) generateWebAssembly(process.env.CLANG ?? "clang-16", folder);
