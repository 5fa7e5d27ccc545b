// The answer to one question, and what each assumption does to it.

import { h } from "../dom.js";
import { errorsAt } from "../solving.js";
import { state } from "../store.js";
import { describeAssumption } from "../study/assumptions.js";
import { describeQuestion } from "../study/questions.js";
import { assumptionTag } from "./assumptions.js";
import { axis, bar, scale } from "./chart.js";
import { messages, worded } from "./controls.js";
import { ends, figure, percent, range, valueOrRange } from "./numbers.js";

const SAME = 1e-6; // Ends this close count as equal, as they do for "sharp".

export function answerView(text, place) {
  const { results } = state;
  const fresh = results.answers.get(text);
  const failed = errorsAt("questions", place).length > 0;
  const bounds = failed ? undefined : (fresh ?? results.outdated.get(text));
  const kind = describeQuestion(bounds?.query ?? text);
  const title = h("h3", bounds?.label ?? worded(kind.title) ?? h("code", text));
  if (!bounds) {
    const waiting = results.status === "running" ? "Working…" : "Not answered.";
    return h(
      "article.answer",
      title,
      h("p.hint", failed ? h("a", { href: "#questions" }, "This question has an error.") : waiting),
    );
  }
  const [outer, interval] = [ends(bounds), ends(bounds, "confidence")];
  const switched = fresh ? results.switched.filter((own) => own.index === place) : [];
  const compared = switched.filter((own) => own.bounds).flatMap((own) => ends(own.bounds));
  const axes = scale([...outer, ...(interval ?? []), ...compared], kind.none);
  const [status, meaning] = standing(bounds);
  return h(
    "article.answer",
    { class: !fresh && "outdated" },
    title,
    h("p.headline", h("strong", valueOrRange(bounds)), h("span.badge", { title: meaning }, status)),
    h(
      "p.reading",
      interval && [
        `${percent(bounds.confidence_level)} confidence interval `,
        h("b", range(interval)),
        ". ",
      ],
      kind.none !== undefined && verdict(kind.none, outer, interval),
    ),
    bar(axes, outer, interval),
    switched.map((own) => comparison(own, bounds, axes)),
    axis(axes),
    messages(
      "warning",
      bounds.warnings.filter((own) => !results.fit?.warnings.includes(own)),
    ),
    messages(
      "note",
      bounds.notes.map((note) => `Note: ${note}`),
    ),
    details(bounds, meaning),
  );
}

function standing(bounds) {
  if (bounds.estimated) {
    return bounds.identified
      ? ["Point estimate", "Your assumptions identify one value, and this is its estimate."]
      : [
          "Estimated bounds",
          "Estimates of the narrowest range that your assumptions allow. More data would not close it.",
        ];
  }
  if (bounds.identified) return ["Identified", "Every model that fits the data gives this value."];
  if (bounds.sharp)
    return [
      "Sharp bounds",
      "Models that fit the data reach both ends, so no narrower range is valid.",
    ];
  const inner = ends(bounds, "inner");
  const reached = inner
    ? `Models that fit reach ${range(inner)}.`
    : "No model that fits was found.";
  return ["Valid, maybe too wide", `${reached} More time for each question may narrow the bounds.`];
}

function verdict(none, outer, interval) {
  const holds = ([low, high]) => low - SAME <= none && none <= high + SAME;
  const value = `${none} (no effect).`;
  if (interval) return `It ${holds(interval) ? "includes" : "excludes"} ${value}`;
  return holds(outer) ? `This includes ${value}` : `Sampling error aside, this excludes ${value}`;
}

function comparison({ assumption, bounds, compatible, reason }, actual, axes) {
  const { text, on } = state.draft.assumptions[assumption];
  const label = h(
    "p",
    on ? "Without " : "With ",
    h("span.tag", assumptionTag(assumption)),
    " “",
    worded(describeAssumption(text)) ?? text,
    "”",
  );
  if (!bounds) return h("div.comparison", label, messages("note", [reason]));
  const remarks = [
    bought(...(on ? [bounds, actual] : [actual, bounds])),
    !compatible && "The data refute this model.",
  ];
  return h(
    "div.comparison",
    label,
    h("p", h("b", valueOrRange(bounds)), " ", remarks.filter(Boolean).join(" ")),
    bar(axes, ends(bounds)),
    messages(
      "warning",
      bounds.warnings.filter((own) => !actual.warnings.includes(own)),
    ),
  );
}

/** What the assumption does to the width. Bounds that may be too wide cannot tell. */
function bought(without, assuming) {
  if ([without, assuming].some((own) => !own.sharp && !own.estimated && !own.identified))
    return "Not both are sharp, so compare with care.";
  const [before, after] = [without, assuming].map((own) => ends(own));
  if (before.every((end, side) => end === after[side] || Math.abs(end - after[side]) < SAME)) {
    return "The assumption changes nothing here.";
  }
  if (without.identified) return null;
  if (assuming.identified) return "The assumption narrows the range to one value.";
  const share = 1 - (after[1] - after[0]) / (before[1] - before[0]);
  if (!Number.isFinite(before[1] - before[0]))
    return share === 1 && "The assumption makes the range finite.";
  return (
    share >= 0.005 &&
    `The assumption removes ${Math.min(Math.round(100 * share), 99)}% of the range.`
  );
}

function details(bounds, meaning) {
  const errors = bounds.standard_errors?.map((own) => figure(own ?? Infinity));
  const lines = [
    meaning,
    errors &&
      (bounds.identified
        ? `Standard error: ${errors[0]}.`
        : `Standard errors of the ends: ${errors.join(" and ")}.`),
    bounds.confidence_method && `Method of the confidence interval: ${bounds.confidence_method}.`,
    ...bounds.diagnostics,
  ];
  return h(
    "details",
    h("summary", "Details"),
    h(
      "ul",
      h("li", h("code", bounds.query)),
      lines.filter(Boolean).map((line) => h("li", line)),
    ),
  );
}
