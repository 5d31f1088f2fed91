import { randomUUID } from "node:crypto";
import { availableParallelism } from "node:os";
import { connectionCount, type Network } from "../core/network/network.js";
import { type CertificateTask, failureOf, forgetChecker, type StoredProof } from "./certificate-task.js";
import { kernelBytes } from "./kernels.js";
import { demand } from "./rejection.js";

/** Other threads, each of which can run `failureOf`. */
export interface Threads {
  /** A copy that costs little to send to them. */
  share(network: Network): Network;
  failureOf(task: CertificateTask): Promise<string | null>;
  close(): Promise<void>;
}

export interface ThreadOptions {
  /** Without it, everything is checked on the calling thread. */
  startThreads?(count: number): Promise<Threads>;
  /** By default one for each core, as far as `MEMORY_BUDGET` goes. */
  readonly workers?: number;
}

const MEMORY_BUDGET = 2 * 2 ** 30;
/** What a thread takes apart from its kernels. */
const THREAD_BYTES = 48 * 2 ** 20;
/** Threads pay for their start once checking has taken this long, or if it must pass this many connections. */
const WORTH_THREADS = { milliseconds: 150, connections: 2 ** 26 };

/** Checks the certificates of one network: a few quick ones in place, and otherwise on threads. */
export class ProofPool {
  /** How many it may check at once. */
  readonly size: number;
  private readonly networkKey = randomUUID();
  private readonly isLarge: boolean;
  private milliseconds = 0;
  private started?: Promise<{ threads: Threads; network: Network }>;

  constructor(
    private readonly network: Network,
    inputs: number,
    private readonly options: ThreadOptions,
  ) {
    const fitting = Math.floor(MEMORY_BUDGET / (kernelBytes(network) + THREAD_BYTES));
    const wanted = options.workers ?? Math.min(availableParallelism(), fitting);
    this.size = options.startThreads ? Math.max(1, Math.min(wanted, inputs)) : 1;
    this.isLarge = inputs * connectionCount(network) > WORTH_THREADS.connections;
  }

  /** Throws a `Rejection` unless the certificate proves its statement, on the pool's network or on one of its own. */
  async check(proof: StoredProof, network = this.network): Promise<void> {
    const failure = await this.failureOf(
      proof,
      network === this.network ? undefined : { network, networkKey: randomUUID() },
    );
    demand(failure === null, String(failure));
  }

  async close(): Promise<void> {
    forgetChecker();
    await (await this.started)?.threads.close();
  }

  private async failureOf(
    proof: StoredProof,
    own?: Pick<CertificateTask, "network" | "networkKey">,
  ): Promise<string | null> {
    const { network, networkKey } = this;
    if (this.size > 1 && (this.isLarge || this.milliseconds > WORTH_THREADS.milliseconds)) {
      this.started ??= this.options
        .startThreads?.(this.size)
        .then((threads) => ({ threads, network: threads.share(network) }));
    }
    if (this.started) {
      const { threads, network: shared } = await this.started;
      return threads.failureOf({ ...proof, network: shared, networkKey, ...own });
    }
    const start = performance.now();
    const failure = failureOf({ ...proof, network, networkKey, ...own });
    this.milliseconds += performance.now() - start;
    return failure;
  }
}
