// Places moments from left to right, and keeps the part that is in view.
//
// A run is mostly long sleeps, with all the action in the microseconds between them. To scale, one
// would see no action, and by event order no sleeps. The default layout gives room to both.

import { bisect } from "./run.js";
import { TICK, clamp } from "./text.js";

/** @import { Run } from "./run.js" */

/** The least time between two events that counts as a pause. */
export const PAUSE = TICK / 2;
/** The width of an event that changes no bar, where one that does has 1. */
const QUIET_WIDTH = 0.2;
/** The width of a pause of one tick, and the power of the time with which it grows. */
const TICK_WIDTH = 6;
const GROWTH = 0.8;
/** The most that all pauses take, as a multiple of all the rest. */
const PAUSES_AT_MOST = 2;
/** What follows the last event, if that leaves processes behind, as a share of all before it. */
const AFTERMATH = 0.3;

/**
 * How wide the stretch after each moment is, in any unit.
 * @param {Run} run
 * @param {string} layout
 * @returns {(moment: number) => number}
 */
function widths({ times, changes, length }, layout) {
  const delay = (/** @type {number} */ moment) => times[moment + 1] - times[moment];
  if (layout === "events") return () => 1;
  if (layout === "time" && times[length] > times[0]) return delay;

  const action = (/** @type {number} */ moment) => (changes[moment] ? 1 : QUIET_WIDTH);
  const pause = (/** @type {number} */ moment) =>
    delay(moment) < PAUSE ? 0 : TICK_WIDTH * (delay(moment) / TICK) ** GROWTH;
  let [actions, pauses] = [0, 0];
  for (let moment = 0; moment < length; moment++) {
    actions += action(moment);
    pauses += pause(moment);
  }
  const squeeze = Math.min(1, (PAUSES_AT_MOST * actions) / pauses);
  return (moment) => action(moment) + squeeze * pause(moment);
}

export class Axis {
  /**
   * @param {Run} run
   * @param {string} layout
   */
  constructor(run, layout) {
    const { length, timeline } = run;
    const width = widths(run, layout);
    /** Where each moment lies, from 0 to 1, and where the last one ends. */
    this.places = new Float64Array(length + 1);
    for (let moment = 0; moment < length; moment++) {
      this.places[moment + 1] = this.places[moment] + width(moment);
    }
    const lasts = timeline.processes.map(({ states }) => states[states.length - 1]);
    /** Whether the run ended with processes left, whose last state then gets room to be read. */
    this.hasAftermath = lasts.some((span) => span && span[0] + span[1] === length);
    if (this.hasAftermath) this.places[length] *= 1 + AFTERMATH;
    const whole = this.places[length] || 1;
    this.places = this.places.map((place) => place / whole);
    this.narrowest = layout === "time" ? Math.max(1e-12, 1e3 / whole) : Math.min(1, 4 / whole);
    /** The part in view. */
    this.left = 0;
    this.span = 1;
  }

  /**
   * Where a moment lies in the view, from 0 to 1 if it is in it.
   * @param {number} moment
   */
  shareOf(moment) {
    return (this.places[moment] - this.left) / this.span;
  }

  /** @param {number} share */
  momentAt(share) {
    const place = this.left + share * this.span;
    return Math.max(0, bisect(this.places.length - 1, (it) => this.places[it] <= place) - 1);
  }

  /**
   * @param {number} factor above 1 to zoom in
   * @param {number} share the point of the view that stays where it is
   */
  zoom(factor, share) {
    const span = clamp(this.span / factor, Math.min(this.narrowest, 1), 1);
    this.left += share * (this.span - span);
    this.span = span;
    this.pan(0);
  }

  /** @param {number} share */
  pan(share) {
    this.left = clamp(this.left + share * this.span, 0, 1 - this.span);
  }

  /**
   * Brings a moment into view.
   * @param {number} moment
   */
  reveal(moment) {
    const share = this.shareOf(moment);
    if (share < 0 || share > 1) this.pan(share - 0.5);
  }
}
