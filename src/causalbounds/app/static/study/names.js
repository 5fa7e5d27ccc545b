// Users' names: as words of a graph or a query, and as keys of a study.

const KEYWORDS =
  /^(and|or|not|do|if|else|likelihood|vs|falling|dag|graph|node|edge|strict|subgraph)$/i;

/** A name or a state, quoted where it must be. */
export function quoted(name) {
  if (typeof name !== "string") return String(name);
  const plain = /^[A-Za-z_]\w*$/.test(name) && !KEYWORDS.test(name);
  return plain ? name : `"${name.replace(/[\\"]/g, "\\$&")}"`;
}

export function unquoted(word) {
  return word.replace(/"((?:[^"\\]|\\.)*)"/g, (_, inner) => inner.replace(/\\(.)/g, "$1"));
}

/** `owner[key][name]`. A column may be called "constructor", so only own keys count. */
export function entry(owner, key, name) {
  return Object.hasOwn(owner[key] ?? {}, name) ? owner[key][name] : undefined;
}

/** Set it, or with undefined remove it. Nothing empty is left in the study. */
export function setEntry(owner, key, name, value) {
  owner[key] = { ...owner[key], [name]: value };
  if (value === undefined) delete owner[key][name];
  if (!Object.keys(owner[key]).length) delete owner[key];
}

/** Put `name` into the list `owner[key]`, or take it out. */
export function setMember(owner, key, name, member) {
  const others = [owner[key] ?? []].flat().filter((other) => other !== name);
  owner[key] = member ? [...others, name] : others;
  if (!owner[key].length) delete owner[key];
}
