// The drawing of the graph, and its gestures for the mouse and the keyboard.

import { h } from "../dom.js";
import { edit, show, state } from "../store.js";
import { setRole } from "../study/columns.js";
import { edgeKey, nodeNamed, toggleEdge } from "../study/graph.js";
import { focusSoon } from "./controls.js";
import { NODE_HEIGHT, edgePath, frame } from "./geometry.js";

const STEP = 0.05; // Of the canvas, for one press of an arrow key.
const MOVES = {
  ArrowLeft: [-STEP, 0],
  ArrowRight: [STEP, 0],
  ArrowUp: [0, -STEP],
  ArrowDown: [0, STEP],
};
const SLACK = 4; // Pixels that the pointer may move within a click.
let press = null;

/** The selected {node} or {edge}, if it is still in the drawing. */
export function selection() {
  const node = nodeNamed(state.draft, state.selected?.node);
  const edge = state.draft.drawing.edges.find((own) => edgeKey(own) === state.selected?.edge);
  return node || edge ? { node, edge } : null;
}

export function removeSelected() {
  remove(selection());
}

function remove({ node, edge }) {
  edit((draft) => (node ? setRole(draft, node.name, "unused") : toggleEdge(draft, edge)));
  show({ selected: null });
  focusSoon(".canvas svg");
}

export function canvas() {
  const { nodes, edges } = state.draft.drawing;
  const view = frame(nodes, state.canvasWidth);
  const head = h(
    "marker",
    {
      id: "head",
      viewBox: "0 0 10 10",
      refX: 8,
      refY: 5,
      markerWidth: 11,
      markerHeight: 11,
      markerUnits: "userSpaceOnUse",
      orient: "auto-start-reverse",
    },
    h("path", { d: "M0 1L10 5L0 9z" }),
  );
  const props = {
    viewBox: `0 0 ${view.width} ${view.height}`,
    role: "group",
    tabindex: -1,
    "aria-label": "Drawing of the graph",
    "aria-describedby": "canvas-help",
    onclick: (event) => event.target === event.currentTarget && show({ selected: null }),
  };
  const empty =
    !nodes.length && h("text.empty", { x: "50%", y: "50%" }, "Choose a design, or add nodes");
  return h(
    "div.canvas",
    h(
      "svg",
      props,
      h("defs", head),
      empty,
      h(
        "g",
        nodes.map((node) => nodeView(node, view)),
      ),
      h(
        "g",
        edges.map((edge) => edgeView(edge, view)),
      ),
    ),
  );
}

function nodeView(node, view) {
  const { x, y, halfWidth, label } = view.boxes.get(node.name);
  const selected = selection()?.node === node;
  return h(
    "g.node",
    {
      class: [...node.marks, selected && "selected"].filter(Boolean).join(" "),
      transform: `translate(${x} ${y})`,
      tabindex: 0,
      role: "button",
      "aria-label": node.name,
      "aria-pressed": String(selected),
      ...pointing(node, view),
      onkeydown: (event) => {
        const move = MOVES[event.key];
        if (!move) return onKey(event, { node }, () => pick(node.name));
        event.preventDefault();
        moveTo(node.name, node.x + move[0], node.y + move[1]);
      },
    },
    h("title", [node.name, ...node.marks].join(", ")),
    h("rect", {
      x: -halfWidth,
      y: -NODE_HEIGHT / 2,
      width: 2 * halfWidth,
      height: NODE_HEIGHT,
      rx: NODE_HEIGHT / 2,
    }),
    h("text", label),
  );
}

function edgeView(edge, view) {
  const d = edgePath(edge, view);
  const hidden = edge.arrow === "<->";
  const selected = selection()?.edge === edge;
  const choose = () => show({ selected: selected ? null : { edge: edgeKey(edge) } });
  return h(
    "g.edge",
    {
      class: [hidden && "hidden", selected && "selected"].filter(Boolean).join(" "),
      tabindex: 0,
      role: "button",
      "aria-label": hidden
        ? `${edge.from} and ${edge.to} share a hidden cause`
        : `${edge.from} causes ${edge.to}`,
      "aria-pressed": String(selected),
      onclick: choose,
      onkeydown: (event) => onKey(event, { edge }, choose),
    },
    h("path.target", { d }),
    h("path.line", { d, "marker-end": "url(#head)", "marker-start": hidden && "url(#head)" }),
  );
}

function onKey(event, item, choose) {
  if (["Enter", " "].includes(event.key)) choose();
  else if (["Delete", "Backspace"].includes(event.key)) remove(item);
  else return;
  event.preventDefault();
}

/** The first node is the arrow's tail, and the second its head. */
function pick(name) {
  const from = selection()?.node?.name;
  if (from !== undefined && from !== name) {
    edit((draft) => toggleEdge(draft, { from, arrow: state.arrow, to: name }));
  }
  show({ selected: from === undefined ? { node: name } : null });
}

function moveTo(name, x, y) {
  const within = (value) => Math.min(1, Math.max(0, value));
  const position = { x: within(x), y: within(y), dragged: true };
  edit((draft) => Object.assign(nodeNamed(draft, name), position), `move ${name}`);
}

/** A press that moves is a drag, and any other a click. */
function pointing(node, view) {
  return {
    onpointerdown: (event) => {
      event.currentTarget.setPointerCapture(event.pointerId);
      press = { left: event.clientX, top: event.clientY, x: node.x, y: node.y, moved: false };
    },
    onpointermove: (event) => {
      if (!press || !event.buttons) return;
      const [dx, dy] = [event.clientX - press.left, event.clientY - press.top];
      press.moved ||= Math.hypot(dx, dy) > SLACK;
      const scale = view.width / state.canvasWidth;
      if (press.moved)
        moveTo(node.name, press.x + (dx * scale) / view.across, press.y + (dy * scale) / view.down);
    },
    onclick: () => {
      if (!press?.moved) pick(node.name);
      press = null;
    },
  };
}
