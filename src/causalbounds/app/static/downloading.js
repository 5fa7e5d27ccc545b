// Files for the user to keep, each made from the draft as it is on this page.

import { ask, events, request } from "./server.js";
import { complain, show, state } from "./store.js";

const NEXT_STEP = {
  study: "In the folder of its tables, this gives the same numbers:",
  archive: "Once it is unpacked, this gives the same numbers:",
};

/** `what` is "study", "archive" or "script". */
export async function download(what) {
  try {
    const response = await request(`download/${what}`, state.draft);
    const header = (name) => decodeURIComponent(response.headers.get(name));
    const name = header("File-Name");
    save(name, await response.blob());
    const text = `Downloaded ${name}. ${NEXT_STEP[what] ?? "Run it in the folder of its tables."}`;
    show({ notice: { kind: "note", text, code: NEXT_STEP[what] && header("Command") } });
  } catch (error) {
    complain(error);
  }
}

export async function downloadReport() {
  const { draft } = state;
  const cancel = () => ask("tasks/report", {}, "DELETE").catch(complain);
  const waiting = { kind: "note", text: "Writing the report…", cancel };
  show({ notice: waiting });
  try {
    for await (const { event, html, message } of events(await request("tasks/report", draft))) {
      if (event === "failed") throw new Error(`There is no report. ${message}`);
      if (event === "report") save(`${draft.name}.html`, new Blob([html], { type: "text/html" }));
    }
    if (state.notice === waiting) show({ notice: null });
  } catch (error) {
    complain(error);
  }
}

const KEEP_BLOB = 60_000; // Milliseconds for the browser to write the file.

function save(name, blob) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_BLOB);
}
