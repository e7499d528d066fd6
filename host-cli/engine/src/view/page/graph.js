// The wait-for graph of a deadlock: processes, what they wait for, and who has that.

import { clamp, make, sourceLine, table } from "./text.js";

/** @import { Run } from "./run.js" */
/** @import { Deadlock, Finding, Stuck } from "./types.js" */

/** @typedef {{ title: string, note: string, isProcess: boolean, x: number, y: number }} Vertex */
/** @typedef {{ from: string, to: string, label: string, inCycle: boolean }} Arc */

/** A larger graph is cut to this. The table beside it lists every process. */
const VERTICES_AT_MOST = 24;
const BOX = { width: 150, height: 38, characters: 24 };
/** The distance between the centres of neighbours, and the most of them side by side. */
const GRID = { across: 245, down: 100, columns: 5 };

/** @type {Record<string, string>} How a role reads on the arrow from a lock to the process. */
const ROLES = {
  "holds it": "held by",
  "took it": "taken by",
  "holds it for reading": "read by",
  "last took it": "last taken by",
  "last released it": "last released by",
  "last woke it": "last woken by",
  "last wrote it": "last written by",
  "last signalled it": "last signalled by",
  "waits ahead of it to write": "promised to",
};

/** Whether it only waits for others to end. */
const isBystander = (/** @type {Stuck} */ { waits_for }) => / to (exit|end)$/.test(waits_for);

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: (Node | string)[]) => SVGElement} */
function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return element;
}

/**
 * The graph, with its cycle first and in order. Parents that only wait for the others are left out.
 * @param {Deadlock} deadlock
 * @param {Run} run
 */
