// The controls that several views share.

import { h } from "../dom.js";
import { show, state } from "../store.js";
import { PARTS } from "../study/questions.js";

export function button(label, onclick, props = {}) {
  return h("button", { type: "button", onclick, ...props }, label);
}

export function removeButton(what, onclick) {
  return button("×", onclick, { class: "icon", "aria-label": `Remove ${what}`, title: "Remove" });
}

/** `options` are [value, label] pairs. A value may be of any type. */
export function select(options, chosen, choose, props = {}) {
  const value = String(options.findIndex(([own]) => own === chosen));
  const onchange = (event) => choose(options[event.target.value][0]);
  const items = options.map(([, label], k) => h("option", { value: String(k) }, String(label)));
  return h("select", { value, onchange, ...props }, items);
}

/** `take` hears every key; or with `when` as "onchange", only the finished text. */
export function textInput(value, take, props = {}, when = "oninput") {
  const plain = { type: "text", spellcheck: "false", autocomplete: "off", autocapitalize: "off" };
  return h("input", { ...plain, value, [when]: (event) => take(event.target.value), ...props });
}

export function field(label, control, props = {}) {
  return h("label.field", props, h("span", label), control);
}

export function fileButton(label, take, props = {}) {
  const pick = (event) => event.currentTarget.nextSibling.click();
  const onchange = ({ target }) => {
    const files = [...target.files];
    target.value = ""; // So that the same file can be chosen again.
    if (files.length) take(files);
  };
  return [
    button(label, pick, props),
    h("input", { type: "file", multiple: true, hidden: true, onchange }),
  ];
}

/** `kind` is "error", "warning" or "note". */
export function messages(kind, texts) {
  const role = kind === "error" ? "alert" : null;
  const each = [...new Set(texts)].filter(Boolean);
  return h(
    "div.messages",
    each.map((text) => h("p.message", { class: kind, role }, text)),
  );
}

/** Words and the user's names by turns, with the names set apart. */
export function worded(pieces) {
  return (
    pieces &&
    h(
      "span",
      pieces.map((piece, k) => (k % 2 ? h("i", piece) : piece)),
    )
  );
}

export function step(number, title, lead, ...content) {
  const id = title.toLowerCase();
  const heading = h("h2", { id: `${id}-title` }, h("span.number", String(number)), title);
  const props = { id, "aria-labelledby": `${id}-title` };
  return h("section.card.step", props, h("header", heading, h("p.hint", lead)), content);
}

/** What is chosen in one of the page's forms, over its `defaults`; and how to change that. */
export function form(name, defaults = {}) {
  const set = (changes) =>
    show({ forms: { ...state.forms, [name]: { ...state.forms[name], ...changes } } });
  return [{ ...defaults, ...state.forms[name] }, set];
}

/** A menu of `names` for each part, and whether each part has a name of its own. */
export function partFields(parts, names, picks, set) {
  const options = [[undefined, "Choose…"], ...names.map((name) => [name, name])];
  const chosen = [...parts].map((part) => names.find((name) => name === picks[part]));
  const fields = [...parts].map((part, k) =>
    field(
      PARTS[part],
      select(options, chosen[k], (name) => set({ [part]: name })),
    ),
  );
  return [fields, !chosen.includes(undefined) && new Set(chosen).size === chosen.length];
}

/** Move the keyboard's focus, once the page has been redrawn. */
export function focusSoon(selector) {
  queueMicrotask(() => [...document.querySelectorAll(selector)].at(-1)?.focus());
}

export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
