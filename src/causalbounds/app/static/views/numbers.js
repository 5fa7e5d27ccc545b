// Intervals, from the JSON of the command line to text.

/** In that JSON an infinite end is null, and `infinite` gives the sign where its side does not. */
export function ends(bounds, which = "outer") {
  const pair = which === "outer" ? [bounds.lower, bounds.upper] : bounds[which];
  const sign = bounds.infinite?.[which];
  return pair?.map((end, side) => end ?? ((sign ? sign === "+" : side) ? Infinity : -Infinity));
}

/** Four decimals as on the command line; fewer for large numbers, and more for tiny ones. */
export function figure(value, beside = [value]) {
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  const size = Math.max(...beside.filter(Number.isFinite).map(Math.abs));
  const decimals = size >= 1000 ? 0 : size >= 10 ? 2 : 4;
  const digits =
    size > 1e-12 && size < 1e-3
      ? { maximumSignificantDigits: 3 }
      : { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en", { ...digits, signDisplay: "negative" }).replace("-", "−");
}

export function range(pair) {
  const [low, high] = pair.map((end) => figure(end, pair));
  return `${low} to ${high}`;
}

export const valueOrRange = (bounds) =>
  bounds.identified ? figure(ends(bounds)[0]) : range(ends(bounds));

export const percent = (share) => `${Number((100 * share).toFixed(1))}%`;
