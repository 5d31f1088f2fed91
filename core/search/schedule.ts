import { boundBytes, inferenceWork, searchBytes } from "../backend/evaluator.js";
import { connectionCount, isLinear, type Network } from "../network/network.js";

/** What a stage takes. Work is counted in the weights that a block of checked bounds goes through. */
interface Cost {
  readonly work: number;
  readonly bytes: number;
}

/** The neurons for which CROWN makes one whole pass. A third or so are unstable, and few of a convolution's reach far. */
const NEURONS_PER_PASS = { dense: 32, local: 128 };
/** The shortcuts are the stages before CROWN. Each may take this share of the work that it could spare. */
const SHORTCUT_SHARE = 1 / 32;
/** What any of them takes to get going: tables of its own, and code that is not yet compiled. */
const SETTING_UP = 2 ** 25;
/** CROWN would take about half an hour on one input. */
const MOST_USEFUL_WORK = 2 ** 43;
/** What a worker is given on any machine. */
export const LEAST_BYTES = 1.25 * 2 ** 30;

/** The stages of the escalation, in its order. */
function costsOf(network: Network) {
  const [pass, inference, bytes] = [connectionCount(network), inferenceWork(network), boundBytes(network)];
  const layers = network.layers.filter((layer) => !isLinear(layer));
  const crownPasses = layers.reduce(
    (passes, { start, end, kind, nonlinearity }) =>
      passes + (end - start) / NEURONS_PER_PASS[kind === "dense" && !nonlinearity ? "dense" : "local"],
    0,
  );
  return {
    /** In float32, for a mini-batch at a time. */
    ibp: { work: 2 * inference, bytes: 0 },
    /** On a narrow region, some blocks of generators from each layer, which show where to reduce the order of zonotopes. */
    lookahead: { work: 3 * layers.length * pass, bytes },
    /** CROWN on the clauses alone, over interval arithmetic. */
    clauses: { work: 4 * pass, bytes },
    /** Gradient descent on the network as it is. */
    attack: { work: 48 * inference, bytes: 0 },
    /** A block of bounds on each layer, which shows whether zonotopes or α should go before CROWN. */
    samples: { work: (2 + layers.length / 2) * pass, bytes },
    /** The intermediate bounds. */
    crown: { work: crownPasses * pass, bytes },
    /** α, branching and tightening in the lanes, for as long as there is time. */
    search: { work: Infinity, bytes: searchBytes(network) },
  } satisfies Record<string, Cost>;
}

export type Stage = keyof ReturnType<typeof costsOf>;

export interface Limits {
  /** The memory of one worker, apart from the generators of zonotopes. */
  readonly bytes?: number;
  /** The work that a shortcut may take, in place of its share. */
  readonly shortcutWork?: number;
}

/** Which stages run on a network. */
export class Schedule {
  readonly costs: Readonly<Record<Stage, Cost>>;
  private readonly bytes: number;
  private readonly shortcutWork: number;

  constructor(network: Network, { bytes = LEAST_BYTES, shortcutWork }: Limits = {}) {
    this.costs = costsOf(network);
    this.bytes = bytes;
    const spared = this.has("crown") ? this.costs.crown.work : Infinity;
    this.shortcutWork = shortcutWork ?? SHORTCUT_SHARE * spared - SETTING_UP;
  }

  /** Whether intermediate bounds fit, and end in a time that anyone waits for. If not, only a narrow region has them. */
  get reachesNeurons(): boolean {
    return this.has("crown") && this.costs.crown.work <= MOST_USEFUL_WORK;
  }

  has(stage: Stage): boolean {
    const { work, bytes } = this.costs[stage];
    return bytes <= this.bytes && (stage === "crown" || stage === "search" || work <= this.shortcutWork);
  }
}
