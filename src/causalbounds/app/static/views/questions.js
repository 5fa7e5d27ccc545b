// Step 3: the questions, picked from a menu or typed.

import { h } from "../dom.js";
import { errorsAt } from "../solving.js";
import { edit, state } from "../store.js";
import { likelyParts, observed } from "../study/graph.js";
import { QUESTIONS, describeQuestion, questionText, stateChoices } from "../study/questions.js";
import {
  button,
  field,
  focusSoon,
  form,
  messages,
  partFields,
  removeButton,
  select,
  step,
  textInput,
  worded,
} from "./controls.js";

export function questionsStep() {
  return step(
    3,
    "Questions",
    "What do you want to know?",
    h("ul.statements", state.draft.questions.map(questionRow)),
    builder(),
  );
}

function questionRow(text, place) {
  const errors = errorsAt("questions", place);
  const retype = (typed) => edit((draft) => (draft.questions[place] = typed), `question ${place}`);
  const remove = () => {
    edit((draft) => draft.questions.splice(place, 1));
    focusSoon("#questions .builder > label select");
  };
  return h(
    "li",
    h("span.words", worded(describeQuestion(text).title) ?? "Typed question"),
    removeButton(`question ${place + 1}`, remove),
    textInput(text, retype, {
      class: "code",
      placeholder: "such as P(Y(X=1) > Y(X=0))",
      "aria-label": `Question ${place + 1}`,
      "aria-invalid": String(errors.length > 0),
    }),
    messages("error", errors),
  );
}

function builder() {
  const { draft } = state;
  const [picks, set] = form("question", likelyParts(draft));
  const kinds = Object.entries(QUESTIONS).map(([kind, { menu }]) => [kind, menu]);
  const kind = QUESTIONS[picks.kind];
  const add = (text, focus) => {
    edit((own) => own.questions.push(text));
    set({ kind: undefined, among: "" });
    focusSoon(focus);
  };
  const [fields, complete] = partFields(kind?.parts ?? "", observed(draft), picks, set);
  const states = ({ key, label, states: values, chosen }) =>
    field(
      label,
      select(
        values.map((own) => [own, own]),
        chosen,
        (own) => set({ [key]: own }),
      ),
    );
  const picked = () =>
    add(questionText(draft, picks.kind, picks), "#questions .builder > label select");
  return h(
    "div.builder",
    field(
      "Add a question",
      select([[undefined, "Choose…"], ...kinds], picks.kind, (own) => set({ kind: own })),
    ),
    button("Type your own", () => add("", "#questions .code"), { class: "link" }),
    kind &&
      h(
        "div.fields",
        fields,
        complete && stateChoices(draft, picks.kind, picks).map(states),
        kind.quantile &&
          field(
            "Quantile",
            textInput(picks.quantile ?? "0.5", (quantile) => set({ quantile })),
            { class: "short" },
          ),
        field(
          "Only where",
          textInput(picks.among ?? "", (among) => set({ among }), {
            placeholder: "optional: age >= 50",
          }),
        ),
        button("Add question", picked, { class: "primary", disabled: !complete }),
      ),
  );
}
