// Intervals as bars on one axis, which always shows the value of no effect.

import { h } from "../dom.js";

const TICKS = 4; // At most about this many steps, so that their labels fit a narrow page.
const INSET = 4; // Per cent of the width, at each side. An infinite end runs into it.

/** A scale for all the finite `values`. `none` is the value of no effect, if there is one. */
export function scale(values, none) {
  const finite = [...values.filter(Number.isFinite), none ?? 0];
  let [low, high] = [Math.min(...finite), Math.max(...finite)];
  if (high - low < 1e-12) [low, high] = [low - 1, high + 1];
  const room = (high - low) / TICKS;
  if (values.includes(-Infinity)) low -= room;
  if (values.includes(Infinity)) high += room;
  const power = 10 ** Math.floor(Math.log10((high - low) / TICKS));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * (TICKS + 1) >= high - low);
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  const place = (value) => INSET + ((100 - 2 * INSET) * (value / step - first)) / (last - first);
  return {
    none,
    ticks: Array.from({ length: last - first + 1 }, (_, k) =>
      Number(((first + k) * step).toPrecision(12)),
    ),
    at: (value) => `${Math.min(100, Math.max(0, place(value)))}%`,
  };
}

const rule = (kind, x) => h("line", { class: kind, x1: x, x2: x, y1: 0, y2: "100%" });

/** The bounds as a bar, or a dot if they meet; the confidence interval as whiskers. */
export function bar({ at, ticks, none }, bounds, interval) {
  const span = (kind, [low, high]) =>
    h("line", { class: kind, x1: at(low), x2: at(high), y1: "50%", y2: "50%" });
  const cap = (kind) => (end) =>
    Number.isFinite(end)
      ? h("line", { class: kind, x1: at(end), x2: at(end), y1: "25%", y2: "75%" })
      : h(
          "svg",
          { x: at(end), y: "50%" },
          h("path.beyond", { d: end > 0 ? "M-3 -9L8 0L-3 9z" : "M3 -9L-8 0L3 9z" }),
        );
  const point = Math.abs(parseFloat(at(bounds[1])) - parseFloat(at(bounds[0]))) < 0.01;
  return h(
    "svg.track",
    { "aria-hidden": "true" },
    ticks.map((tick) => rule("grid", at(tick))),
    interval && [span("whisker", interval), interval.map(cap("whisker"))],
    point
      ? h("circle.point", { cx: at(bounds[0]), cy: "50%", r: 6 })
      : [span("bounds", bounds), bounds.map(cap("end"))],
    none !== undefined && rule("none", at(none)),
  );
}

export function axis({ at, ticks }) {
  const label = (tick) =>
    tick
      .toLocaleString("en", { maximumSignificantDigits: 6, signDisplay: "negative" })
      .replace("-", "−");
  return h(
    "svg.axis",
    { "aria-hidden": "true" },
    ticks.map((tick) => h("text", { x: at(tick), y: 13 }, label(tick))),
  );
}
