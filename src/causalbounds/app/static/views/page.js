// The whole page: a bar, and either the welcome or the steps beside their answers.

import { h } from "../dom.js";
import { download, downloadReport } from "../downloading.js";
import { openExample, openFiles, startAfresh } from "../opening.js";
import { show, state, undo } from "../store.js";
import { answers, glance } from "./answers.js";
import { assumptionsStep } from "./assumptions.js";
import { button, fileButton, focusSoon } from "./controls.js";
import { dataStep } from "./data.js";
import { graphStep } from "./graph.js";
import { questionsStep } from "./questions.js";

export function page() {
  const { study } = state.draft;
  const begun =
    Boolean(study.data?.length || study.population || study.graph) || state.past.length > 0;
  return [bar(begun), begun ? bench() : welcome(), state.notice && notice(state.notice)];
}

function bench() {
  const steps = h("div.steps", dataStep(), graphStep(), questionsStep(), assumptionsStep());
  return h("main.bench", { key: "bench" }, steps, answers(), glance());
}

const exampleTitle = (name) =>
  name.replaceAll("_", " ").replace(/^.|\b.$/g, (c) => c.toUpperCase());
const examples = () =>
  Object.entries(state.examples).map(([name, about]) => [
    exampleTitle(name),
    about,
    () => openExample(name),
  ]);
const choice = ([title, about, act], props) =>
  button([h("b", title), h("small", about)], act, props);

function bar(begun) {
  const downloads = [
    ["Report", "One page with the answers, the model and the checks", downloadReport],
    ["Study file", "Opens here again, and runs on the command line", () => download("study")],
    ["Python script", "The same analysis as code", () => download("script")],
    [
      "Everything to reproduce it",
      "A zip of the study, the script and the tables",
      () => download("archive"),
    ],
  ];
  const starts = [["Empty study", "Start again from nothing", () => startAfresh()], ...examples()];
  return h(
    "header.bar",
    h("h1", h("img", { src: "icon.svg", alt: "" }), "causalbounds ", h("span", "workbench")),
    begun &&
      h(
        "nav",
        { "aria-label": "Study" },
        button("Undo", undo, { disabled: !state.past.length }),
        menu("New", starts),
        fileButton("Open", openFiles),
        menu("Download", downloads, { class: "primary", disabled: !state.results }),
      ),
  );
}

function menu(name, items, props = {}) {
  const open = state.menu === name;
  const id = `${name.toLowerCase()}-menu`;
  const closing = ([title, about, act]) =>
    choice([
      title,
      about,
      () => {
        show({ menu: null });
        focusSoon(`#${id}`);
        act();
      },
    ]);
  const toggle = () => show({ menu: open ? null : name });
  return h(
    "div.menu",
    button(name, toggle, { id, "aria-haspopup": "true", "aria-expanded": String(open), ...props }),
    open && h("div.choices", items.map(closing)),
  );
}

function notice({ kind, text, code, cancel }) {
  const dismiss = () => show({ notice: null });
  return h(
    "div.notice",
    { class: kind, role: kind === "error" ? "alert" : "status" },
    h("p", text, " ", code && h("code", code)),
    cancel
      ? button("Cancel", cancel)
      : button("×", dismiss, { class: "icon", "aria-label": "Dismiss" }),
  );
}

function welcome() {
  return h(
    "main.welcome",
    { key: "welcome" },
    h("h2", "What can your data say about a cause?"),
    h(
      "p.lead",
      "Bring a table, draw what may cause what, and ask. You get the range of answers that your " +
        "data and assumptions allow, and see what each assumption adds.",
    ),
    h(
      "div.dropzone",
      h("p", h("b", "Drop a table here")),
      fileButton("Choose a file", openFiles, { class: "primary" }),
      h(
        "p.hint",
        `CSV, Stata, SPSS, Excel or Parquet, up to ${state.maxUpload / 2 ** 20} MB; ` +
          "or a study, or a dagitty graph.",
      ),
      h("p.hint", "Nothing leaves this computer."),
    ),
    h("h3", "Or start from an example"),
    h(
      "div.examples",
      examples().map((example) => choice(example, { class: "card" })),
    ),
  );
}
