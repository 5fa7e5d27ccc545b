// Changes to the drawing, each of which rewrites the graph's text; and the other way round.

import { arrange, freeSpot, placeAsInDagitty } from "./layout.js";
import { quoted } from "./names.js";

export const nodeNamed = (draft, name) => draft.drawing.nodes.find((node) => node.name === name);

export function edgeKey({ from, arrow, to }) {
  return JSON.stringify([arrow, ...(arrow === "<->" ? [from, to].sort() : [from, to])]);
}

export function addNode(draft, name, marks = []) {
  const known = nodeNamed(draft, name);
  if (known && !known.marks.includes("latent")) return;
  if (known) known.marks = marks;
  else draft.drawing.nodes.push({ name, marks, ...freeSpot(draft.drawing.nodes) });
  writeText(draft);
}

export function removeNode(draft, name) {
  if (!nodeNamed(draft, name)) return;
  const { drawing } = draft;
  drawing.nodes = drawing.nodes.filter((node) => node.name !== name);
  drawing.edges = drawing.edges.filter(({ from, to }) => from !== name && to !== name);
  writeText(draft);
}

/** Remove the edge if it is there. Otherwise add it, in place of one that points the other way. */
export function toggleEdge(draft, edge) {
  const { drawing } = draft;
  const keys = [edgeKey(edge), edgeKey({ ...edge, from: edge.to, to: edge.from })];
  const present = drawing.edges.some((own) => edgeKey(own) === keys[0]);
  drawing.edges = drawing.edges.filter((own) => !keys.includes(edgeKey(own)));
  if (!present) drawing.edges.push(edge);
  writeText(draft);
}

export function writeText(draft) {
  const { nodes, edges } = draft.drawing;
  const joined = new Set(edges.flatMap(({ from, to }) => [from, to]));
  const lines = [
    ...nodes
      .filter(({ name, marks }) => marks.length || !joined.has(name))
      .map(({ name, marks }) => quoted(name) + (marks.length ? ` [${marks.join(",")}]` : "")),
    ...edges.map(({ from, arrow, to }) => `${quoted(from)} ${arrow} ${quoted(to)}`),
  ];
  draft.study.graph = lines.length ? ["dag {", ...lines, "}"].join("\n") : "";
}

/** Take what the server read in the text. Nodes move only if the graph is a different one. */
export function takeDrawing(draft, found) {
  const shape = ({ nodes, edges }) =>
    JSON.stringify([nodes.map((node) => node.name).sort(), edges.map(edgeKey).sort()]);
  if (shape(found) === shape(draft.drawing)) {
    for (const { name, marks } of found.nodes) nodeNamed(draft, name).marks = marks;
    return;
  }
  const nodes = found.nodes.map((node) => ({ ...nodeNamed(draft, node.name), ...node }));
  draft.drawing = { nodes, edges: found.edges };
  arrange(draft.drawing);
  placeAsInDagitty(nodes, draft.study.graph);
}

export const observed = (draft) =>
  draft.drawing.nodes.filter((node) => !node.marks.includes("latent")).map((node) => node.name);

/** A first guess at the treatment X, the outcome Y, an instrument Z and a mediator M. */
export function likelyParts(draft) {
  const names = observed(draft);
  const arrows = draft.drawing.edges.filter((edge) => edge.arrow === "->");
  const causes = (a, b) => arrows.some(({ from, to }) => from === a && to === b);
  const marked = (mark) => names.find((name) => nodeNamed(draft, name).marks.includes(mark));
  const last = names.filter((a) => !names.some((b) => causes(a, b)));
  const Y =
    marked("outcome") ?? last.findLast((b) => names.some((a) => causes(a, b))) ?? names.at(-1);
  const X = marked("exposure") ?? names.find((a) => causes(a, Y)) ?? names.find((a) => a !== Y);
  const Z = names.find((a) => causes(a, X));
  const M = names.find((a) => causes(X, a) && causes(a, Y));
  return { X, Y, Z, M };
}
