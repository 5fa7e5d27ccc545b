// One column of a table: what it holds, its role, and what that role needs.

import { h } from "../dom.js";
import { reconsider, state } from "../store.js";
import { ROLES, isMeasured, roleOf, setRole } from "../study/columns.js";
import { entry, setEntry } from "../study/names.js";
import { button, counted, field, messages, select, textInput } from "./controls.js";

const LISTED = 5; // Values that fit beside a name.

/** `change` applies a function to the column's table and the draft. */
export function columnRow(column, table, change) {
  const { name } = column;
  const role = roleOf(state.draft, table, name);
  const place = state.draft.study.data.indexOf(table);
  const choose = (chosen) =>
    reconsider(
      (draft) => setRole(draft, name, chosen, draft.study.data[place]),
      `role ${place} ${name}`,
    );
  const cut = entry(table, "cuts", name);
  const labelled = column.values?.some((value) => typeof value === "string");
  return h(
    "li",
    { class: role },
    h("span.name", name),
    h("span.holds.hint", holds(column)),
    select(ROLES, role, choose, { "aria-label": `Role of ${name}` }),
    role === "continuous" && support(column, change),
    role === "variable" && (cut || isMeasured(column)) && cuts(name, cut, change),
    role === "variable" && !cut && labelled && order(column, change),
    role !== "unused" && messages("error", [column.error]),
  );
}

function holds({ values, distinct, range, missing, error }) {
  if (distinct === undefined) return error && "cannot be read";
  const short = (value) =>
    typeof value === "number"
      ? Number(value.toPrecision(Math.max(4, `${Math.trunc(value)}`.length)))
      : value;
  let text = counted(distinct, "label");
  if (range) text = `${short(range[0])} to ${short(range[1])}`;
  if (values && distinct <= LISTED) text = values.map(short).join(", ");
  return [text, missing && `${missing.toLocaleString("en")} missing`].filter(Boolean).join(" · ");
}

/** A text that is no number stays as it is, for the library to refuse. */
const numberOrText = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);

function support({ name }, change) {
  const stated = entry(state.draft.study, "continuous", name);
  const set = (value) => change((_, draft) => setEntry(draft.study, "continuous", name, value));
  const limited = Array.isArray(stated);
  const end = (label, side) =>
    field(
      label,
      textInput(
        String(stated[side] ?? ""),
        (text) => set(stated.with(side, text.trim() ? numberOrText(text) : null)),
        { placeholder: "no limit" },
        "onchange",
      ),
      { class: "short" },
    );
  const kinds = [
    [false, "Its range in the data"],
    [true, "Limits that I state"],
  ];
  return h(
    "div.fields",
    field(
      "Possible values",
      select(kinds, limited, (own) => set(own ? [null, null] : "observed")),
    ),
    limited && [end("Lowest", 0), end("Highest", 1)],
  );
}

function cuts(name, points, change) {
  const take = (text) => {
    const typed = text
      .split(/[\s;]+|,\s/)
      .filter(Boolean)
      .map(numberOrText);
    change((table) => setEntry(table, "cuts", name, typed.length ? typed : undefined));
  };
  const input = textInput(
    points?.join(" ") ?? "",
    take,
    { placeholder: "such as 30 50" },
    "onchange",
  );
  return h("div.fields", field("Cut into groups at (numbers, with spaces between)", input));
}

/** Until it is stated, labels have only the alphabet's order, or that of the file's codes. */
function order({ name, values }, change) {
  const stated = entry(state.draft.study, "states", name);
  const labels = stated ?? values;
  const set = (ordered) => change((_, draft) => setEntry(draft.study, "states", name, ordered));
  const moved = (place) =>
    place
      ? labels.toSpliced(place - 1, 2, labels[place], labels[place - 1])
      : [...labels.slice(1), labels[0]];
  const chip = (label, place) =>
    button(String(label), () => set(moved(place)), {
      class: "chip",
      title: place ? "Move it lower" : "Move it to the top",
    });
  return h(
    "div.order",
    { role: "group", "aria-label": `Order of ${name}` },
    h("span.hint", "Lowest first; click one to move it:"),
    labels.map(chip),
    button(
      stated ? "Forget this order" : "Confirm this order",
      () => set(stated ? undefined : labels),
      { class: "link" },
    ),
  );
}
