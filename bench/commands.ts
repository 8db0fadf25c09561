/** The command and the library as whole processes, beside what a user would run instead. */
import { strictEqual } from "node:assert";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { python } from "../test/support/tools.ts";
import type { Report, Stage } from "./commits.ts";
import { atMost, count, medians, occurrences, time, timed, times } from "./measure.ts";
import { PROGRAM } from "./service.ts";
import { KEYED_ROWS, script } from "./tables.ts";

/** Times a process to its end, and checks how many lines it printed, if that is known. */
export function timeProcess(program: string, args: string[], expectedLines?: number): Promise<number> {
  return timed(async () => {
    const child = spawn(program, args, { stdio: ["ignore", "pipe", "inherit"] });
    const closed = once(child, "close");
    let lines = 0;
    for await (const chunk of child.stdout) lines += occurrences(chunk, 0x0a);
    strictEqual((await closed)[0], 0);
    strictEqual(lines, expectedLines ?? lines);
  });
}

const node = (args: string[], lines?: number) => () => timeProcess(process.execPath, args, lines);

export async function* startUp({ tables, runs }: Stage): Report {
  const { bare, help, tiny } = await medians(runs, {
    bare: node(["-e", "1"]),
    help: node([PROGRAM, "--help"]),
    tiny: node([PROGRAM, "changes", await tables.location("keyed-integer-100"), "--key", "id", "--from", "1"], 1),
  });
  yield atMost(4, "`delta-cdc --help`", help, "`node -e 1`", bare);
  yield `\`changes\` on a table of 100 rows takes ${time(tiny)}, ${times(tiny / bare)} \`node -e 1\`.`;
}

export async function* changesCommand({ tables, runs }: Stage): Report {
  const [interpreter, changed] = [await python("bench"), KEYED_ROWS / 100];
  for (const key of ["integer", "uuid", "code"]) {
    const location = await tables.location(`keyed-${key}-${KEYED_ROWS}`);
    const { ours, polars } = await medians(runs, {
      ours: node([PROGRAM, "changes", location, "--key", "id", "--from", "1"], changed),
      polars: () => timeProcess(interpreter, [script("polars_changes.py"), location], changed),
    });
    yield atMost(0.8, `\`changes\` of ${count(KEYED_ROWS)} shuffled rows, ${key} key`, ours, "a Polars script", polars);
  }
}

const COUNT_EVENTS = `
  import { changes } from "delta-cdc";
  let [, location, missing] = process.argv;
  for await (const event of changes(location, { keys: ["id"], to: 0 })) if (event.op === "insert") missing--;
  process.exitCode = missing === 0 ? 0 : 1;`;

export async function* library({ tables, fewRuns }: Stage): Report {
  const location = await tables.location(`keyed-integer-${KEYED_ROWS}`);
  const { objects, lines } = await medians(fewRuns, {
    objects: node(["--input-type=module", "-e", COUNT_EVENTS, location, String(KEYED_ROWS)]),
    lines: node([PROGRAM, "changes", location, "--key", "id", "--to", "0"], KEYED_ROWS),
  });
  yield atMost(1.5, `${count(KEYED_ROWS)} events through the library`, objects, "the command's NDJSON", lines);
}
