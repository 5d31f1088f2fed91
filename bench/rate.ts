const WARM_UP_MS = 200;
const MEASURE_MS = 500;

export async function callsPerSecond(call: () => unknown): Promise<number> {
  const rateOver = async (milliseconds: number) => {
    const start = performance.now();
    let calls = 0;
    for (; performance.now() - start < milliseconds; calls++) await call();
    return (1000 * calls) / (performance.now() - start);
  };
  await rateOver(WARM_UP_MS);
  return rateOver(MEASURE_MS);
}
