import { type Example, PART_CALLBACK, type Packed, type Part, type Row, refutedOf } from "../view.js";
import { element } from "./dom.js";
import { type Run, unpack } from "./unpack.js";

const NOT_IN_PAGE =
  "This page had no room for it. The report that batchproof jobs fetch or batchproof report writes has every one.";

/** A page that was opened as a file may not fetch another file, but it may run one. */
function loadScript(url: string): Promise<Packed<Part>> {
  return new Promise((resolve, reject) => {
    const missing = `It is in ${decodeURIComponent(url)}, which is not beside this page.`;
    const script = element("script", { src: url, onerror: () => reject(new Error(missing)) });
    script.addEventListener(PART_CALLBACK, (event) => resolve((event as CustomEvent).detail));
    document.head.append(script);
  });
}

Object.assign(window, {
  [PART_CALLBACK]: (detail: string) =>
    document.currentScript?.dispatchEvent(new CustomEvent(PART_CALLBACK, { detail })),
});

/** A run's counterexamples, unpacked a part at a time. */
export class Counterexamples {
  readonly rows: readonly Row[];
  private readonly parts = new Map<number, Promise<Part>>();

  constructor(private readonly run: Run) {
    this.rows = refutedOf(run.rows);
  }

  /** It fails with a sentence for the reader. */
  async of(row: Row): Promise<Example> {
    const { perPart } = this.run.examples;
    const position = this.rows.indexOf(row);
    const number = Math.floor(position / perPart);
    const part = this.parts.get(number) ?? this.load(number);
    this.parts.set(number, part);
    const example = (await part)[position % perPart];
    if (!example) throw new Error("Its file is missing from the result folder.");
    return example;
  }

  private async load(number: number): Promise<Part> {
    const part = this.run.examples.parts.at(number);
    if (part === undefined) throw new Error(NOT_IN_PAGE);
    return unpack(typeof part === "string" ? part : await loadScript(part.url));
  }
}
