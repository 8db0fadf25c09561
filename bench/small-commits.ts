/** Catching up on a long run of ten-row commits. */
import { strictEqual } from "node:assert";
import type { Report, Stage } from "./commits.ts";
import { count, fasterThan, medians, megabytes, time, timed, times } from "./measure.ts";
import { pythonPeer } from "./peers.ts";
import { type BenchService, withService } from "./service.ts";

const COMMITS = 5_000;
const ROWS_EACH = 10;
/** The peer is stopped once it has taken this many times as long as we did. */
const PEER_PATIENCE = 5;

export async function* smallCommits({ tables, scratch, service, fewRuns }: Stage): Report {
  const source = await tables.location("small-commits");
  const follow = async (running: BenchService) => {
    const staged = tables.stage(source, 0);
    const table = await running.register(staged.location);
    const inserts = () => running.metric("changes_total", `table="${table.split("/").at(-1)}",op="insert"`);
    return async function catchUp(commits: number): Promise<number> {
      const known = await inserts();
      await running.call("PATCH", table, { status: "paused" });
      staged.commit(commits);
      const ms = await timed(async () => {
        await running.call("PATCH", table, { status: "active" });
        await running.call("POST", `${table}/sync`);
      });
      strictEqual((await inserts()) - known, commits * ROWS_EACH);
      return ms;
    };
  };
  const { ours } = await medians(fewRuns, { ours: async () => (await follow(service))(COMMITS) });

  const { location } = tables.stage(source, COMMITS, { checkpoints: true });
  const input = { location, last: COMMITS, limit_ms: PEER_PATIENCE * ours };
  const peer = await pythonPeer<{ rows: number; versions: number }>("version_by_version", input);
  strictEqual(peer.rows, peer.versions * ROWS_EACH);
  const name = `delta-rs, for ${count(peer.versions)} of them`;
  yield fasterThan(1, `${count(COMMITS)} ten-row commits`, ours, name, peer.ms);
  const whole = await pythonPeer<{ rows: number }>("load_cdf", { location, first: 1, last: COMMITS });
  strictEqual(whole.rows, COMMITS * ROWS_EACH);
  yield `One load_cdf call reads all ${count(COMMITS)} commits in ${time(whole.ms)}, and stores nothing.`;

  yield await withService(scratch, [], async (fresh) => {
    const catchUp = await follow(fresh);
    let ms = await catchUp(2 * COMMITS);
    const early = fresh.peakResidentBytes();
    ms += await catchUp(8 * COMMITS);
    const late = fresh.peakResidentBytes();
    return {
      workload: `${count(10 * COMMITS)} ten-row commits`,
      ours: `${time(ms)}, ${megabytes(late)}`,
      beside: `${times(late / early)} the peak after ${count(2 * COMMITS)} (${megabytes(early)})`,
      target: "level memory (1.25 ×)",
      met: late <= 1.25 * early,
    };
  });
}
