import { type ImportedModel, importModel } from "../../importer/import-model.js";
import { deeplyShared } from "./share.js";

export type ImportArguments = Parameters<typeof importModel>;

export function importShared(args: ImportArguments): ImportedModel {
  return deeplyShared(importModel(...args));
}
