// The lanes, the ruler and the arrows. The canvas is only as large as what shows of them.

import { Axis, PAUSE } from "./axis.js";
import { FONT, Painter } from "./bars.js";
import { bisect, countUntil, prioritiesAt, spanAt } from "./run.js";
import { TICK, byId, clamp, clock, duration } from "./text.js";

/** @import { Run } from "./run.js" */
/** @import { Span, Summary } from "./types.js" */

/** @typedef {{ spans: Span[], top: number }} Row */
/** @typedef {{ name: string, note: string, rows: Row[], top: number, bottom: number }} Lane */

const RULER_HEIGHT = 36;
/** The height of a row, and of one in a run with few processes. */
const LOW_ROW = 16;
const HIGH_ROW = 23;
const LANE_PADDING = 3;
const RIGHT_MARGIN = 10;
const BOLD = `600 ${FONT}`;
/** More arrows than this would hide the bars. */
const ARROWS_AT_MOST = 120;

export class Chart {
  /**
   * @param {Run} run
   * @param {Summary} summary
   */
  constructor(run, summary) {
    this.run = run;
    this.summary = summary;
    this.axis = new Axis(run, "compressed");
    this.scroller = byId("chart");
    this.canvas = /** @type {HTMLCanvasElement} */ (byId("canvas"));
    this.context = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    this.painter = new Painter(this.context, run.timeline);
    /** The width of the lanes' names. */
    const hasRoles = run.timeline.processes.some(({ title }) => title.endsWith(")"));
    this.left = run.hasPriorities || hasRoles ? 150 : 84;
    /** The width of the bars' part, when last drawn. */
    this.width = 1;
    this.rowHeight = run.timeline.processes.length <= 4 ? HIGH_ROW : LOW_ROW;
    /** @type {Lane[]} */
    this.lanes = [];
    /** @type {Map<number, Lane>} */
    this.lanesByPid = new Map();
  }

  /** @param {number} moment */
  xOf(moment) {
    return this.left + Math.floor(this.axis.shareOf(moment) * this.width);
  }

  /** @param {MouseEvent} event */
  shareAt(event) {
    return (event.clientX - this.canvas.getBoundingClientRect().left - this.left) / this.width;
  }

  /**
   * The bar under the pointer.
   * @param {MouseEvent} event
   */
  barAt(event) {
    const inCanvas = event.clientY - this.canvas.getBoundingClientRect().top;
    const [y, share] = [inCanvas + this.scroller.scrollTop, this.shareAt(event)];
    const lane = this.lanes[bisect(this.lanes.length, (place) => this.lanes[place].bottom <= y)];
    const row = lane?.rows.find(({ top }) => top <= y && y < top + this.rowHeight);
    if (!row || inCanvas < RULER_HEIGHT || share < 0) return undefined;
    const span = spanAt(row.spans, this.axis.momentAt(share));
    return span && { lane, span };
  }

  /** @param {boolean} withRegions */
  layOut(withRegions) {
    let top = RULER_HEIGHT;
    const lane = (/** @type {string} */ name, /** @type {Span[][]} */ spans, note = "") => {
      const rows = spans.map((spans, row) => ({
        spans,
        top: top + LANE_PADDING + row * this.rowHeight,
      }));
      return {
        name,
        note,
        rows,
        top,
        bottom: (top += 2 * LANE_PADDING + rows.length * this.rowHeight),
      };
    };
    for (const process of this.run.timeline.processes) {
      const { pid, title, states, holds, regions, stores, accesses } = process;
      const extra = [...holds, ...(withRegions ? regions : []), ...stores, accesses];
      const [name, role = ""] = title.split(/ \(|\)$/);
      const priority = `priority ${prioritiesAt(process, Infinity).base}`;
      const note = this.run.hasPriorities ? priority : role.slice(0, 12);
      const rows = [states, ...extra.filter((row) => row.length)];
      this.lanesByPid.set(pid, lane(name, rows, note));
    }
    top += 8;
    const cpus = this.run.timeline.cpus.map((row, cpu) => lane(`CPU ${cpu}`, [row]));
    this.lanes = [...this.lanesByPid.values(), ...cpus];
    byId("lanes").style.height = `${top}px`;
  }

  /** Takes up the colours of the present theme. */
  restyle() {
    this.painter = new Painter(this.context, this.run.timeline);
  }

