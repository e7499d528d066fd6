// Puts the page together, and follows the pointer and the keyboard.

import { Axis } from "./axis.js";
import { Chart } from "./chart.js";
import { showMoment } from "./moment.js";
import { Run } from "./run.js";
import { showSummary } from "./summary.js";
import { byId, clamp, clock, duration, inputById, make } from "./text.js";

/** @type {import("./types.js").Data} */
const data = JSON.parse(byId("data").textContent ?? "");
const run = new Run(data.timeline);
const chart = new Chart(run, data.summary);
const scrubber = inputById("scrubber");

let now = 0;
/** What the next frame has to bring up to date. */
const stale = { chart: false, moment: false };

/** @param {keyof typeof stale} part */
function refresh(part) {
  if (!stale.chart && !stale.moment) requestAnimationFrame(frame);
  stale[part] = true;
}

function frame() {
  if (stale.chart) chart.draw();
  if (stale.moment) showMoment(run, now);
  stale.chart = stale.moment = false;
  const { axis, left, width } = chart;
  const share = axis.shareOf(now);
  byId("cursor").hidden = share < 0 || share > 1;
  byId("cursor").style.left = `${chart.xOf(now)}px`;
  Object.assign(byId("track").style, { marginLeft: `${left}px`, width: `${width}px` });
  Object.assign(byId("window").style, {
    left: `${100 * axis.left}%`,
    width: `${100 * axis.span}%`,
  });
  byId("window").hidden = axis.span === 1;
  byId("zoom").textContent = `${Number((1 / axis.span).toPrecision(2)).toLocaleString("en")}×`;
}

/** @param {number} moment */
function goTo(moment) {
  now = clamp(moment, 0, run.length - 1);
  const before = chart.axis.left;
  chart.axis.reveal(now);
  if (chart.axis.left !== before) refresh("chart");
  scrubber.valueAsNumber = chart.axis.places[now];
  refresh("moment");
}

/** @param {number} factor */
function zoom(factor, share = clamp(chart.axis.shareOf(now), 0, 1)) {
  chart.axis.zoom(factor, share);
  refresh("chart");
}

/** @param {number} share */
function pan(share) {
  chart.axis.pan(share);
  refresh("chart");
}

/** @type {Record<string, () => void>} The buttons name their actions by these keys too. */
const KEYS = {
  ArrowLeft: () => goTo(now - 1),
  ArrowRight: () => goTo(now + 1),
  p: () => goTo(run.nextLockChange(now, -1)),
  n: () => goTo(run.nextLockChange(now, 1)),
  "[": () => goTo(Math.min(now - 1, chart.axis.momentAt(chart.axis.shareOf(now) - 0.05))),
  "]": () => goTo(Math.max(now + 1, chart.axis.momentAt(chart.axis.shareOf(now) + 0.05))),
  Home: () => goTo(0),
  End: () => goTo(Infinity),
  "+": () => zoom(2),
  "=": () => zoom(2),
  "-": () => zoom(1 / 2),
  0: () => zoom(0),
  a: () => pan(-0.2),
  d: () => pan(0.2),
};

function followKeyboard() {
  document.addEventListener("keydown", (event) => {
    const { key, target, ctrlKey, metaKey, altKey } = event;
    // Lists and menus keep their own arrow keys.
    const isOurs = target === document.body || target === scrubber || target === chart.scroller;
    const isFree =
      key.length === 1
        ? !(target instanceof HTMLSelectElement)
        : isOurs || target instanceof HTMLButtonElement;
    if (ctrlKey || metaKey || altKey || !isFree || !Object.hasOwn(KEYS, key)) return;
    event.preventDefault();
    KEYS[key]();
  });
  for (const button of document.querySelectorAll("button")) {
    const { key } = button.dataset;
    if (key) button.addEventListener("click", KEYS[key]);
  }
}

