// Step 2: a design to start from, and the drawing beside its text.

import { h } from "../dom.js";
import { errorsAt } from "../solving.js";
import { edit, show, state } from "../store.js";
import { allColumns, setRole } from "../study/columns.js";
import { DESIGNS, applyDesign } from "../study/designs.js";
import { addNode, likelyParts, nodeNamed } from "../study/graph.js";
import { arrange } from "../study/layout.js";
import { canvas, removeSelected, selection } from "./canvas.js";
import { button, field, form, messages, partFields, select, step } from "./controls.js";

export function graphStep() {
  const { study } = state.draft;
  const errors = state.graphError ? [state.graphError] : errorsAt("graph");
  const covariates = study.covariates ?? [];
  return step(
    2,
    "Graph",
    "Draw every link that may exist. The arrows that you leave out are your assumptions.",
    designs(),
    h(
      "div.editor",
      tools(),
      canvas(),
      h("textarea.code", {
        "aria-label": "Graph as dagitty text",
        "aria-invalid": String(errors.length > 0),
        placeholder: "Or type or paste\ndagitty text:\n\nZ -> X -> Y\nX <-> Y",
        spellcheck: "false",
        value: study.graph,
        oninput: ({ target }) => edit((draft) => (draft.study.graph = target.value), "graph text"),
      }),
    ),
    h("p.hint", { id: "canvas-help", "aria-live": "polite" }, instruction()),
    covariates.length > 0 &&
      h("p.hint", h("b", "Covariates, which may cause all of these: "), covariates.join(", ")),
    messages("error", errors),
  );
}

function designs() {
  const { draft } = state;
  const [picks, set] = form("design", draft.drawing.edges.length ? likelyParts(draft) : {});
  const design = DESIGNS[picks.kind];
  const kinds = Object.entries(DESIGNS).map(([kind, { menu }]) => [kind, menu]);
  const names = allColumns(draft).map((column) => column.name);
  const [fields, complete] = partFields(design?.parts ?? "", names, picks, set);
  const apply = () => {
    edit((own) => applyDesign(own, picks.kind, picks));
    show({ forms: {}, selected: null });
    document.querySelector("#graph select").focus();
  };
  return h(
    "div.builder",
    field(
      "Start from a common design",
      select([[undefined, "Choose…"], ...kinds], picks.kind, (kind) => set({ kind })),
    ),
    design && [
      h("p.hint", design.hint),
      h("div.fields", fields, button("Draw it", apply, { class: "primary", disabled: !complete })),
    ],
  );
}

const UNRECORDED = Symbol("a latent");

function tools() {
  const { draft } = state;
  const kind = (arrow, label) =>
    button(label, () => show({ arrow }), { "aria-pressed": String(state.arrow === arrow) });
  const free = allColumns(draft).filter(({ name }) => !nodeNamed(draft, name));
  const additions = [
    [undefined, "Add a node…"],
    ...free.map(({ name }) => [name, name]),
    [UNRECORDED, "An unrecorded cause"],
  ];
  const [{ node }, set] = form("node");
  const chosen = additions.some(([own]) => own === node) ? node : undefined;
  const add = () => {
    edit((own) =>
      node === UNRECORDED
        ? addNode(own, unusedName(own), ["latent"])
        : setRole(own, node, "variable"),
    );
    set({ node: undefined });
    document.querySelector(".tools select").focus();
  };
  const tidy = () =>
    edit(({ drawing }) => {
      for (const own of drawing.nodes) own.dragged = false;
      arrange(drawing);
    });
  return h(
    "div.tools",
    h(
      "div.toggle",
      { role: "group", "aria-label": "Kind of arrow to draw" },
      kind("->", "→ Causes"),
      kind("<->", "↔ Hidden common cause"),
    ),
    select(additions, chosen, (own) => set({ node: own }), { "aria-label": "Node to add" }),
    chosen !== undefined && button("Add", add, { class: "primary" }),
    button("Remove", removeSelected, { disabled: !selection() }),
    button("Tidy", tidy, { disabled: draft.drawing.nodes.length < 2 }),
  );
}

function unusedName(draft) {
  const taken = (name) =>
    nodeNamed(draft, name) || allColumns(draft).some((own) => own.name === name);
  let number = 1;
  while (taken(`U${number}`)) number++;
  return `U${number}`;
}

function instruction() {
  const { node, edge } = selection() ?? {};
  if (edge) return "Press Delete to remove this arrow.";
  if (!node)
    return "Click two nodes to add or remove an arrow, and drag to move. Or use Tab, Enter and the arrow keys.";
  const next =
    state.arrow === "->"
      ? `what ${node.name} causes`
      : `what shares a hidden cause with ${node.name}`;
  return `Now choose ${next}. Or press Delete to remove it, or Escape to let go.`;
}
