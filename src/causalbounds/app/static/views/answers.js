// The answers, with their progress, their settings and the check of the model.

import { h } from "../dom.js";
import { cancel, solveAgain } from "../solving.js";
import { edit, state } from "../store.js";
import { answerView } from "./answer.js";
import { fitNotes, modelCheck } from "./check.js";
import { button, field, messages, select } from "./controls.js";
import { needsMissing } from "./data.js";
import { ends, range, valueOrRange } from "./numbers.js";

const LEVELS = [
  [null, "None"],
  [0.9, "90%"],
  [0.95, "95%"],
  [0.99, "99%"],
];
const TIME_LIMITS = [
  [10, "10 seconds"],
  [60, "1 minute"],
  [600, "10 minutes"],
  [3600, "1 hour"],
];

export function answers() {
  const { results, draft } = state;
  const blocked = obstacle();
  const props = {
    id: "answers",
    "aria-labelledby": "answers-title",
    "data-status": results?.status ?? "idle",
  };
  const answerable = results && (results.fit || !blocked);
  return h(
    "section.card.answers",
    props,
    h("header", h("h2", { id: "answers-title" }, "Answers"), progress(results)),
    h(
      "div.scrolling",
      messages("error", [!blocked && results?.failure]),
      answerable && modelCheck(results),
      blocked && h("p.next", h("a", { href: `#${blocked.step}` }, blocked.text)),
      h(
        "div",
        answerable && draft.questions.map((text, place) => text.trim() && answerView(text, place)),
      ),
      results?.fit && fitNotes(results.fit),
    ),
    h(
      "footer.fields",
      field("Confidence interval", setting("confidence", LEVELS)),
      field("Time for each question", setting("time_limit", TIME_LIMITS)),
    ),
  );
}

/** A study file may have brought a value that is not on the menu. */
function setting(key, options) {
  const value = state.draft[key];
  const all = options.some(([own]) => own === value) ? options : [...options, [value, value]];
  return select(all, value, (chosen) => edit((draft) => (draft[key] = chosen)));
}

/** On a narrow page the answers lie below the steps, and this line stays in view. */
export function glance() {
  const { results, draft } = state;
  const blocked = obstacle();
  const first = draft.questions.map((text) => results?.answers.get(text)).find(Boolean);
  let text = results?.status === "running" ? "Working…" : "See the answers";
  if (first)
    text = `${results.fit.compatible ? "First answer" : "Refuted model"}: ${valueOrRange(first)}`;
  return h("a.glance", { href: `#${blocked?.step ?? "answers"}` }, blocked?.text ?? text);
}

/** What has to be done before there can be an answer, and in which step. */
function obstacle() {
  const { results, draft, graphError } = state;
  const { data, population, graph } = draft.study;
  if (!data?.length && !population) return { step: "data", text: "Next, add a table in step 1." };
  if (!graph.trim())
    return { step: "graph", text: "Next, choose a design or draw a graph in step 2." };
  if (data?.some(needsMissing))
    return { step: "data", text: "Next, say how to treat the missing values in step 1." };
  const where = graphError ? "graph" : !results?.fit && results?.errors[0]?.where;
  if (where) return { step: where, text: `There is an error in the ${where}.` };
  if (!draft.questions.some((text) => text.trim()))
    return { step: "questions", text: "Next, add a question in step 3." };
  return null;
}

function progress(results) {
  const status = (text) => h("span.hint", { role: "status" }, text);
  if (!results) return null;
  if (results.status === "done") return h("div.progress", status(results.fit && "Up to date"));
  if (results.status !== "running") {
    return h(
      "div.progress",
      status(results.status === "stopped" ? "Cancelled" : "Failed"),
      null,
      button("Run again", solveAgain),
    );
  }
  const { task, done, total, bounds } = results.progress ?? {};
  let text = results.check ? "comparing assumptions" : results.fit ? "solving" : "fitting";
  if (total) text = `${done.toLocaleString("en")} of ${total.toLocaleString("en")} ${task}`;
  else if (bounds) text = `so far ${range(ends({ lower: bounds[0], upper: bounds[1] }))}`;
  const meter = h("progress", {
    key: Boolean(total),
    "aria-label": "Progress",
    ...(total && { max: total, value: done }),
  });
  return h(
    "div.progress",
    h("span.hint", { key: "running" }, text),
    meter,
    button("Cancel", cancel),
  );
}
