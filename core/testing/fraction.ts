/** Exact rational arithmetic, to hold error bounds against. The denominator is positive. */
export class Fraction {
  private constructor(
    private readonly above: bigint,
    private readonly below: bigint,
  ) {}

  /** Exactly the finite float64 `value`. */
  static of(value: number): Fraction {
    let [scaled, doublings] = [value, 0n];
    for (; !Number.isInteger(scaled); doublings++) scaled *= 2;
    return new Fraction(BigInt(scaled), 1n << doublings);
  }

  plus({ above, below }: Fraction): Fraction {
    if (this.below % below === 0n) return new Fraction(this.above + above * (this.below / below), this.below);
    if (below % this.below === 0n) return new Fraction(this.above * (below / this.below) + above, below);
    return new Fraction(this.above * below + above * this.below, this.below * below);
  }

  minus({ above, below }: Fraction): Fraction {
    return this.plus(new Fraction(-above, below));
  }

  times({ above, below }: Fraction): Fraction {
    return new Fraction(this.above * above, this.below * below);
  }

  over({ above, below }: Fraction): Fraction {
    return this.times(above < 0n ? new Fraction(-below, -above) : new Fraction(below, above));
  }

  abs(): Fraction {
    return new Fraction(this.above < 0n ? -this.above : this.above, this.below);
  }

  atMost({ above, below }: Fraction): boolean {
    return this.above * below <= above * this.below;
  }

  /** Whether this lies within `error` of `value`. */
  isNear(value: number, error: number): boolean {
    return this.minus(Fraction.of(value)).abs().atMost(Fraction.of(error));
  }
}
