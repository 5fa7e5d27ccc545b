// Step 1: the tables, and how each came about.

import { h } from "../dom.js";
import { openFiles } from "../opening.js";
import { errorsAt } from "../solving.js";
import { edit, state } from "../store.js";
import { roleOf, setRole, summaryOf } from "../study/columns.js";
import { setMember } from "../study/names.js";
import { columnRow } from "./column.js";
import {
  button,
  counted,
  field,
  fileButton,
  messages,
  removeButton,
  select,
  step,
  textInput,
} from "./controls.js";

const MISSING = [
  [undefined, "Choose…"],
  ["any", "Assume nothing: take the worst case"],
  ["ignorable", "Assume that they are missing at random"],
  ["drop", "Leave out the rows that have gaps"],
];
const OVERLAP = [
  [undefined, "Allow them any outcome"],
  ["trim", "Leave them out"],
  ["assume", "Extrapolate to them"],
];
const ABOUT_GAPS = /\bmissing="/; // A refusal that the menu for missing values can answer.
const EDITABLE = ["format", "graph", "data", "covariates", "continuous", "states"]; // Keys of a study.

export function dataStep() {
  const { study, about } = state.draft;
  const tables = study.data ?? [];
  const kept = Object.keys(study).filter((key) => !EDITABLE.includes(key));
  // A table shows its own error, and the menu for missing values explains itself.
  const explained = (text) =>
    tables.some(
      (table) => text === summaryOf(table).error || (needsMissing(table) && ABOUT_GAPS.test(text)),
    );
  return step(
    1,
    "Data",
    "Variables go in the graph. Covariates are adjusted for, and must precede the treatment.",
    about && h("p.about", about),
    tables.map(tableView),
    messages(
      "note",
      kept.map((key) => `The study file's "${key}" is kept, but cannot be edited here.`),
    ),
    messages(
      "error",
      errorsAt("data").filter((text) => !explained(text)),
    ),
    !tables.length &&
      h("div.dropzone", h("p", "Drop a table here"), fileButton("Choose a file", openFiles)),
  );
}

function withGaps(table) {
  const used = ({ name }) =>
    ["variable", "continuous", "covariate"].includes(roleOf(state.draft, table, name));
  return (summaryOf(table).columns ?? []).filter((column) => column.missing && used(column));
}

export const needsMissing = (table) => withGaps(table).length > 0 && !table.missing;

function tableView(table, place) {
  const { rows, columns, error } = summaryOf(table);
  const change = (apply) => edit((draft) => apply(draft.study.data[place], draft));
  const set = (key) => (value) =>
    change((own) => (value === undefined || value === "" ? delete own[key] : (own[key] = value)));
  const named = (role) =>
    (columns ?? [])
      .map(({ name }) => name)
      .filter((name) => roleOf(state.draft, table, name) === role);
  const gaps = withGaps(table).map(
    ({ name, missing }) => `${missing.toLocaleString("en")} in ${name}`,
  );
  const unused = named("unused");
  const adjustForAll = () =>
    change((_, draft) => unused.forEach((n) => setRole(draft, n, "covariate")));
  const size = columns
    ? `${counted(rows, "row")}, ${counted(columns.length, "column")}`
    : !error && "Reading…";
  return h(
    "div.table",
    { key: table.file },
    h(
      "div.file",
      h("b", table.file),
      h("span.hint", size),
      removeButton(table.file, () => edit((draft) => draft.study.data.splice(place, 1))),
    ),
    messages("error", [error]),
    h(
      "ul.columns",
      (columns ?? []).map((column) => columnRow(column, table, change)),
    ),
    (gaps.length > 0 || table.missing || errorsAt("data").some((text) => ABOUT_GAPS.test(text))) &&
      h(
        "div.gaps",
        { class: needsMissing(table) && "needed" },
        field(
          `Missing values${gaps.length ? ` (${gaps.join(", ")})` : ""}`,
          select(MISSING, table.missing, set("missing")),
        ),
      ),
    unused.length > 1 &&
      named("variable").length > 0 &&
      button(`Mark the ${unused.length} unused columns as covariates`, adjustForAll, {
        class: "link",
      }),
    more(table, named("variable"), change, set),
  );
}

function more(table, variables, change, set) {
  const setBy = [table.do ?? []].flat();
  const text = (label, key, placeholder, read = String) =>
    field(
      label,
      textInput(
        String(table[key] ?? ""),
        (typed) => set(key)(typed && read(typed)),
        { placeholder },
        "onchange",
      ),
    );
  const number = (typed) => (Number.isFinite(Number(typed)) ? Number(typed) : typed);
  const conditions = [table.given ?? []].flat();
  const given =
    conditions.length > 1 ? conditions.map((own) => `(${own})`).join(", ") : conditions[0];
  const overlap = table.overlap === "bound" ? undefined : table.overlap;
  const stated = [
    setBy.length > 0 && `an experiment on ${setBy.join(", ")}`,
    given && `only ${given}`,
    overlap === "trim" && "only the units that overlap",
    overlap === "assume" && "overlap is assumed",
  ];
  const adjusted = state.draft.study.covariates?.length > 0;
  return h(
    "details",
    h(
      "summary",
      ["More about this table", stated.filter(Boolean).join("; ")].filter(Boolean).join(": "),
    ),
    variables.length > 0 &&
      h(
        "fieldset",
        h("legend", "Set by an experiment, whatever the graph says"),
        variables.map((name) =>
          h(
            "label.tick",
            h("input", {
              type: "checkbox",
              checked: setBy.includes(name),
              onchange: ({ target }) => change((own) => setMember(own, "do", name, target.checked)),
            }),
            name,
          ),
        ),
      ),
    h(
      "div.fields",
      field(
        "Recorded only if",
        textInput(given ?? "", set("given"), { placeholder: "always" }, "onchange"),
      ),
      text("Sample size", "sample_size", "as counted", number),
      (adjusted || overlap) &&
        field("Units with poor overlap", select(OVERLAP, overlap, set("overlap"))),
      text("Random splits", "n_repeats", "automatic", number),
      /\.(xls.?|ods)$/i.test(table.file)
        ? text("Sheet", "sheet", "automatic", number)
        : [text("Separator", "separator", "automatic"), text("Encoding", "encoding", "automatic")],
      text("Decimal mark", "decimal", "automatic"),
    ),
    fileButton("Add another table from the same population", (files) => openFiles(files, true), {
      class: "link",
    }),
  );
}
