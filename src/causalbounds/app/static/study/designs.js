// Common designs, as starting points. Their assumptions are only offered: they start switched off.

import { assumptionText } from "./assumptions.js";
import { allColumns, isMeasured, setRole, statesOf } from "./columns.js";
import { nodeNamed, writeText } from "./graph.js";
import { arrange } from "./layout.js";
import { entry, quoted } from "./names.js";
import { questionText } from "./questions.js";

export const DESIGNS = {
  trial: {
    menu: "Randomised trial",
    parts: "XY",
    edges: ["X -> Y"],
    questions: ["ATE"],
    hint: "The treatment was assigned by chance, and everyone took what they were assigned.",
  },
  adjusted: {
    menu: "Observational, with all confounders recorded",
    parts: "XY",
    edges: ["X -> Y"],
    questions: ["ATE"],
    hint: "Given the covariates, the treatment is as good as random. Mark them in the table above.",
  },
  confounded: {
    menu: "Observational, with hidden confounding",
    parts: "XY",
    edges: ["X -> Y", "X <-> Y"],
    questions: ["ATE"],
    offers: ["confounding"],
    hint: "Something unrecorded may affect both the treatment and the outcome.",
  },
  instrument: {
    menu: "Instrument, or trial with non-compliance",
    parts: "ZXY",
    edges: ["Z -> X", "X -> Y", "X <-> Y"],
    questions: ["ATE", "LATE"],
    offers: ["defiers"],
    hint: "The instrument is as good as random, and affects the outcome only through the treatment.",
  },
  attrition: {
    menu: "Trial with attrition",
    parts: "XSY",
    edges: ["X -> S", "X -> Y", "S <-> Y"],
    questions: ["ATE"],
    hint: "The outcome is seen only for those who stayed. Asks about those who would stay either way.",
  },
  mediation: {
    menu: "Trial with a mediator",
    parts: "XMY",
    edges: ["X -> M", "M -> Y", "X -> Y", "M <-> Y"],
    questions: ["NDE", "NIE"],
    hint: "The treatment is randomised, but the mediator and the outcome may share a hidden cause.",
  },
};

const MARKS = { X: ["exposure"], Y: ["outcome"] };

/** `picks` names a column for each of the design's parts. */
export function applyDesign(draft, kind, picks) {
  const { parts, edges, questions, offers = [] } = DESIGNS[kind];
  const names = [...parts].map((part) => picks[part]);
  const dropped = draft.drawing.nodes.filter((node) => !names.includes(node.name));
  for (const { name } of dropped) setRole(draft, name, "unused");
  if (dropped.length) Object.assign(draft, { questions: [], assumptions: [] });

  for (const part of parts) {
    const name = picks[part];
    setRole(draft, name, part === "Y" && isContinuous(draft, name) ? "continuous" : "variable");
    Object.assign(nodeNamed(draft, name), { marks: MARKS[part] ?? [], dragged: false });
  }
  draft.drawing.edges = edges.map((edge) => {
    const [from, arrow, to] = edge.split(" ");
    return { from: picks[from], arrow, to: picks[to] };
  });
  arrange(draft.drawing);
  writeText(draft);

  const offered = offers.map((offer) => assumptionText(offer, picks));
  let [label, among] = ["", ""];
  if (kind === "attrition") {
    label = "Effect among those who would stay either way: ";
    among = alwaysStaying(draft, picks);
    offered.push(assumptionText("response", { X: picks.X, Y: picks.S }));
  }
  const asked = questions.map(
    (question) => label + questionText(draft, question, { ...picks, among }),
  );
  draft.questions = [...new Set([...draft.questions, ...asked])];
  for (const text of offered) {
    if (!draft.assumptions.some((own) => own.text === text))
      draft.assumptions.push({ text, on: false });
  }
}

function isContinuous(draft, name) {
  if (entry(draft.study, "continuous", name)) return true;
  const column = allColumns(draft).find((own) => own.name === name);
  return isMeasured(column) && !column.intervals;
}

function alwaysStaying(draft, { X, S }) {
  const arms = statesOf(draft, X);
  const stayed = quoted(statesOf(draft, S).at(-1) ?? 1);
  const stays = (arm) => `${quoted(S)}(${quoted(X)}=${quoted(arm)})=${stayed}`;
  return `${stays(arms.at(-1) ?? 1)}, ${stays(arms[0] ?? 0)}`;
}
