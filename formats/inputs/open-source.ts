import { stat } from "node:fs/promises";
import { invalid, unsupported } from "../../core/bad-input.js";
import { isIdx, parseIdx } from "../arrays/idx.js";
import { isNpy, parseNpy } from "../arrays/npy.js";
import { isZip, parseNpz } from "../arrays/npz.js";
import { isImage } from "../images/decode-image.js";
import { folderSource, imageSource } from "../images/image-source.js";
import { readBytes } from "../read-bytes.js";
import { areRecords, csvOf } from "../tables/records.js";
import { tableLabels } from "../tables/table-labels.js";
import { tableSource } from "../tables/table-source.js";
import { archiveLabels, archiveSource, memorySource, tensorSource } from "./array-source.js";
import { cifarSource, isCifar } from "./cifar-source.js";
import { labelsOfTensor } from "./labels.js";
import type { InputArrays } from "./options.js";
import type { RawLabels, Reading, Source } from "./source.js";

/** Opens inputs with the reader that their content calls for. */
export async function openSource(inputs: string | InputArrays, reading: Reading): Promise<Source> {
  if (areRecords(inputs)) {
    const options = { ...reading.options, header: "yes", decimal: "point" } as const;
    return tableSource("inputs", csvOf(inputs), { ...reading, options });
  }
  if (typeof inputs !== "string") return memorySource(inputs, reading);
  const status = await stat(inputs).catch(() => undefined);
  if (status?.isDirectory()) return folderSource(inputs, reading);
  const bytes = await readBytes(inputs);
  if (isNpy(bytes)) return tensorSource(inputs, parseNpy(inputs, bytes), reading);
  if (isZip(bytes)) return archiveSource(inputs, await parseNpz(inputs, bytes), reading);
  if (isImage(bytes)) return imageSource(inputs, [inputs], reading);
  if (isCifar(bytes)) return cifarSource(inputs, bytes, reading);
  if (isIdx(bytes)) return tensorSource(inputs, parseIdx(inputs, bytes), reading);
  if (bytes[0] === 0x80) throw unsupported(inputs, "it is a Python pickle; save the array with numpy.save");
  if (/\.bin(\.gz)?$/i.test(inputs)) {
    throw invalid(
      inputs,
      "expected CIFAR-10 records of a label from 0 to 9 and 3072 pixels; is it truncated?",
    );
  }
  return tableSource(inputs, bytes, reading);
}

type Given = number | string | ArrayLike<number>;

const labelOf = (given: Given) => (typeof given === "object" && given !== null ? Array.from(given) : given);

/** The labels of `source`: those given apart, else its own. */
export async function openLabels(source: Source, reading: Reading): Promise<RawLabels | undefined> {
  const given = reading.options.labels;
  if (given === undefined) return source.labels;
  const labels =
    typeof given === "string"
      ? await readLabels(given, source, reading)
      : {
          name: "labels",
          values: Array.from<Given, RawLabels["values"][number]>(given, labelOf),
          place: (index: number) => `labels, label ${index}`,
        };
  if (labels.values.length !== source.count) {
    throw invalid(
      labels.name,
      `it has ${labels.values.length} labels, but ${source.name} has ${source.count} inputs`,
    );
  }
  if (source.labels) reading.notes.push(`labels: those of ${labels.name} replace those of ${source.name}`);
  return labels;
}

async function readLabels(path: string, source: Source, reading: Reading): Promise<RawLabels> {
  const bytes = await readBytes(path);
  if (isNpy(bytes)) return labelsOfTensor(path, parseNpy(path, bytes), reading);
  if (isIdx(bytes)) return labelsOfTensor(path, parseIdx(path, bytes), reading);
  if (!isZip(bytes)) return tableLabels(path, bytes, source, reading);
  const archive = await parseNpz(path, bytes);
  return archiveLabels(path, archive, [...archive.keys()], reading.options.inputsKey ?? "", reading);
}
