// The state at the scrubber's moment: the event, the locks, the output and the processes.

import { KINDS, countUntil, listAt, prioritiesAt, spanAt } from "./run.js";
import { byId, clock, count, make } from "./text.js";

/** @import { Run } from "./run.js" */
/** @import { Lock, Process } from "./types.js" */

/** How many pieces of output show at once. */
const OUTPUT_PIECES = 200;
/** How many locks show at once. Those in use come first if there are more. */
const LOCKS_SHOWN = 40;

/**
 * @param {Run} run
 * @param {number} moment
 */
export function showMoment(run, moment) {
  const { events, texts, locks, processes } = run.timeline;
  const [when, what] = [clock(run.times[moment], 3), run.caption(moment)];
  const position = `event ${(moment + 1).toLocaleString("en")} of ${run.length.toLocaleString("en")}`;
  byId("when").textContent = `${when}, ${position}`;
  byId("caption").textContent = what;
  byId("line").textContent = texts[events.lines[moment]];
  byId("scrubber").setAttribute("aria-valuetext", `${when}: ${what}`);

  let shown = locks.filter((lock) => lock.created <= moment);
  const hidden = shown.length - LOCKS_SHOWN;
  if (hidden > 0) {
    const use = (/** @type {Lock} */ lock) =>
      2 * listAt(lock.queue, moment).length + Math.min(1, listAt(lock.holders, moment).length);
    const uses = new Map(shown.map((lock) => [lock, use(lock)]));
    shown = shown.sort((a, b) => (uses.get(b) ?? 0) - (uses.get(a) ?? 0)).slice(0, LOCKS_SHOWN);
  }
  const more = hidden > 0 ? [make("p.note", `and ${count(hidden, "quieter lock")}`)] : [];
  fill("locks", [...shown.map((lock) => lockEntry(run, lock, moment)), ...more], "No locks yet.");
  fill(
    "processes",
    processes.flatMap((process) => processEntry(run, process, moment)),
    "None.",
  );
  fill("output", outputLines(run, moment), "Nothing printed yet.");
  byId("output").scrollTop = byId("output").scrollHeight;
}

/** @type {(id: string, children: HTMLElement[], otherwise: string) => void} */
function fill(id, children, otherwise) {
  byId(id).replaceChildren(...(children.length ? children : [make("p.note", otherwise)]));
}

/** @type {(run: Run, lock: Lock, moment: number) => HTMLElement} */
function lockEntry(run, lock, moment) {
  /** @type {(kind: string, pids: number[]) => HTMLElement[]} */
  const chips = (kind, pids) =>
    pids.map((pid) => {
      const process = run.hasPriorities && run.byPid.get(pid);
      const priority = process
        ? [make("small", ` (priority ${prioritiesAt(process, moment).effective})`)]
        : [];
      return make(`span.chip.${kind}`, `${pid}`, ...priority);
    });
  const holders = lock.held ? listAt(lock.holders, moment) : [];
  const [queue, [permits]] = [listAt(lock.queue, moment), listAt(lock.permits, moment)];

  const name = make("b", lock.title);
  name.title = `It ${lock.rule}.`;
  const head = make("div.holders", name);
  if (holders.length) head.append(make("span.note", "held by"), ...chips("holding", holders));
  if (permits !== undefined && (permits > 0 || !holders.length)) {
    head.append(make("span.note", `${count(permits, "permit")} free`));
  } else if (lock.held && !holders.length) {
    head.append(make("span.note", queue.length ? "changing hands" : "free"));
  }
  const waiters = make("div.queue", make("span.note", "queue"), ...chips("waiting", queue));
  return make("div.lock", head, ...(queue.length ? [waiters] : []));
}

/** @type {(run: Run, process: Process, moment: number) => HTMLElement[]} */
function processEntry({ timeline: { texts } }, { pid, states, holds }, moment) {
  const state = spanAt(states, moment);
  if (!state) return [];
  const spans = [state, ...holds.flatMap((row) => [spanAt(row, moment)].filter((it) => !!it))];
  const words = spans.map(([, , , label]) => texts[label]).join("; ");
  return [make("div", make(`span.chip.${KINDS[state[2]]}`, `${pid}`), make("span", words))];
}

/** @type {(run: Run, moment: number) => HTMLElement[]} */
function outputLines({ timeline: { output, texts, events } }, moment) {
  const end = countUntil(output, moment);
  const start = Math.max(0, end - OUTPUT_PIECES);
  const lines = start > 0 ? [make("p.note", "Go back for earlier output.")] : [];
  /** @type {HTMLElement | undefined} */
  let unfinished;
  for (const [printed, piece] of output.slice(start, end)) {
    if (!unfinished) {
      unfinished = make("samp");
      lines.push(make("div", make("span.note", `${events.pids[printed]}`), unfinished));
    }
    const text = texts[piece].replace(/\n$/, "");
    unfinished.append(printed === moment ? make("mark", text) : text);
    if (text !== texts[piece]) unfinished = undefined;
  }
  return lines;
}
