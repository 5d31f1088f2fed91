import type { Box, Point } from "../core/network/box.js";

/**
 * An input whose centre is a row of an array that its whole set shares. A view for each would take more memory than a
 * short row does, so one is made when it is asked for. A spread of the input therefore has no centre.
 */
export class InputRow<Label extends number | undefined = number> {
  declare file?: string;
  declare box?: Box;
  declare target?: Float64Array;

  constructor(
    readonly index: number,
    public label: Label,
    private readonly set: { readonly centres: Point; readonly size: number },
    private readonly row: number,
  ) {}

  get centre(): Point {
    const { centres, size } = this.set;
    return centres.subarray(this.row * size, (this.row + 1) * size);
  }
}
