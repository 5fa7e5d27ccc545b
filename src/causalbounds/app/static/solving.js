// Keeps `state.results` up with the draft. The events are described in tasks.py.

import { ask, events, request } from "./server.js";
import { complain, show, state } from "./store.js";

const PAUSE = 350; // Milliseconds without a change before solving starts.
let solved = null;
let timer;
let starting = Promise.resolve(); // Requests reach the server in the order in which they were made.

export function solveIfChanged() {
  const { study, questions, assumptions, confidence, time_limit } = state.draft;
  const wanted = JSON.stringify([study, questions, assumptions, confidence, time_limit]);
  if (wanted === solved) return;
  solved = wanted;
  clearTimeout(timer);
  const old = state.results;
  if (!study.graph.trim() || !(study.data?.length || study.population)) {
    state.results = null;
    return;
  }
  const results = {
    status: "running",
    errors: [],
    answers: new Map(), // By the text of the question.
    switched: [],
    outdated: new Map([...(old?.outdated ?? []), ...(old?.answers ?? [])]), // Shown faded.
  };
  state.results = results;
  timer = setTimeout(() => solve(state.draft, results), PAUSE);
}

export function solveAgain() {
  solved = null;
  show({});
}

export function cancel() {
  clearTimeout(timer);
  finish(state.results, "stopped");
  starting = starting.then(() => ask("tasks/solve", {}, "DELETE")).catch(complain);
}

/** The messages for a part of the page, or for one question or assumption in it. */
export function errorsAt(where, index = null) {
  const errors = state.results?.errors ?? [];
  return errors.filter((e) => e.where === where && e.index === index).map((e) => e.message);
}

async function solve(draft, results) {
  const response = starting.then(() => request("tasks/solve", draft));
  starting = response.catch(() => {});
  try {
    for await (const event of events(await response)) {
      if (results.status === "running") record(event, draft, results);
    }
  } catch (error) {
    record({ event: "failed", message: error.message }, draft, results);
  }
}

function record({ event, ...fields }, draft, results) {
  results.progress = event === "progress" ? fields : null;
  if (event === "error") results.errors.push(fields);
  if (event === "fit" || event === "check") results[event] = fields;
  if (event === "answer") results.answers.set(draft.questions[fields.index], fields.bounds);
  if (event === "switched") results.switched.push(fields);
  if (event === "failed") results.failure = fields.message;
  if (["done", "stopped", "failed"].includes(event)) finish(results, event);
  show({});
}

function finish(results, status) {
  Object.assign(results, { status, outdated: new Map(), progress: null });
  show({});
}
