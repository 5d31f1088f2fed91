// Back-substitution through lines, in float64. ../curve-kernels.ts documents it and its tables.
// A row of `lambda` is 16 lanes: 128 bytes, or eight vectors.

/** Addresses, in the order of `curveTables`. */
@unmanaged
class CurveTables {
  rowStart: usize;
  columns: usize;
  weights: usize;
  bias: usize;
  slack: usize;
  lines: usize;
  lambda: usize;
  touched: usize;
  mu: usize;
  bound: usize;
}

function addProduct(at: usize, weight: v128, mu: v128): void {
  v128.store(at, f64x2.add(v128.load(at), f64x2.mul(weight, mu)));
}

/** Turns a value's λ into μ, and clears it. Returns whether any μ is not zero. */
function passLines(t: CurveTables, i: u32): bool {
  const zero = f64x2.splat(0);
  const lines = t.lines + (i << 5);
  const bias = v128.load64_splat(t.bias + (i << 3));
  const slack = v128.load64_splat(t.slack + (i << 3));
  let isUsed = zero;
  for (let part: u32 = 0; part < 128; part += 16) {
    const at = t.lambda + (i << 7) + part;
    const lambda = v128.load(at);
    v128.store(at, zero);
    const isBelow = f64x2.gt(lambda, zero);
    const slope = v128.bitselect(v128.load64_splat(lines), v128.load64_splat(lines, 16), isBelow);
    const offset = v128.bitselect(v128.load64_splat(lines, 8), v128.load64_splat(lines, 24), isBelow);
    const mu = f64x2.mul(lambda, slope);
    v128.store(t.mu + part, mu);
    isUsed = v128.or(isUsed, f64x2.ne(mu, zero));
    const ofRow = f64x2.sub(f64x2.mul(mu, bias), f64x2.mul(f64x2.abs(mu), slack));
    const gain = f64x2.add(f64x2.mul(lambda, offset), ofRow);
    v128.store(t.bound + part, f64x2.add(v128.load(t.bound + part), gain));
  }
  return v128.any_true(isUsed);
}

export function substitute(t: CurveTables, end: u32): void {
  const touched = t.touched;
  const lambda = t.lambda;
  const columns = t.columns;
  const weights = t.weights;
  memory.fill(t.bound, 0, 128);
  for (let i = end; i-- > 0; ) {
    if (!load<u8>(touched + i)) continue;
    store<u8>(touched + i, 0);
    if (!passLines(t, i)) continue;
    const mu0 = v128.load(t.mu);
    const mu1 = v128.load(t.mu, 16);
    const mu2 = v128.load(t.mu, 32);
    const mu3 = v128.load(t.mu, 48);
    const mu4 = v128.load(t.mu, 64);
    const mu5 = v128.load(t.mu, 80);
    const mu6 = v128.load(t.mu, 96);
    const mu7 = v128.load(t.mu, 112);
    const last = load<u32>(t.rowStart + (i << 2), 4);
    for (let k = load<u32>(t.rowStart + (i << 2)); k < last; k++) {
      const column = load<u32>(columns + (k << 2));
      const weight = v128.load64_splat(weights + (k << 3));
      const at = lambda + (column << 7);
      store<u8>(touched + column, 1);
      addProduct(at, weight, mu0);
      addProduct(at + 16, weight, mu1);
      addProduct(at + 32, weight, mu2);
      addProduct(at + 48, weight, mu3);
      addProduct(at + 64, weight, mu4);
      addProduct(at + 80, weight, mu5);
      addProduct(at + 96, weight, mu6);
      addProduct(at + 112, weight, mu7);
    }
  }
}
