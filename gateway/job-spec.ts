export { effectiveSpec } from "../runtime/job-spec.js";
