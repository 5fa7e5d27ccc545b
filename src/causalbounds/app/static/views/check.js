// What holds for every answer: the check of the model, and the fit's warnings and notes.

import { h } from "../dom.js";
import { counted, messages } from "./controls.js";

export function modelCheck({ fit, check, status }) {
  const { tests, level, reason } = check ?? {};
  let [kind, verdict] = [null, !check && status === "running" ? "under way…" : "not made."];
  if (tests?.length === 0) verdict = "nothing to test. These data could not contradict the model.";
  if (tests?.length) [kind, verdict] = ["stands", "the data do not refute the model."];
  if (fit?.compatible === false) {
    [kind, verdict] = [
      "refuted",
      "the data refute the model. The answers are those of its closest fit.",
    ];
  }
  const line = h("span.verdict", { class: kind }, h("b", "Model check: "), verdict);
  const lead = tests?.length
    ? `${counted(tests.length, "test")} at level ${level}. A model that stands may still be wrong.`
    : reason;
  return h(
    "section.check",
    { "aria-label": "Model check" },
    lead
      ? h("details", h("summary", line), h("p.hint", lead), h("ul", tests?.map(testView)))
      : h("p", line),
    messages("warning", fit?.warnings),
  );
}

function testView({ claim, p_value, details, refuted }) {
  const evidence = `, p = ${Number(p_value.toPrecision(2))}: ${claim}. `;
  return h("li", h("b", refuted ? "Refuted" : "Stands"), evidence, details.join(" "));
}

export function fitNotes({ notes }) {
  return (
    notes.length > 0 && h("section.notes", h("h3", "Decided on the way"), messages("note", notes))
  );
}
