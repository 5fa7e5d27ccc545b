// The named assumptions on the menu, as text and in words.

import { quoted } from "./names.js";
import { fill, readCall } from "./questions.js";

// `words` are for the rising direction; `falling` gives the word that changes for the other.
export const ASSUMPTIONS = {
  response: {
    menu: "The treatment moves everyone one way",
    name: "monotone_response",
    parts: "XY",
    words: "Raising X lowers Y for nobody",
    falling: ["lowers", "raises"],
  },
  defiers: {
    menu: "Nobody defies the instrument",
    name: "monotone_response",
    parts: "ZX",
    words: "Raising Z lowers X for nobody",
    falling: ["lowers", "raises"],
  },
  selection: {
    menu: "Selection into treatment goes one way",
    name: "monotone_selection",
    parts: "XY",
    words: "Given the same treatment, those with higher X would average no lower Y",
    falling: ["no lower", "no higher"],
  },
  instrument: {
    menu: "The instrument is imperfect, in one direction",
    name: "monotone_instrument",
    parts: "ZXY",
    words: "Given the same X, those with higher Z would average no lower Y",
    falling: ["no lower", "no higher"],
  },
  confounding: {
    menu: "Hidden confounding is limited",
    name: "confounding",
    parts: "XY",
    words: "Hidden causes of Y change the odds of X by a factor of at most F",
  },
};

export function assumptionText(kind, picks) {
  const { name, parts, falling } = ASSUMPTIONS[kind];
  const terms = [...parts].map((part) => quoted(picks[part]));
  if (!falling) return `${name}(${terms.join(", ")}) <= ${picks.factor?.trim() || 2}`;
  return `${name}(${[...terms, ...(picks.falling ? ["falling"] : [])].join(", ")})`;
}

/** A named assumption in words; or null for any other. */
export function describeAssumption(text) {
  const [, head, factor] = /^(.*?)(?:<=\s*([\d.]+)\s*)?$/s.exec(text);
  const call = readCall(head);
  const kind = Object.values(ASSUMPTIONS).find(({ name }) => name === call?.name);
  if (!kind || Boolean(factor) === Boolean(kind.falling)) return null;
  const falls = kind.falling && call.terms[kind.parts.length] === "falling";
  const words = falls ? kind.words.replace(...kind.falling) : kind.words;
  const terms = [...call.terms.slice(0, kind.parts.length), factor, call.condition];
  return fill(
    call.condition ? `${words}, within each stratum of W` : words,
    `${kind.parts}FW`,
    terms,
  );
}
