import { BinaryWriter } from "@bufbuild/protobuf/wire";
import { type Job, Migration } from "../../proto/gen/batchproof/v1/gateway.js";
import { BatchRecord, Bracket, Verdict, VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import { hashOf } from "../../runtime/blobs.js";
import type { NewEntry, Store } from "../../runtime/store/store.js";
import type { Results } from "../pipeline.js";

export const PAGE_ENTRIES = 1000;
/** A page also ends once its entries take this much, as those with bounds on many outputs do. */
const PAGE_BYTES = 2 ** 20;

const NO_EVIDENCE = {
  counterexample: new Uint8Array(),
  counterexampleFloat64: new Uint8Array(),
  certificate: new Uint8Array(),
  worstPoint: new Uint8Array(),
};

export type Evidence = Pick<Verdict, keyof typeof NO_EVIDENCE>;

export interface Page {
  readonly verdicts: Verdict[];
  readonly brackets: Bracket[];
  readonly batches: BatchRecord[];
  /** Where the next page starts. */
  cursor: number;
  /** Whether the page may have stopped short of the log's end. */
  more: boolean;
}

/**
 * One job's results in the store. An input's key is `verdict-INDEX` or `bracket-INDEX`, so that it is recorded
 * once however often it is decided. Its evidence is attached, as a `Verdict` with no other fields.
 */
export class ResultLog {
  private readonly jobId: string;
  /** Of every key. It hides the results that a migration withdrew, since a log never drops or replaces an entry. */
  private readonly prefix: string;
  private readonly hasWorstPoints: boolean;

  constructor(
    private readonly store: Store,
    { id, migration, spec }: Pick<Job, "id" | "migration" | "spec">,
  ) {
    this.jobId = id;
    this.hasWorstPoints = spec?.worstPoints ?? false;
    this.prefix = migration === Migration.RESTARTED ? "restarted-" : "";
  }

  async append({ verdicts, brackets, batches }: Results): Promise<void> {
    // A writer may be used again, and a new one allocates more than a result takes.
    const writer = new BinaryWriter();
    const entries = [
      ...verdicts.map((verdict) =>
        entryOf("verdict", verdict, Verdict.encode({ ...verdict, ...NO_EVIDENCE }, writer)),
      ),
      ...brackets.map((bracket) =>
        entryOf("bracket", bracket, Bracket.encode({ ...bracket, ...NO_EVIDENCE }, writer)),
      ),
      ...batches.map((batch) => {
        const data = BatchRecord.encode(batch).finish();
        return { key: `batch-${hashOf(data).slice(0, 32)}`, data };
      }),
    ];
    await this.store.append(
      this.jobId,
      entries.map((entry) => ({ ...entry, key: this.prefix + entry.key })),
    );
  }

  /** With `counterexampleBytes`, results carry their counterexamples and worst points, and the page ends once it has that many. */
  async read(after: number, limit = PAGE_ENTRIES, counterexampleBytes?: number): Promise<Page> {
    const entries = await this.store.readLog(this.jobId, after, limit);
    const page: Page = {
      verdicts: [],
      brackets: [],
      batches: [],
      cursor: after,
      more: entries.length === limit,
    };
    let [bytes, entryBytes] = [0, 0];
    const completed = async <Result extends Evidence>(key: string, result: Result, refuted: boolean) => {
      if (!(refuted || this.hasWorstPoints) || !counterexampleBytes) return result;
      const { counterexample, counterexampleFloat64, worstPoint } = await this.attached(key);
      bytes += counterexample.length + counterexampleFloat64.length + worstPoint.length;
      return { ...result, counterexample, counterexampleFloat64, worstPoint };
    };
    for (const { key, data, cursor } of entries) {
      if (entryBytes >= PAGE_BYTES || (counterexampleBytes && bytes >= counterexampleBytes))
        return { ...page, more: true };
      entryBytes += data.length;
      if (key.startsWith(`${this.prefix}verdict-`)) {
        const verdict = Verdict.decode(data);
        page.verdicts.push(await completed(key, verdict, verdict.kind === VerdictKind.NOT_ROBUST));
      } else if (key.startsWith(`${this.prefix}bracket-`)) {
        const bracket = Bracket.decode(data);
        page.brackets.push(await completed(key, bracket, bracket.refutedAt !== undefined));
      } else if (key.startsWith(`${this.prefix}batch-`)) {
        page.batches.push(BatchRecord.decode(data));
      }
      page.cursor = cursor;
    }
    return page;
  }

  async readAll(counterexampleBytes?: number): Promise<Results> {
    const pages = [await this.read(0, PAGE_ENTRIES, counterexampleBytes)];
    for (let last = pages[0]; last.more; pages.push(last)) {
      last = await this.read(last.cursor, PAGE_ENTRIES, counterexampleBytes);
    }
    return {
      verdicts: pages.flatMap(({ verdicts }) => verdicts),
      brackets: pages.flatMap(({ brackets }) => brackets),
      batches: pages.flatMap(({ batches }) => batches),
    };
  }

  /** Its fields are empty where the input has no such evidence, or no result yet. */
  evidence(kind: "verdict" | "bracket", index: number): Promise<Evidence> {
    return this.attached(`${this.prefix}${kind}-${index}`);
  }

  private async attached(key: string): Promise<Evidence> {
    const attachment = await this.store.getAttachment(this.jobId, key);
    return attachment ? Verdict.decode(attachment) : NO_EVIDENCE;
  }
}

function entryOf(kind: string, result: Verdict | Bracket, encoded: { finish(): Uint8Array }): NewEntry {
  const { index, counterexample, counterexampleFloat64, certificate, worstPoint } = result;
  const entry = { key: `${kind}-${index}`, data: encoded.finish() };
  const evidence = { counterexample, counterexampleFloat64, certificate, worstPoint };
  if (Object.values(evidence).every(({ length }) => length === 0)) return entry;
  return { attachment: Verdict.encode(Verdict.fromPartial(evidence)).finish(), ...entry };
}
