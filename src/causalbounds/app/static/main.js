// Starts the page: restores the draft, and redraws whenever the state changes.

import { patch } from "./dom.js";
import { followDraft } from "./following.js";
import { adopt, openFiles } from "./opening.js";
import { ask } from "./server.js";
import { solveIfChanged } from "./solving.js";
import { complain, show, state, subscribe, undo } from "./store.js";
import { page } from "./views/page.js";

const root = document.getElementById("page");

history.replaceState(null, "", location.pathname); // The cookie has the token from here on.

addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  root.classList.add("dropping");
});
addEventListener("dragleave", () => root.classList.remove("dropping"));
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  root.classList.remove("dropping");
  openFiles([...event.dataTransfer.files]);
});

addEventListener("keydown", (event) => {
  const typing = event.target.matches("input[type=text], textarea");
  if ((event.ctrlKey || event.metaKey) && event.key === "z" && !typing) undo();
  if (event.key === "Escape") {
    document.querySelector("[aria-haspopup][aria-expanded=true]")?.focus();
    show({ menu: null, selected: null });
  }
});
addEventListener("click", (event) => {
  if (state.menu && !event.target.closest(".menu")) show({ menu: null });
});
addEventListener("resize", () => show({}));

subscribe(() => {
  followDraft();
  solveIfChanged();
  patch(root, page());
  const canvasWidth = root.querySelector(".canvas")?.clientWidth;
  if (canvasWidth && canvasWidth !== state.canvasWidth) show({ canvasWidth });
});

try {
  const session = await ask("session");
  const draft = session.draft ?? state.draft;
  show({ examples: session.examples, maxUpload: session.max_upload, draft });
  await adopt(session.opened);
} catch (error) {
  complain(error);
}
