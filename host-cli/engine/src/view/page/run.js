// Looks up the state of a run at any moment, in time that hardly grows with its length.

/** @import { Edit, Process, Span, Timeline } from "./types.js" */

/** The kinds of span, in the order of `Kind` in timeline/mod.rs. */
export const KINDS = ["running", "ready", "waiting", "asleep", "holding", "region", "access"];

/**
 * How many of `length` places pass a test that holds up to some place and no further.
 * @param {number} length
 * @param {(place: number) => boolean} passes
 * @param {number} low a number of places that are known to pass
 */
export function bisect(length, passes, low = 0) {
  for (let high = length; low < high;) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * How many items, each of which starts with its moment, have come by `moment`.
 * @param {[number, ...unknown[]][]} items
 * @param {number} moment
 */
export function countUntil(items, moment) {
  return bisect(items.length, (place) => items[place][0] <= moment);
}

/**
 * @param {Span[]} row
 * @param {number} moment
 */
export function spanAt(row, moment) {
  const span = row[countUntil(row, moment) - 1];
  return span && moment < span[0] + span[1] ? span : undefined;
}

/**
 * The base and effective priorities of a process.
 * @param {Process} process
 * @param {number} moment
 */
export function prioritiesAt({ priorities }, moment) {
  const [, base, effective] = priorities[Math.max(countUntil(priorities, moment) - 1, 0)];
  return { base, effective };
}

/** The edits between two saved versions of a list. */
const STRIDE = 256;
/** @type {WeakMap<Edit[], number[][]>} */
const savedVersions = new WeakMap();

/**
 * What a list was at `moment`.
 * @param {Edit[]} edits
 * @param {number} moment
 */
export function listAt(edits, moment) {
  const saved = savedVersions.get(edits) ?? [[]];
  savedVersions.set(edits, saved);
  const wanted = countUntil(edits, moment);
  const nearest = Math.min(Math.floor(wanted / STRIDE), saved.length - 1);
  const list = [...saved[nearest]];
  for (let done = nearest * STRIDE; done < wanted;) {
    const [, place, removed, added] = edits[done++];
    list.splice(place, removed, ...added);
    if (done === saved.length * STRIDE) saved.push([...list]);
  }
  return list;
}

export class Run {
  /** @param {Timeline} timeline */
  constructor(timeline) {
    this.timeline = timeline;
    /** The number of events. */
    this.length = timeline.events.delays.length;
    /** The clock at each moment, and once more at the end. */
    this.times = new Float64Array(this.length + 1);
    for (let moment = 0, now = 0; moment <= this.length; moment++) {
      this.times[moment] = now += timeline.events.delays[moment] ?? 0;
    }
    this.byPid = new Map(timeline.processes.map((process) => [process.pid, process]));
    this.hasPriorities = timeline.processes.some((process) => process.priorities.length > 1);

    /** 1 at each moment at which a bar begins or ends, or something is printed. */
    this.changes = new Uint8Array(this.length + 1);
    for (const { states, holds, regions, stores, accesses } of timeline.processes) {
      for (const row of [states, ...holds, ...regions, ...stores, accesses]) {
        for (const span of row) this.changes[span[0]] = this.changes[span[0] + span[1]] = 1;
      }
    }
    for (const [moment] of timeline.output) this.changes[moment] = 1;
  }

  /**
   * The next moment in this direction at which a lock changes hands or its queue changes.
   * @param {number} moment
   * @param {1 | -1} direction
   */
  nextLockChange(moment, direction) {
    let best = direction > 0 ? this.length - 1 : 0;
    for (const edits of this.timeline.locks.flatMap((lock) => [lock.holders, lock.queue])) {
      const place = direction > 0 ? countUntil(edits, moment) : countUntil(edits, moment - 1) - 1;
      const found = edits[place]?.[0] ?? best;
      best = direction > 0 ? Math.min(best, found) : Math.max(best, found);
    }
    return best;
  }

  /**
   * What happened at `moment`, as a sentence.
   * @param {number} moment
   */
  caption(moment) {
    const { events, texts } = this.timeline;
    const pid = events.pids[moment];
    return `${pid ? this.title(pid) : "The kernel"} ${texts[events.captions[moment]]}`;
  }

  /**
   * `Process 3`, `Thread 2 (consumer)`.
   * @param {number} pid
   */
  title(pid) {
    return this.byPid.get(pid)?.title ?? `Process ${pid}`;
  }
}
