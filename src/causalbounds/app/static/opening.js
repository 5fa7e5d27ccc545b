// Files and examples, taken into the draft.

import { forgetDrawing, summarise } from "./following.js";
import { ask } from "./server.js";
import { solveAgain } from "./solving.js";
import { blankDraft, complain, edit, show, state } from "./store.js";
import { columnsInUse } from "./study/columns.js";

const isStudy = (file) => /\.toml$/i.test(file.name);

/** With `beside`, a table joins the study's tables and does not replace them. */
export async function openFiles(files, beside = false) {
  try {
    const opened = [];
    // A study goes last, since it may keep its graph in one of the others.
    for (const file of files.toSorted((a, b) => isStudy(a) - isStudy(b))) {
      if (file.size > state.maxUpload) {
        throw new Error(
          `${file.name} is larger than the workbench's limit of ${state.maxUpload / 2 ** 20} MB. ` +
            "Leave out the columns that you do not need, or use the command line.",
        );
      }
      show({ notice: { kind: "note", text: `Reading ${file.name}…` } });
      opened.push(await ask(`upload?name=${encodeURIComponent(file.name)}`, file));
    }
    await adopt(opened, beside);
  } catch (error) {
    await adopt([]); // The files that did arrive may have replaced some in use.
    complain(error);
  }
}

export function openExample(name) {
  ask("example", { name }).then((study) => adopt([study]), complain);
}

export async function adopt(opened, beside = false) {
  const ofKind = (kind) => opened.filter((item) => item.kind === kind);
  const [study] = ofKind("study");
  show({ summaries: new Map(), notice: null, menu: null, selected: null });
  if (study) {
    startAfresh(study.draft);
  } else {
    for (const [place, { file }] of ofKind("table").entries()) {
      await adoptTable(file, beside || place > 0);
    }
    for (const { text } of ofKind("graph")) edit((draft) => (draft.study.graph = text));
  }
  solveAgain(); // A file may have been replaced by another of its name.
}

export function startAfresh(parts = {}) {
  edit((draft) => Object.assign(draft, blankDraft(), parts));
  forgetDrawing();
  show({ forms: {}, results: null, graphError: null, selected: null });
}

/** A table that has the columns in use takes the place of the old one. Another starts a study. */
async function adoptTable(file, beside) {
  if (state.draft.study.data?.some((table) => table.file === file)) return;
  const { columns } = await summarise({ file });
  const name = file.replace(/\.\w+(\.gz)?$/, "");
  const old = state.draft.study.data ?? [];
  const has = (used) => columns?.some((column) => column.name === used);
  if (beside || !old.length) {
    edit((draft) => {
      delete draft.study.population;
      draft.study.data = [...old, { file }];
      if (draft.name === blankDraft().name) draft.name = name;
    });
  } else if (old.length === 1 && columnsInUse(state.draft, old[0]).every(has)) {
    const { encoding, separator, decimal, sheet, sample_size, ...kept } = old[0];
    edit((draft) => {
      Object.assign(draft, { name, about: "" }).study.data = [{ ...kept, file }];
    });
    show({ notice: { kind: "note", text: `${file} took the place of ${old[0].file}.` } });
  } else {
    startAfresh({ name, study: { ...blankDraft().study, data: [{ file }] } });
    const text = `${file} started a new study. Undo brings back the last one.`;
    show({ notice: { kind: "note", text } });
  }
}