  draw() {
    const { clientWidth, clientHeight, scrollTop } = this.scroller;
    this.width = Math.max(1, clientWidth - this.left - RIGHT_MARGIN);
    const { canvas, context, painter, left, width } = this;
    const size = [clientWidth, clientHeight].map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== size[0] || canvas.height !== size[1]) {
      [canvas.width, canvas.height] = size;
      Object.assign(canvas.style, { width: `${clientWidth}px`, height: `${clientHeight}px` });
    }
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, clientWidth, clientHeight);
    context.textBaseline = "middle";

    context.save();
    context.translate(0, -scrollTop);
    const first = bisect(this.lanes.length, (place) => this.lanes[place].bottom < scrollTop);
    const last = bisect(this.lanes.length, (it) => this.lanes[it].top < scrollTop + clientHeight);
    for (const lane of this.lanes.slice(first, last)) {
      context.fillStyle = painter.colour("line");
      context.fillRect(0, lane.top, clientWidth, 1);
      const middle = lane.rows[0].top + this.rowHeight / 2;
      this.write(lane.name, 8, middle, "ink", BOLD);
      this.write(lane.note, 84, middle, "faint");
      for (const { spans, top } of lane.rows) {
        painter.row(spans, this.axis, { left, top: top + 1, width, height: this.rowHeight - 1 });
      }
    }
    this.drawArrows();
    context.restore();
    this.drawRuler(clientWidth, clientHeight);
  }

  /** @type {(text: string, x: number, y: number, colour: string, font?: string) => void} */
  write(text, x, y, colour, font = FONT) {
    Object.assign(this.context, { font, fillStyle: this.painter.colour(colour) });
    this.context.fillText(text, x, y);
  }

  drawArrows() {
    const { context, axis } = this;
    const { handoffs } = this.run.timeline;
    const first = bisect(handoffs.length, (place) => axis.shareOf(handoffs[place][0]) < 0);
    const last = countUntil(handoffs, axis.momentAt(1));
    const tooMany = last - first > ARROWS_AT_MOST;
    byId("arrows-note").hidden = !tooMany;
    if (tooMany) return;
    const [shafts, heads] = [new Path2D(), new Path2D()];
    for (const [moment, ...pids] of handoffs.slice(first, last)) {
      const [from, to] = pids.map((pid) => this.lanesByPid.get(pid)?.rows[0].top ?? 0);
      const [x, down] = [this.xOf(moment) + 0.5, Math.sign(to - from)];
      const [tail, tip] = [from + this.rowHeight / 2, to + this.rowHeight / 2];
      shafts.moveTo(x, tail);
      shafts.lineTo(x, tip - 6 * down);
      heads.addPath(new Path2D(`M${x} ${tip}l-4.5 ${-9 * down}h9z`));
      heads.moveTo(x, tail);
      heads.arc(x, tail, 2.5, 0, 2 * Math.PI);
    }
    const ink = this.painter.colour("ink");
    Object.assign(context, { strokeStyle: this.painter.paper, lineWidth: 3 });
    [shafts, heads].forEach((path) => context.stroke(path));
    Object.assign(context, { strokeStyle: ink, fillStyle: ink, lineWidth: 1.2 });
    context.stroke(shafts);
    context.fill(heads);
  }

  /**
   * The clock in the upper line, and in the lower how long each pause took.
   * @param {number} fullWidth
   * @param {number} fullHeight
   */
  drawRuler(fullWidth, fullHeight) {
    const { context, painter, axis, left, width } = this;
    const { times, length } = this.run;
    context.fillStyle = painter.paper;
    context.fillRect(0, 0, fullWidth, RULER_HEIGHT);
    this.write("Clock", 8, 10, "faint");
    if (length === 0) return;

    const shown = times[axis.momentAt(1) + 1] - times[axis.momentAt(0)];
    const decimals = clamp(Math.ceil(Math.log10((12 * TICK) / shown)), 0, 5);
    let [free, lastReading, previous] = [0, "", -1];
    for (let pixel = 0; pixel < width; pixel += 2) {
      const moment = axis.momentAt(pixel / width);
      if (moment === previous) continue;
      previous = moment;
      const x = Math.max(this.xOf(moment), left);
      const room = Math.min(this.xOf(moment + 1), left + width) - x;
      const reading = x < free ? lastReading : clock(times[moment], decimals);
      if (reading !== lastReading) {
        const needed = context.measureText(reading).width;
        if (x + needed + 4 < fullWidth) {
          this.write(reading, x + 4, 10, "faint");
          context.fillRect(x, 4, 1, 13);
        }
        [free, lastReading] = [x + needed + 24, reading];
      }
      const pause = times[moment + 1] - times[moment];
      if (pause >= PAUSE) this.drawBand(duration(pause), x, room, "band", "faint");
    }

    const end = Math.max(this.xOf(length - 1), left);
    if (axis.hasAftermath && end < left + width) {
      const stuck = this.summary.deadlock !== null;
      const words = stuck ? "deadlock: this never changes" : "as the run ended";
      this.drawBand(
        words,
        end,
        left + width - end,
        stuck ? "bad-ground" : "band",
        stuck ? "bad" : "faint",
      );
      context.fillRect(end, 20, 1, fullHeight);
    }
  }

  /** @type {(text: string, x: number, width: number, ground: string, ink: string) => void} */
  drawBand(text, x, width, ground, ink) {
    if (width < 4) return;
    this.context.fillStyle = this.painter.colour(ground);
    this.context.fillRect(x, 20, width, 14);
    const needed = this.context.measureText(text).width;
    if (needed + 2 <= width) this.write(text, x + (width - needed) / 2, 27.5, ink);
  }
}