function graphOf({ waiters, cycle }, run) {
  /** @type {Map<string, Vertex>} */
  const vertices = new Map();
  /** @type {Map<string, Arc>} */
  const arcs = new Map();
  /** @type {(key: string, title: string, note: string, isProcess: boolean) => string} */
  const vertex = (key, title, note, isProcess) => {
    if (!vertices.has(key)) vertices.set(key, { title, note, isProcess, x: 0, y: 0 });
    return key;
  };
  const process = (/** @type {number} */ pid, otherwise = "") => {
    const place = waiters
      .find((waiter) => waiter.pid === pid)
      ?.location?.split("/")
      .pop();
    return vertex(`${pid}`, run.title(pid).split(" (")[0], place ? `at ${place}` : otherwise, true);
  };
  /** @type {(from: string, to: string, label: string, inCycle: boolean) => void} */
  const arc = (from, to, label, inCycle) => {
    if (!arcs.has(`${from}>${to}`)) arcs.set(`${from}>${to}`, { from, to, label, inCycle });
  };

  const onCycle = cycle.flatMap((pid) => waiters.filter((waiter) => waiter.pid === pid));
  const others = waiters.filter((it) => !cycle.includes(it.pid) && !isBystander(it));
  for (const waiter of [...onCycle, ...others]) {
    const place = cycle.indexOf(waiter.pid);
    const next = place < 0 ? undefined : cycle[(place + 1) % cycle.length];
    const from = process(waiter.pid);
    const [, kind = "", name = waiter.waits_for] = /^(.*?) (["`].*)$/.exec(waiter.waits_for) ?? [];
    const key = isBystander(waiter) ? `child of ${waiter.pid}` : `for ${waiter.lock ?? name}`;
    arc(from, vertex(key, name, kind, false), "waits for", place >= 0);
    const blockers = waiter.blockers.toSorted((a, b) => +(b.pid === next) - +(a.pid === next));
    for (const { pid, role, exited } of blockers) {
      arc(key, process(pid, exited ? "has exited" : ""), ROLES[role] ?? "depends on", pid === next);
    }
  }
  return { vertices: new Map([...vertices].slice(0, VERTICES_AT_MOST)), arcs: [...arcs.values()] };
}

/**
 * @param {Vertex} from
 * @param {Vertex} to
 * @param {Arc} arc
 * @param {boolean} isMutual whether another arrow comes back
 */
function arrow(from, to, { label, inCycle }, isMutual) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  // Two arrows keep out of each other's way, and one that would cross a box bends inwards.
  const sideways = isMutual ? (dy ? 60 : 22) / Math.hypot(dx, dy) : 0;
  const bend = { x: from.x + dx / 2 - dy * sideways, y: from.y + dy / 2 + dx * sideways };
  if (dy === 0 && Math.abs(dx) > GRID.across) bend.y -= Math.sign(from.y) * GRID.down * 0.9;
  if (dx === 0 && Math.abs(dy) > GRID.down) bend.x -= Math.sign(from.x) * GRID.across * 0.9;
  const [[x1, y1], [x2, y2]] = [from, to].map(({ x, y }) => {
    const [across, down] = [bend.x - x, bend.y - y];
    const share = Math.min(
      (BOX.width / 2 + 3) / Math.abs(across),
      (BOX.height / 2 + 3) / Math.abs(down),
    );
    return [x + across * share, y + down * share];
  });
  const angle = (Math.atan2(y2 - bend.y, x2 - bend.x) * 180) / Math.PI;
  const above = dy === 0 && !isMutual ? 10 : 0;
  return shape(
    "g",
    { class: inCycle ? "arc cycle" : "arc" },
    shape("path", { class: "shaft", d: `M${x1} ${y1}Q${bend.x} ${bend.y} ${x2} ${y2}` }),
    shape("path", {
      class: "head",
      d: "M2 0l-11 -5v10z",
      transform: `translate(${x2} ${y2}) rotate(${angle})`,
    }),
    shape("text", { x: (x1 + x2) / 4 + bend.x / 2, y: (y1 + y2) / 4 + bend.y / 2 - above }, label),
  );
}

/**
 * Puts vertices clockwise around the edge of a grid, and returns the size of the whole.
 * @param {Vertex[]} vertices
 */
function arrange(vertices) {
  const half = Math.ceil(vertices.length / 2);
  const columns = clamp(half, 2, GRID.columns);
  const rows = vertices.length <= 2 ? 1 : half - columns + 2;
  let [column, row] = [0, 0];
  for (const vertex of vertices) {
    vertex.x = (column - (columns - 1) / 2) * GRID.across;
    vertex.y = (row - (rows - 1) / 2) * GRID.down;
    if (row === 0 && column < columns - 1) column++;
    else if (column === columns - 1 && row < rows - 1) row++;
    else if (column > 0) column--;
    else row--;
  }
  return [(columns - 1) * GRID.across + BOX.width + 8, (rows - 1) * GRID.down + BOX.height + 8];
}

/** @param {Vertex} vertex */
function box({ title, note, isProcess, x, y }) {
  const { width, height, characters } = BOX;
  const cut = (/** @type {string} */ text, most = characters) =>
    text.length > most ? `${text.slice(0, most - 1)}…` : text;
  const outline = { x: x - width / 2, y: y - height / 2, width, height };
  return shape(
    "g",
    { class: isProcess ? "vertex process" : "vertex" },
    shape("title", {}, `${title} ${note}`),
    shape("rect", { ...outline, rx: isProcess ? 2 : height / 2 }),
    shape("text", { x, y: note ? y - 7 : y, class: "title" }, cut(title, characters - 7)),
    shape("text", { x, y: y + 8 }, cut(note)),
  );
}

/**
 * @param {Deadlock} deadlock
 * @param {Run} run
 */
function picture(deadlock, run) {
  const { vertices, arcs } = graphOf(deadlock, run);
  const [width, height] = arrange([...vertices.values()]);
  const arrows = arcs.flatMap((arc) => {
    const [from, to] = [vertices.get(arc.from), vertices.get(arc.to)];
    const isMutual = arcs.some((other) => other.from === arc.to && other.to === arc.from);
    return from && to ? [arrow(from, to, arc, isMutual)] : [];
  });
  const viewBox = `${-width / 2} ${-height / 2} ${width} ${height}`;
  const about = {
    role: "img",
    "aria-label": "The wait-for graph. The table beside it says the same.",
  };
  return shape("svg", { viewBox, width, ...about }, ...arrows, ...[...vertices.values()].map(box));
}

/**
 * @param {Deadlock} deadlock
 * @param {Finding} finding which has the text of the source lines
 * @param {Run} run
 */
export function waitForGraph(deadlock, { locations, code }, run) {
  const source = (/** @type {string | null} */ place) =>
    place ? [sourceLine(place, code[locations.indexOf(place)])] : [];
  const row = (/** @type {Stuck} */ { pid, waits_for, location, blockers }) => {
    const blocker = (/** @type {Stuck["blockers"][0]} */ it) =>
      make(
        "div",
        `${run.title(it.pid).split(" (")[0].toLowerCase()} ${it.role}${it.exited ? " and has exited" : ""}`,
        " ",
        ...source(it.location),
      );
    const children = `its children are stuck: ${blockers.map((it) => it.pid).join(", ")}`;
    const why =
      waits_for === "a child to exit"
        ? [children]
        : blockers.length
          ? blockers.map(blocker)
          : ["nobody is left to give it"];
    return [
      make("b", `${pid}`),
      make("div", waits_for, " ", ...source(location)),
      make("div", ...why),
    ];
  };
  const waiters = deadlock.waiters.toSorted((a, b) => +isBystander(a) - +isBystander(b));
  const rows = table(["Process", "waits for", "but"], waiters.map(row));
  return make("div.graph", picture(deadlock, run), make("div.scrolls", rows));
}
