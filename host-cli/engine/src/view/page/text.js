// Makes elements and words. Strings become text nodes here, and never markup.

/** The nanoseconds in a tick. */
export const TICK = 1e7;

/** @typedef {Node | string} Child */

/**
 * @param {string} selector a tag and its classes, as `p.note`
 * @param {Child[]} children
 */
export function make(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children);
  return element;
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} id */
export function inputById(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}

/**
 * @param {string[]} header
 * @param {Child[][]} rows
 */
export function table(header, rows) {
  const line = (/** @type {Child[]} */ row) => make("tr", ...row.map((cell) => make("td", cell)));
  const head = make("tr", ...header.map((title) => make("th", title)));
  return make("table", make("thead", head), make("tbody", ...rows.map(line)));
}

/**
 * A line of the program, under the last part of its file's name.
 * @param {string} place
 */
export function sourceLine(place, code = "") {
  const name = make("span.note", place.slice(place.lastIndexOf("/") + 1));
  name.title = place;
  return make("div.source", name, " ", make("code", code));
}

/**
 * `1 CPU`, `2 processes`.
 * @param {number} number
 * @param {string} noun
 */
export function count(number, noun) {
  const ending = number === 1 ? "" : noun.endsWith("s") ? "es" : "s";
  return `${number.toLocaleString("en")} ${noun}${ending}`;
}

/** @param {number} nanos */
export function duration(nanos) {
  if (nanos >= 1.5 * TICK) return count(Math.round(nanos / TICK), "tick");
  if (nanos >= 1e6) return `${(nanos / 1e6).toFixed(1)} ms`;
  if (nanos >= 1e3) return `${(nanos / 1e3).toFixed(nanos < 1e4 ? 1 : 0)} µs`;
  return nanos === 0 ? "0" : `${Math.round(nanos)} ns`;
}

/**
 * A reading of the run's clock.
 * @param {number} nanos
 * @param {number} decimals
 */
export function clock(nanos, decimals) {
  const scale = 10 ** decimals;
  return `tick ${(Math.floor((nanos * scale) / TICK) / scale).toFixed(decimals)}`;
}

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export function clamp(value, low, high) {
  return Math.max(low, Math.min(value, high));
}
