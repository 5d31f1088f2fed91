/** With one decimal, or as many as it takes to tell the share from none and from all. */
export function percent(part: number, whole: number): string {
  if (whole === 0) return "n/a";
  const share = (100 * part) / whole;
  const isClear = (digits: number) => share % 100 === 0 || Number(share.toFixed(digits)) % 100 !== 0;
  return `${share.toFixed([1, 2, 3, 4].find(isClear) ?? 5)}%`;
}

export function duration(seconds: number): string {
  if (seconds < 59.95) return `${seconds.toFixed(seconds < 1 ? 2 : 1)} s`;
  const whole = Math.round(seconds);
  const minutes = Math.floor(whole / 60);
  return minutes < 60
    ? `${minutes} min ${whole % 60} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Six significant digits at most. */
export function decimal(value: number): string {
  return String(Number(value.toPrecision(6)));
}

/** Rounded outwards, so that what is quoted still covers the share. */
export function intervalText([low, high]: readonly [number, number]): string {
  return `${percent(Math.floor(1000 * low), 1000)} to ${percent(Math.ceil(1000 * high), 1000)}`;
}
