// The JSON that html.rs puts in the page. A moment is the index of an event, and stands for the
// state just after it. A text is an index into `Timeline.texts`.

export interface Data {
  summary: Summary;
  timeline: Timeline;
}

export interface Timeline {
  texts: string[];
  events: { delays: number[]; pids: number[]; captions: number[]; lines: number[] };
  processes: Process[];
  cpus: Span[][];
  locks: Lock[];
  handoffs: [moment: number, from: number, to: number][];
  output: [moment: number, text: number][];
}

export type Span = [start: number, length: number, kind: number, label: number];
export type Edit = [moment: number, place: number, removed: number, added: number[]];

export interface Process {
  pid: number;
  title: string;
  priorities: [moment: number, base: number, effective: number][];
  states: Span[];
  holds: Span[][];
  regions: Span[][];
  stores: Span[][];
  accesses: Span[];
}

export interface Lock {
  id: number;
  title: string;
  rule: string;
  created: number;
  held: boolean;
  holders: Edit[];
  queue: Edit[];
  permits: Edit[];
}

export interface Summary {
  workload: string;
  params: string[];
  lesson: string | null;
  cpus: number;
  seed: string | null;
  replay: string | null;
  verdict: string;
  findings: Finding[];
  story: { title: string; text: string; event: number }[];
  deadlock: Deadlock | null;
  checks: { name: string; ok: boolean; detail: string }[];
  syscalls: { per_cpu: number[]; total: number; by_name: Record<string, number> };
  locks: LockUsage[];
  spinlocks: LockUsage[];
}

export interface Finding {
  kind: string;
  severity: "error" | "warning";
  message: string;
  notes: string[];
  locations: string[];
  code: string[];
  event: number | null;
}

export interface Deadlock {
  waiters: Stuck[];
  cycle: number[];
}

export interface Stuck {
  pid: number;
  call: string;
  location: string | null;
  waits_for: string;
  lock: number | null;
  blockers: { pid: number; role: string; location: string | null; exited: boolean }[];
}

export type LockUsage = [
  name: string,
  kind: string,
  usage: { acquisitions: number; contentions: number; wait_ns: Times; hold_ns: Times },
];

export interface Times {
  min: number;
  mean: number;
  max: number;
  total: number;
}