/** @param {MouseEvent} event */
function showTip(event) {
  const [tip, found] = [byId("tip"), chart.barAt(event)];
  tip.hidden = !found;
  if (!found) return;
  const { texts, events } = run.timeline;
  const [start, length, , label] = found.span;
  const lasted = duration(run.times[start + length] - run.times[start]);
  const howLong = start + length === run.length ? "to the end" : `for ${lasted}`;
  tip.replaceChildren(
    make("div", make("b", `${found.lane.name}: `), texts[label]),
    make("div.note", `from ${clock(run.times[start], 3)}, ${howLong}`),
    make("code", texts[events.lines[start]]),
  );
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${event.clientY + 16}px`;
}

function followPointer() {
  const { canvas } = chart;
  /** @type {{ share: number, moved: boolean } | undefined} */
  let drag;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    drag = { share: chart.shareAt(event), moved: false };
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!drag) return showTip(event);
    byId("tip").hidden = true;
    const share = chart.shareAt(event);
    // With the whole run in view there is nowhere to pan to.
    if (chart.axis.span === 1) return goTo(chart.axis.momentAt(share));
    if (drag.moved || Math.abs(share - drag.share) * chart.width > 3) {
      pan(drag.share - share);
      drag = { share, moved: true };
    }
  });
  canvas.addEventListener("pointerup", (event) => {
    if (drag && !drag.moved) goTo(chart.axis.momentAt(clamp(chart.shareAt(event), 0, 1)));
  });
  canvas.addEventListener("lostpointercapture", () => (drag = undefined));
  canvas.addEventListener("pointerleave", () => (byId("tip").hidden = true));
  canvas.addEventListener("dblclick", () => zoom(3));
  const wheel = (/** @type {WheelEvent} */ event) => {
    const { deltaX, deltaY, ctrlKey, metaKey, shiftKey } = event;
    if (ctrlKey || metaKey)
      zoom(2 ** (-clamp(deltaY, -60, 60) / 100), clamp(chart.shareAt(event), 0, 1));
    else if (shiftKey || Math.abs(deltaX) > Math.abs(deltaY)) pan((deltaX || deltaY) / chart.width);
    else return;
    event.preventDefault();
  };
  canvas.addEventListener("wheel", wheel, { passive: false });
  scrubber.addEventListener("input", () => {
    goTo(chart.axis.momentAt((scrubber.valueAsNumber - chart.axis.left) / chart.axis.span));
  });
}

function followSettings() {
  const [layout, regions] = [inputById("layout"), inputById("regions")];
  layout.addEventListener("change", () => {
    chart.axis = new Axis(run, layout.value);
    refresh("chart");
    goTo(now);
  });
  const { processes } = run.timeline;
  byId("regions-option").hidden = processes.every((process) => !process.regions.length);
  byId("access-key").hidden = processes.every((process) => !process.accesses.length);
  // Where all is well, regions mostly repeat the holds.
  regions.checked = data.summary.verdict === "fail" || processes.every((it) => !it.holds.length);
  const layOut = () => {
    chart.layOut(regions.checked);
    refresh("chart");
  };
  regions.addEventListener("change", layOut);
  layOut();
  chart.scroller.addEventListener("scroll", () => refresh("chart"));
  new ResizeObserver(() => refresh("chart")).observe(chart.scroller);
}

function followTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const { classList } = document.documentElement;
  const apply = (/** @type {boolean} */ dark) => {
    classList.toggle("dark", dark);
    byId("theme").textContent = dark ? "Light" : "Dark";
    chart.restyle();
    if (run.length) refresh("chart");
  };
  system.addEventListener("change", () => apply(system.matches));
  byId("theme").addEventListener("click", () => apply(!classList.contains("dark")));
  apply(system.matches);
}

followTheme();
showSummary(data.summary, run, (moment) => {
  goTo(moment);
  scrubber.focus({ preventScroll: true });
  byId("timeline").scrollIntoView({ block: "nearest" });
});
byId("timeline").hidden = run.length === 0;
if (run.length) {
  followKeyboard();
  followPointer();
  followSettings();
  const { findings, story } = data.summary;
  goTo((findings[0] ?? story[0])?.event ?? Infinity);
}
