// The drawing's boxes and curves, in pixels.

export const NODE_HEIGHT = 34;
const LONGEST_LABEL = 18; // Characters.
const MARGIN = 14;
const ARROW_ROOM = 44; // Between two nodes side by side.
const ROW_HEIGHT = 52;
const LEAST_HEIGHT = 220;
const CLEARANCE = 5; // Between a curve and a node.
const BENDS = [0, 45, -45, 80, -80, 120, -120]; // Tried in turn, until a curve misses other nodes.
const HIDDEN_BENDS = [-75, 75, -115, 115];
const SAMPLES = 100; // Points of a curve.

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `14px ${getComputedStyle(document.body).fontFamily}`;

/** A graph that is too wide for the canvas gets a wider frame, and so is drawn smaller. */
export function frame(nodes, canvasWidth) {
  const sized = nodes.map((node) => {
    const letters = [...node.name];
    const label =
      letters.length > LONGEST_LABEL
        ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…`
        : node.name;
    return { ...node, label, halfWidth: Math.max(ruler.measureText(label).width / 2 + 14, 24) };
  });
  const widest = Math.max(0, ...sized.map((node) => node.halfWidth));
  const most = (axis) =>
    Math.max(
      0,
      ...[...Map.groupBy(nodes, (node) => node[axis]).values()].map((line) => line.length),
    );
  const width = Math.max(
    canvasWidth,
    most("y") * (2 * widest + ARROW_ROOM) - ARROW_ROOM + 2 * MARGIN,
  );
  const height = Math.max((LEAST_HEIGHT * width) / canvasWidth, most("x") * ROW_HEIGHT + MARGIN);
  const [left, top] = [widest + MARGIN, NODE_HEIGHT / 2 + MARGIN];
  const [across, down] = [width - 2 * left, height - 2 * top];
  const placed = sized.map((node) => [
    node.name,
    { ...node, x: left + node.x * across, y: top + node.y * down },
  ]);
  return { width, height, across, down, boxes: new Map(placed) };
}

/** A parabola between two nodes, from the rim of one to the rim of the other. */
export function edgePath({ from, arrow, to }, { boxes, width, height }) {
  const [a, b] = [boxes.get(from), boxes.get(to)];
  const others = [...boxes.values()].filter((box) => box !== a && box !== b);
  const curves = (arrow === "<->" ? HIDDEN_BENDS : BENDS).map((bend) => curve(a, b, bend));
  const inFrame = ({ x, y }) => x > 0 && x < width && y > 0 && y < height;
  const clear = (point) => inFrame(point) && !others.some((box) => covers(box, point));
  const points = curves.find((own) => own.every(clear)) ?? curves[0];
  const between = points.filter((point) => !covers(a, point) && !covers(b, point));
  return between.map(({ x, y }, k) => `${k ? "L" : "M"}${x.toFixed(2)} ${y.toFixed(2)}`).join("");
}

/** Its control point lies `bend` pixels below the middle of the straight line. */
function curve(a, b, bend) {
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const scale = ((dx < 0 ? -1 : 1) * bend) / (Math.hypot(dx, dy) || 1);
  return Array.from({ length: SAMPLES + 1 }, (_, k) => {
    const t = k / SAMPLES;
    const lift = 2 * t * (1 - t) * scale;
    return { x: a.x + t * dx - lift * dy, y: a.y + t * dy + lift * dx };
  });
}

/** A node is all that lies within half its height of a horizontal segment. */
function covers(box, { x, y }) {
  const radius = NODE_HEIGHT / 2;
  const beyond = Math.max(0, Math.abs(x - box.x) - (box.halfWidth - radius));
  return Math.hypot(beyond, y - box.y) < radius + CLEARANCE;
}
