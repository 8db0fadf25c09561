/** Timing, and the table of results. */
export interface Line {
  workload: string;
  ours: string;
  beside: string;
  target: string;
  met: boolean;
}

export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(share * values.length))] ?? Number.NaN;
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** Each contender's median. They take turns, so that a slow spell of the machine falls on all of them. */
export async function medians<Name extends string>(
  runs: number,
  contenders: Record<Name, () => Promise<number>>,
): Promise<Record<Name, number>> {
  const entries = Object.entries<() => Promise<number>>(contenders).map(([name, run]) => ({
    name,
    run,
    times: [] as number[],
  }));
  for (let turn = 0; turn < runs; turn++) for (const { run, times } of entries) times.push(await run());
  return Object.fromEntries(entries.map(({ name, times }) => [name, percentile(times, 0.5)])) as Record<Name, number>;
}

export function occurrences(bytes: Buffer, wanted: Buffer | number): number {
  let found = 0;
  for (let at = bytes.indexOf(wanted); at >= 0; at = bytes.indexOf(wanted, at + 1)) found++;
  return found;
}

export const count = (value: number): string => value.toLocaleString("en-US");
export const time = (ms: number): string => (ms < 1000 ? `${ms.toFixed(0)} ms` : `${(ms / 1000).toFixed(1)} s`);
export const times = (ratio: number): string => `${ratio.toFixed(ratio < 10 ? 2 : 0)} ×`;
export const megabytes = (bytes: number): string => `${count(Math.round(bytes / 1e6))} MB`;

export function atMost(limit: number, workload: string, oursMs: number, base: string, baseMs: number): Line {
  const ratio = oursMs / baseMs;
  const beside = `${times(ratio)} ${base} (${time(baseMs)})`;
  return { workload, ours: time(oursMs), beside, target: `at most ${limit} ×`, met: ratio <= limit };
}

export function fasterThan(factor: number, workload: string, oursMs: number, peer: string, peerMs: number): Line {
  const ratio = peerMs / oursMs;
  const beside = `${peer}: ${time(peerMs)}, ${times(ratio)} ours`;
  return {
    workload,
    ours: time(oursMs),
    beside,
    target: factor > 1 ? `${factor} × faster` : "ahead",
    met: ratio >= factor,
  };
}

export const HEADER = "| Workload | Ours | Beside it | Target | Met |\n|---|---|---|---|---|";

export function formatLine({ workload, ours, beside, target, met }: Line): string {
  return `| ${[workload, ours, beside, target, met ? "yes" : "**no**"].join(" | ")} |`;
}
