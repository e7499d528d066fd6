// The parts of the page that do not move: the verdict, its explanation and the statistics.

import { waitForGraph } from "./graph.js";
import { TICK, byId, count, duration, make, sourceLine, table } from "./text.js";

/** @import { Run } from "./run.js" */
/** @import { Finding, LockUsage, Summary, Times } from "./types.js" */

/** How many findings show before the rest are folded away. */
const FINDINGS_SHOWN = 3;

/** @type {Record<string, string>} */
const VERDICTS = {
  pass: "No check failed.",
  fail: "The run broke a rule.",
  deadlock:
    "Some processes wait for something that can never happen, so they will never run again.",
  crash: "The program did something that the CPU or the heap does not allow.",
  timeout: "The run did not end in time.",
  limit: "The run was stopped because it made too much output or too many events.",
  unknown: "Turnstile cannot tell whether the program is right.",
  panic: "The kernel found a fault in itself and stopped.",
};

/**
 * @param {Summary} summary
 * @param {Run} run
 * @param {(moment: number) => void} jump
 */
export function showSummary(summary, run, jump) {
  const { workload, verdict, params, seed, replay, findings, story } = summary;
  const { processes } = run.timeline;
  const ticks = Math.floor(run.times[run.length] / TICK);
  document.title = `${workload}: ${verdict} · Turnstile`;
  byId("workload").textContent = workload;
  byId("verdict").textContent = `${verdict === "pass" ? "✓" : "✕"} ${verdict}`;
  byId("verdict").classList.add(verdict === "pass" ? "good" : "bad");
  byId("facts").textContent = [
    ...params,
    count(processes.length, processes.some((it) => /^T/.test(it.title)) ? "thread" : "process"),
    seed !== null ? `seed ${seed}` : replay ? "one at a time" : count(summary.cpus, "CPU"),
    ticks ? `${count(ticks, "tick")} of 10 ms` : "under a tick",
  ].join(" · ");
  const lesson = summary.lesson ? ` The lesson of this workload: ${summary.lesson}.` : "";
  byId("meaning").textContent = `${VERDICTS[verdict] ?? ""}${lesson}`;

  /** @type {(kind: string, title: string, text: string, moment: number | null) => HTMLElement} */
  const remark = (kind, title, text, moment) => {
    const words = make("p", make("b", `${title}: `), text, " ");
    if (moment !== null && run.length) {
      const button = words.appendChild(make("button.link", "Show this moment"));
      button.addEventListener("click", () => jump(moment));
    }
    return make(`div.remark.${kind}`, words);
  };
  const found = findings.map((finding) => {
    const title = `${finding.severity === "error" ? "Error" : "Warning"} (${finding.kind})`;
    const message = finding.message.replaceAll(" -> ", " → ");
    const card = remark(finding.severity, title, message, finding.event);
    const deadlock = finding.kind === "deadlock" && summary.deadlock;
    card.append(...(deadlock ? [waitForGraph(deadlock, finding, run)] : evidence(finding)));
    return card;
  });
  const rest = found.splice(FINDINGS_SHOWN);
  if (rest.length)
    found.push(make("details", make("summary", count(rest.length, "more finding")), ...rest));
  const told = story.map(({ title, text, event }) => remark("story", title, text, event));
  byId("story").append(...found, ...told);
  if (replay)
    byId("story").append(
      make("p.note", "To run this again, add ", make("code", `--replay ${replay}`)),
    );
  showStatistics(summary);
}

/** @param {Finding} finding */
function evidence({ notes, locations, code }) {
  const lines = locations.map((place, index) => sourceLine(place, code[index]));
  return [make("div.scrolls", ...notes.map((note) => make("div", note)), ...lines)];
}

/** @param {Summary} summary */
function showStatistics({ syscalls, locks, spinlocks, checks }) {
  const most = Math.max(1, ...syscalls.per_cpu);
  const bars = syscalls.per_cpu.map((calls, cpu) => {
    const bar = make("span.bar");
    bar.style.width = `${(75 * calls) / most}%`;
    return make(
      "div.cpu",
      make("span", `CPU ${cpu}`),
      make("span", bar, calls.toLocaleString("en")),
    );
  });
  const names = Object.entries(syscalls.by_name).sort(([, a], [, b]) => b - a);
  const byName = names.map(([name, calls]) => `${name} ${calls.toLocaleString("en")}`).join(", ");
  const total = `${count(syscalls.total, "call")} in all${byName && ": "}${byName}`;
  byId("syscalls").append(
    ...bars,
    make("p.note", bars.length ? total : "The run ended before they were read."),
  );

  byId("usage").append(locks.length ? usageTable(locks) : make("p.note", "The run used no locks."));
  if (spinlocks.length) {
    byId("usage").append(
      make("details", make("summary", "The kernel's own spinlocks"), usageTable(spinlocks)),
    );
  }
  const rows = checks.map(({ name, ok, detail }) => [
    ok ? make("span.good", "✓ ok") : make("span.bad", "✕ failed"),
    name,
    detail,
  ]);
  byId("checks").append(
    rows.length
      ? table(["Result", "Check", "Detail"], rows)
      : make("p.note", "There was nothing to check."),
  );
}

/** @param {LockUsage[]} locks */
function usageTable(locks) {
  const times = (/** @type {Times} */ { min, mean, max, total }) =>
    [min, mean, max, total].map(duration);
  const rows = locks.map(([name, kind, { acquisitions, contentions, wait_ns, hold_ns }]) => [
    name,
    kind,
    ...[acquisitions, contentions].map((number) => number.toLocaleString("en")),
    ...times(wait_ns),
    ...times(hold_ns),
  ]);
  const columns = (/** @type {string} */ what) => [`${what}: least`, "mean", "most", "total"];
  const header = ["Lock", "Kind", "Taken", "Had to wait", ...columns("Wait"), ...columns("Hold")];
  return make("div.scrolls.figures", table(header, rows));
}
