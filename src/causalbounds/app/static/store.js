// The page's state. `draft` is the user's work: it is saved on the server, and can be undone.

import { ask } from "./server.js";

const UNDO_STEPS = 100;

export function blankDraft() {
  return {
    name: "study",
    about: "",
    study: { format: 1, graph: "", data: [] }, // The study file's keys, but for the next two.
    questions: [],
    assumptions: [], // {text, on}
    confidence: 0.95,
    time_limit: 60,
    drawing: { nodes: [], edges: [] }, // The last graph that could be read, with positions.
  };
}

export const state = {
  draft: blankDraft(),
  past: [],
  examples: {},
  maxUpload: Infinity,
  summaries: new Map(), // What the server found in each table.
  graphError: null,
  results: null,
  notice: null, // {text, kind, code}, at the foot of the page.
  menu: null, // The name of the one that is open.
  forms: {}, // What is chosen in the menus of designs, questions and assumptions.
  selected: null, // {node} or {edge} of the drawing.
  arrow: "->",
  canvasWidth: 560,
};

let listener = () => {};
let due = false;

export function subscribe(redraw) {
  listener = redraw;
}

/** Change what is shown. Several changes in a row cost one redraw. */
export function show(changes) {
  Object.assign(state, changes);
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    listener();
  });
}

export function complain(error) {
  show({ notice: { kind: "error", text: error.message } });
}

let lastGesture = null;

/** Change a copy of the draft. Edits in a row with one `gesture`, as in typing, undo as one. */
export function edit(change, gesture = null) {
  if (gesture === null || gesture !== lastGesture) {
    state.past = [...state.past, state.draft].slice(-UNDO_STEPS);
  }
  lastGesture = gesture;
  if (!state.notice?.cancel) state.notice = null;
  amend(change);
}

/**
 * An edit that replaces the last one, if that had the same `gesture`. Arrow keys pass through every
 * option of a menu on their way, and those must leave no trace.
 */
export function reconsider(change, gesture) {
  if (gesture === lastGesture) state.draft = state.past.at(-1);
  edit(change, gesture);
}

/** A change that follows from the last edit, and is no step of its own. */
export function amend(change) {
  const draft = structuredClone(state.draft);
  change(draft);
  show({ draft });
  save();
}

export function undo() {
  if (!state.past.length) return;
  lastGesture = null;
  show({ draft: state.past.pop(), selected: null, notice: null });
  save();
}

let saving = false;

/** One request at a time, so that an older draft never lands after a newer one. */
async function save() {
  if (saving) return;
  saving = true;
  try {
    for (let sent; sent !== state.draft;) await ask("draft", (sent = state.draft), "PUT");
  } catch (error) {
    complain(error);
  } finally {
    saving = false;
  }
}

addEventListener("beforeunload", (event) => saving && event.preventDefault());
