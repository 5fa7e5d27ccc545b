// The questions on the menu, as shorthands of the query language and in words.

import { statesOf } from "./columns.js";
import { quoted, unquoted } from "./names.js";

export const PARTS = {
  Z: "Instrument",
  X: "Treatment",
  M: "Mediator",
  S: "Stayed in the study",
  Y: "Outcome",
};

// `none` is the value of no effect. A question with `event` needs one state of the outcome.
export const QUESTIONS = {
  ATE: { menu: "Average effect", parts: "XY", none: 0, words: "Average effect of X on Y" },
  ATT: {
    menu: "Average effect among the treated",
    parts: "XY",
    none: 0,
    words: "Effect of X on Y among the treated",
  },
  LATE: {
    menu: "Average effect among compliers",
    parts: "ZXY",
    none: 0,
    words: "Effect of X on Y among compliers with Z",
  },
  RR: { menu: "Risk ratio", parts: "XY", none: 1, words: "Risk ratio of X for Y" },
  OR: { menu: "Odds ratio", parts: "XY", none: 1, event: true, words: "Odds ratio of X for Y" },
  QTE: {
    menu: "Effect on a quantile",
    parts: "XY",
    none: 0,
    quantile: true,
    words: "Effect of X on the Q quantile of Y",
  },
  PNS: {
    menu: "Share who have the outcome only if treated",
    parts: "XY",
    event: true,
    words: "Probability that X is necessary and sufficient for Y",
  },
  PN: {
    menu: "Probability that the treatment was necessary",
    parts: "XY",
    event: true,
    words: "Probability that X was necessary for Y",
  },
  PS: {
    menu: "Probability that the treatment would suffice",
    parts: "XY",
    event: true,
    words: "Probability that X would suffice for Y",
  },
  NDE: {
    menu: "Natural direct effect",
    parts: "XMY",
    none: 0,
    words: "Direct effect of X on Y, not through M",
  },
  NIE: {
    menu: "Natural indirect effect",
    parts: "XMY",
    none: 0,
    words: "Indirect effect of X on Y, through M",
  },
  CDE: {
    menu: "Controlled direct effect",
    parts: "XMY",
    none: 0,
    held: true,
    words: "Direct effect of X on Y, with M held fixed",
  },
};

/**
 * The states that a question has to name: [{key, part, label, states, chosen}].
 * None are needed of variables that are 0 or 1.
 */
export function stateChoices(draft, kind, picks) {
  const { parts, event, held, quantile } = QUESTIONS[kind];
  const choices = [];
  const offer = (part, role, label, states, usual) => {
    const key = `${role} ${picks[part]}`;
    choices.push({
      key,
      part,
      label,
      states,
      chosen: states.includes(picks[key]) ? picks[key] : usual,
    });
  };
  for (const part of parts) {
    const states = statesOf(draft, picks[part]);
    const binary = states.length === 2 && states[0] === 0 && states[1] === 1;
    const labelled = states.some((own) => typeof own !== "number");
    if (states.length < 2) continue;
    if (part === "M") {
      if (held) offer(part, "held", "Held at", states, states[0]);
    } else if (binary) {
      continue;
    } else if (part !== "Y") {
      offer(part, "high", `${PARTS[part]} level`, states, states.at(-1));
      const others = states.filter((own) => own !== choices.at(-1).chosen);
      offer(part, "low", "Compared with", others, others[0]);
    } else if (event || (labelled && !quantile)) {
      offer(part, "event", "Outcome level", states, states.at(-1));
    }
  }
  return choices;
}

export function questionText(draft, kind, picks) {
  const { parts, quantile } = QUESTIONS[kind];
  const choices = stateChoices(draft, kind, picks);
  const terms = [...parts].map((part) => {
    const states = choices.filter((own) => own.part === part).map((own) => quoted(own.chosen));
    return quoted(picks[part]) + (states.length ? `=${states.join(" vs ")}` : "");
  });
  if (quantile) terms.push(picks.quantile?.trim() || "0.5");
  return `${kind}(${terms.join(", ")}${picks.among?.trim() ? ` | ${picks.among.trim()}` : ""})`;
}

const TERM = String.raw`(?:"(?:[^"\\]|\\.)*"|[^",|()])+`;
const CALL = new RegExp(String.raw`^\s*(\w+)\((${TERM}(?:,${TERM})*)(?:\|(.*))?\)\s*$`);

/** `arm=drug vs placebo` reads "arm (drug vs placebo)". */
function inWords(term) {
  const [, name, level] = /^((?:"(?:[^"\\]|\\.)*"|[^"=])*)=?(.*)$/s.exec(term);
  return unquoted(name.trim() + (level ? ` (${level.trim()})` : ""));
}

/** `name(terms | condition)`, if that is the whole text. Only titles rest on this reading. */
export function readCall(text) {
  const [, name, terms, condition] = CALL.exec(text) ?? [];
  let depth = 0;
  const closesEarly = [...(condition ?? "")].some((c) => (depth += (c === "(") - (c === ")")) < 0);
  if (!name || closesEarly) return null;
  const each = terms.match(new RegExp(TERM, "g")).map(inWords);
  return { name, terms: each, condition: condition?.trim() };
}

/** `words` with each capital of `parts` replaced by its term: words and terms by turns. */
export function fill(words, parts, terms) {
  return words
    .split(/\b([A-Z])\b/)
    .map((piece, k) => (k % 2 ? (terms[parts.indexOf(piece)] ?? "…") : piece));
}

/** The menu's entry for a query, with its `title` in words; for any other query, at most its label. */
export function describeQuestion(text) {
  const [, label] = /^([^:([{"]+):/.exec(text) ?? [];
  if (label) return { title: [label] };
  const call = readCall(text);
  if (!call || !Object.hasOwn(QUESTIONS, call.name)) return {};
  const kind = QUESTIONS[call.name];
  const words = call.condition ? `${kind.words}, where W` : kind.words;
  return { ...kind, title: fill(words, `W${kind.parts}Q`, [call.condition, ...call.terms]) };
}
