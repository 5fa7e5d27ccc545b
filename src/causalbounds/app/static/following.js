// What follows from the draft: the columns of its tables, and the drawing of its graph's text.

import { ask } from "./server.js";
import { amend, show, state } from "./store.js";
import { readingOptions, summaryKey } from "./study/columns.js";
import { takeDrawing } from "./study/graph.js";

const TYPING_PAUSE = 250; // Milliseconds.
let readText = "";
let timer;

export function followDraft() {
  (state.draft.study.data ?? []).forEach(summarise);
  const text = state.draft.study.graph;
  if (text === readText) return;
  readText = text;
  clearTimeout(timer);
  const typing = document.activeElement?.localName === "textarea";
  timer = setTimeout(() => draw(text), typing ? TYPING_PAUSE : 0);
}

/** Read the graph's text again, even if it is the one that was read last. */
export function forgetDrawing() {
  readText = null;
}

/** While a table is read again with other options, its earlier columns stay on the page. */
export function summarise(table) {
  const key = summaryKey(table);
  const { summaries } = state;
  if (!summaries.has(key)) {
    const { rows, columns } = [...summaries.values()].findLast((s) => s.file === table.file) ?? {};
    const summary = { file: table.file, rows, columns };
    summary.ready = ask("columns", readingOptions(table))
      .catch((error) => ({ error: error.message, rows: undefined, columns: undefined }))
      .then((found) => {
        Object.assign(summary, found);
        show({});
        return summary;
      });
    summaries.set(key, summary);
  }
  return summaries.get(key).ready;
}

async function draw(text) {
  const found = await ask("drawing", { text }).catch((error) => ({ error }));
  if (text !== state.draft.study.graph) return;
  show({ graphError: found.error?.message ?? null });
  if (!found.error) amend((draft) => takeDrawing(draft, found));
}
