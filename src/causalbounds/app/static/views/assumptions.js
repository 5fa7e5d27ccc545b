// Step 4: the assumptions, each with its switch.

import { h } from "../dom.js";
import { errorsAt } from "../solving.js";
import { edit, state } from "../store.js";
import { ASSUMPTIONS, assumptionText, describeAssumption } from "../study/assumptions.js";
import { likelyParts, observed } from "../study/graph.js";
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

/** What the answers call an assumption. */
export const assumptionTag = (place) => `A${place + 1}`;

export function assumptionsStep() {
  return step(
    4,
    "Assumptions",
    "Optional, and yours to defend. The answers show what each one buys.",
    h("ul.statements", state.draft.assumptions.map(assumptionRow)),
    messages("error", errorsAt("assumptions")),
    builder(),
  );
}

function assumptionRow({ text, on }, place) {
  const errors = errorsAt("assumptions", place);
  const change = (fields, gesture) =>
    edit((draft) => Object.assign(draft.assumptions[place], fields), gesture);
  const remove = () => {
    edit((draft) => draft.assumptions.splice(place, 1));
    focusSoon("#assumptions .builder > label select");
  };
  return h(
    "li",
    { class: !on && "off" },
    h(
      "label.words",
      h("input.switch", {
        type: "checkbox",
        role: "switch",
        checked: on,
        onchange: ({ target }) => change({ on: target.checked }),
      }),
      h(
        "span",
        h("span.tag", assumptionTag(place)),
        " ",
        worded(describeAssumption(text)) ?? "Typed assumption",
      ),
    ),
    removeButton(`assumption ${place + 1}`, remove),
    textInput(text, (typed) => change({ text: typed }, `assumption ${place}`), {
      class: "code",
      placeholder: "such as P(Y(X=1) < Y(X=0)) <= 0.05",
      "aria-label": `Assumption ${place + 1}`,
      "aria-invalid": String(errors.length > 0),
    }),
    messages(on ? "error" : "warning", errors),
  );
}

function builder() {
  const { draft } = state;
  const [picks, set] = form("assumption", { ...likelyParts(draft), falling: false });
  const kinds = Object.entries(ASSUMPTIONS).map(([kind, { menu }]) => [kind, menu]);
  const kind = ASSUMPTIONS[picks.kind];
  const add = (text, focus) => {
    edit((own) => own.assumptions.push({ text, on: true }));
    set({ kind: undefined });
    focusSoon(focus);
  };
  const [fields, complete] = partFields(kind?.parts ?? "", observed(draft), picks, set);
  const text = kind && complete && assumptionText(picks.kind, picks);
  const words = text && describeAssumption(text);
  const directions = [
    [false, "Upwards"],
    [true, "Downwards"],
  ];
  return h(
    "div.builder",
    field(
      "Add an assumption",
      select([[undefined, "Choose…"], ...kinds], picks.kind, (own) => set({ kind: own })),
    ),
    button("Type your own", () => add("", "#assumptions .code"), { class: "link" }),
    kind &&
      h(
        "div.fields",
        fields,
        kind.falling
          ? field(
              "Direction",
              select(directions, picks.falling, (falling) => set({ falling })),
            )
          : field(
              "Factor",
              textInput(picks.factor ?? "2", (factor) => set({ factor })),
              { class: "short" },
            ),
        button("Add assumption", () => add(text, "#assumptions .builder > label select"), {
          class: "primary",
          disabled: !complete,
        }),
      ),
    words && h("p.hint", worded(words), "."),
  );
}
