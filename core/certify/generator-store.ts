import { type Budget, isSpent } from "../budget.js";
import { BOUND_LANES, type BoundTables, type TensorKernels } from "../kernels/bound-kernels.js";
import type { Layer, Span } from "../network/network.js";

/** Of a new generator: a value that it moves, and its coefficient there. */
export type Seed = readonly [value: number, size: number];

/** Up to a lane's worth of generators: their seeds at first, and later the pages that hold their coefficients. */
interface Block {
  seeds: readonly (readonly Seed[])[];
  pages: number[];
}

/** The coefficients of all generators on the values that later layers read. Those that are zero take no room. */
export class GeneratorStore {
  private readonly blocks: Block[] = [];
  private readonly freePages: number[] = [];
  private usedPages = 0;

  constructor(
    private readonly kernels: TensorKernels,
    private readonly tables: BoundTables,
  ) {}

  /** Neighbours in the list share a block, so they should reach the same values. */
  add(generators: readonly (readonly Seed[])[]): void {
    for (let first = 0; first < generators.length; first += BOUND_LANES)
      this.blocks.push({ seeds: generators.slice(first, first + BOUND_LANES), pages: [] });
  }

  /**
   * Takes every generator through the wanted values of some layers, which adds to their spread, and stores it on
   * the `kept` spans. The values from `firstSloped` on are first multiplied by their slopes. Returns the work
   * done, or undefined if the time or the memory ran out, which leaves the spreads incomplete.
   */
  push(
    layers: readonly Layer[],
    firstSloped: number,
    kept: readonly Span[],
    budget: Budget,
  ): number | undefined {
    const { generators, operators, indexOf } = this.kernels;
    const { reached, wanted, multipliers: lanes } = this.tables;
    const flow = { from: lanes, marks: reached, to: lanes, wanted };
    let work = 0;
    for (const block of this.blocks) {
      if (isSpent(budget)) return undefined;
      reached.fill(0, 0, layers[layers.length - 1].end);
      this.restore(block, firstSloped);
      for (const layer of layers) {
        const { start, end, operator } = layer;
        work += end - start + (operator ? operators.multiply(indexOf(layer), "forward", flow, reached) : 0);
        if (operator) generators.collectSpread(start, end);
        else generators.pushRows(start, end);
      }
      if (!kept.every((span) => this.save(block, span))) return undefined;
    }
    return work;
  }

  private restore(block: Block, firstSloped: number): void {
    const { generators } = this.kernels;
    const { reached, multipliers: lanes } = this.tables;
    block.seeds.forEach((seeds, lane) => {
      for (const [value, size] of seeds) {
        if (reached[value] === 0) lanes.fill(0, value * BOUND_LANES, (value + 1) * BOUND_LANES);
        lanes[value * BOUND_LANES + lane] = size;
        reached[value] = 1;
      }
    });
    for (const page of block.pages) generators.restorePage(page, firstSloped);
    this.freePages.push(...block.pages);
    block.seeds = [];
    block.pages = [];
  }

  private save({ pages }: Block, { start, end }: Span): boolean {
    const { generators } = this.kernels;
    let next = pages.length === 0 ? start : generators.savePage(pages[pages.length - 1], start, end);
    while (next < end) {
      const page = this.freePages.pop() ?? this.usedPages++;
      if (page >= generators.pageCount) return false;
      pages.push(page);
      generators.emptyPage(page);
      next = generators.savePage(page, next, end);
    }
    return true;
  }
}
