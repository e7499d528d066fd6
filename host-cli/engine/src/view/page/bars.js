// Paints one row of bars. Each kind has a shape or a pattern of its own, beside its colour.

import { KINDS, bisect } from "./run.js";

/** @import { Axis } from "./axis.js" */
/** @import { Span, Timeline } from "./types.js" */

export const FONT = "11px system-ui, sans-serif";
/** A bar narrower than this is a plain sliver, which is far cheaper to paint. */
const DETAIL_WIDTH = 7;
/** @type {Record<string, number>} The states differ in height where they have no room for patterns. */
const SLIVER_HEIGHTS = { asleep: 1, ready: 3, waiting: 9 };
const LABEL_WIDTH = 12;

/**
 * Ever shorter forms of a label: `waits for lock "a"`, `waits for "a"`, `"a"`.
 * @param {string} label
 * @param {boolean} namesMatter whether there are locks to tell apart
 */
function shortForms(label, namesMatter) {
  const [firstWord] = label.split(/\W/);
  const name = /".*"|`.*?`/.exec(label)?.[0];
  if (name) {
    const verb = /^waits for|^\w+/.exec(label)?.[0];
    const bare = namesMatter || verb === "in" ? [name.slice(1, -1), `${name.slice(1, 12)}…`] : [];
    return [label, `${verb} ${name}`, ...(bare.length ? bare : [firstWord])];
  }
  // An access to memory.
  if (label === firstWord) return [label, label[0].toUpperCase()];
  const pid = /^(?:process|thread) (\d+)$/.exec(label)?.[1];
  return [label, label.split(",")[0], pid ?? firstWord];
}

export class Painter {
  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Timeline} timeline
   */
  constructor(context, { texts, locks }) {
    this.context = context;
    this.texts = texts;
    this.namesMatter = locks.length > 1;
    const style = getComputedStyle(document.documentElement);
    /** A colour of colours.css. */
    this.colour = (/** @type {string} */ name) => style.getPropertyValue(`--${name}`);
    this.styles = KINDS.map((kind) => ({
      kind,
      fill: this.colour(kind),
      edge: this.colour(`${kind}-edge`),
      ink: this.colour(`${kind}-ink`),
    }));
    this.paper = this.colour("card");
    this.stripes = this.stripesOf(this.colour("waiting"), this.colour("waiting-stripe"));
    /** @type {Map<number, [string, number][]>} The forms of each label, and their widths. */
    this.labels = new Map();
  }

  /**
   * @param {string} ground
   * @param {string} stripe
   */
  stripesOf(ground, stripe) {
    const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
    const pen = /** @type {CanvasRenderingContext2D} */ (tile.getContext("2d"));
    Object.assign(pen, { fillStyle: ground, strokeStyle: stripe, lineWidth: 2 });
    pen.fillRect(0, 0, 8, 8);
    pen.stroke(new Path2D("M-2 2l4-4M0 8l8-8M6 10l4-4"));
    return this.context.createPattern(tile, "repeat") ?? ground;
  }

  /**
   * Paints the part of a row that is in view. It visits at most a span or two for each pixel.
   * @param {Span[]} row
   * @param {Axis} axis
   * @param {{ left: number, top: number, width: number, height: number }} box
   */
  row(row, axis, { left, top, width, height }) {
    const x = (/** @type {number} */ moment) => axis.shareOf(moment) * width;
    let painted = 0;
    const isPast = (/** @type {number} */ place) => x(row[place][0] + row[place][1]) < painted;
    // Slivers of one kind that touch are painted as one.
    let sliver = { kind: 0, isBrief: false, from: 0, to: 0 };
    const flush = () => {
      const inset = sliver.isBrief ? Math.floor(height / 2) - 1 : 0;
      this.sliver(
        sliver.kind,
        left + sliver.from,
        top + inset,
        sliver.to - sliver.from,
        height - 2 * inset,
      );
    };

    for (let place = bisect(row.length, isPast); place < row.length;) {
      const [start, length, kind, label] = row[place];
      const from = Math.max(Math.floor(x(start)), painted);
      if (from >= width) break;
      const to = Math.max(Math.min(Math.floor(x(start + length)), width), from + 1);
      // At full height, brief holds of one lock would look as if all had it at once.
      const isBrief = KINDS[kind] === "holding" && x(start + length) - x(start) < 0.3;
      if (to - from >= DETAIL_WIDTH) {
        this.bar(kind, left + from, top, to - from - (to - from >= LABEL_WIDTH ? 1 : 0), height);
        if (to - from >= LABEL_WIDTH)
          this.label(kind, label, left + from, top + height / 2, to - from);
      } else if (kind === sliver.kind && isBrief === sliver.isBrief && from === sliver.to) {
        sliver.to = to;
      } else {
        flush();
        sliver = { kind, isBrief, from, to };
      }
      painted = to;
      place++;
      if (place < row.length && isPast(place)) place = bisect(row.length, isPast, place);
    }
    flush();
  }

  /** @type {(kind: number, x: number, y: number, width: number, height: number) => void} */
  sliver(kind, x, y, width, height) {
    const style = this.styles[kind];
    const thickness = SLIVER_HEIGHTS[style.kind] ?? height;
    this.context.fillStyle = style.edge;
    this.context.fillRect(x, y + Math.floor((height - thickness) / 2), width, thickness);
  }

  /** @type {(kind: number, x: number, y: number, width: number, height: number) => void} */
  bar(kind, x, y, width, height) {
    const { context } = this;
    const style = this.styles[kind];
    if (style.kind === "asleep") return this.sliver(kind, x, y, width, height);
    context.fillStyle = style.kind === "waiting" ? this.stripes : style.fill;
    context.strokeStyle = style.edge;
    context.setLineDash(style.kind === "ready" ? [3, 2] : []);
    context.beginPath();
    const radius = style.kind === "holding" ? height / 2 : 0;
    context.roundRect(x + 0.5, y + 0.5, width - 1, height - 1, radius);
    context.fill();
    context.stroke();
    context.setLineDash([]);
  }

  /**
   * Writes the longest form of a label that fits.
   * @type {(kind: number, label: number, x: number, y: number, width: number) => void}
   */
  label(kind, label, x, y, width) {
    const { context } = this;
    const measure = (/** @type {string} */ form) =>
      /** @type {[string, number]} */ ([form, context.measureText(form).width]);
    const forms =
      this.labels.get(label) ?? shortForms(this.texts[label], this.namesMatter).map(measure);
    this.labels.set(label, forms);
    const [text, needed] = forms.find(([, needed]) => needed + 6 <= width) ?? ["", 0];
    if (!text) return;
    const style = this.styles[kind];
    const start = Math.round(x + (width - needed) / 2);
    if (style.kind === "asleep" || style.kind === "waiting") {
      context.fillStyle = style.kind === "asleep" ? this.paper : style.fill;
      context.fillRect(start - 2, y - 6, needed + 4, 12);
    }
    context.fillStyle = style.ink;
    context.fillText(text, start, y + 0.5);
  }
}
