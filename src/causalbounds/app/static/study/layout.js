// Where nodes go. Positions run from 0 to 1 across the canvas, so that they suit any width.

import { unquoted } from "./names.js";

/** Causes to the left of their effects. Nodes that the user has dragged stay where they are. */
export function arrange({ nodes, edges }) {
  const arrows = edges.filter((edge) => edge.arrow === "->");
  const depth = new Map(nodes.map((node) => [node.name, 0]));
  for (let round = 1; round < nodes.length; round++) {
    for (const { from, to } of arrows) {
      depth.set(to, Math.min(Math.max(depth.get(to), depth.get(from) + 1), nodes.length - 1));
    }
  }
  const depths = [...new Set(depth.values())].sort((a, b) => a - b);
  depths.forEach((level, column) => {
    const layer = nodes.filter((node) => depth.get(node.name) === level);
    layer.forEach((node, row) => {
      if (node.dragged) return;
      const across = spread(column, depths.length);
      const down = spread(row, layer.length);
      [node.x, node.y] = depths.length > 1 ? [across, down] : [down, across];
    });
  });
}

const POSITION = /^\s*("(?:[^"\\]|\\.)*"|[^\s"[]+)\s*\[[^\]\n]*\bpos="(-?[\d.]+),(-?[\d.]+)"/gm;

/** A graph that was copied from dagitty keeps its look, if its text places every node. */
export function placeAsInDagitty(nodes, text) {
  const found = [...text.matchAll(POSITION)];
  const stated = new Map(
    found.map(([, name, x, y]) => [unquoted(name), { x: parseFloat(x), y: parseFloat(y) }]),
  );
  if (!nodes.every((node) => stated.has(node.name))) return;
  for (const axis of ["x", "y"]) {
    const places = nodes.map((node) => stated.get(node.name)[axis]);
    const [low, high] = [Math.min(...places), Math.max(...places)];
    nodes.forEach((node, k) => (node[axis] = high > low ? (places[k] - low) / (high - low) : 0.5));
  }
}

/** Two nodes keep clear of the sides, and more of them use the whole range. */
function spread(place, count) {
  if (count === 1) return 0.5;
  const margin = count === 2 ? 0.15 : 0;
  return margin + ((1 - 2 * margin) * place) / (count - 1);
}

const SPOTS = [0.5, 0, 1].flatMap((y) => [0, 1, 0.5, 0.25, 0.75].map((x) => ({ x, y })));
const ROOMY = 0.45; // A distance from every other node that is as good as any greater one.

export function freeSpot(nodes) {
  const room = ({ x, y }) => Math.min(ROOMY, ...nodes.map((n) => Math.hypot(n.x - x, n.y - y)));
  return SPOTS.reduce((best, spot) => (room(spot) > room(best) ? spot : best));
}
