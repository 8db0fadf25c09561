import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readPairsFile } from "../../../../src/compare/reconcile/pairs-file.ts";
import { temporaryFolder } from "../../../support/folders.ts";

const folder = temporaryFolder();
const SINK = "postgresql://app@db/shop?table=orders";
const PAIR = { source: "/data/café", sink: SINK, keys: ["id", "region"], updatedAt: "changed" };
const CLEAN = `source,sink,keys,updated_at\n/data/café,${SINK},"id,region",changed\n`;

function read(name: string, content: string | Buffer, onNotice?: (text: string) => void) {
  writeFileSync(join(folder, name), content);
  return readPairsFile(join(folder, name), onNotice);
}

test.each<[string, string | Buffer]>([
  ["clean.csv", CLEAN],
  ["mark-and-crlf.csv", `\ufeff${CLEAN.replaceAll("\n", "\r\n")}`],
  ["tabs.txt", `source\tsink\tkeys\tupdated_at\n/data/café\t${SINK}\tid, region\tchanged`],
  [
    "semicolons.csv",
    `Nightly checks;;;\n\nSource Table;Target Table;Primary Keys;Updated-At Column\n;;;\n/data/café;${SINK};id,region;changed\n`,
  ],
  ["reordered.csv", `UPDATED_AT, PK, SINK, SOURCE,\n# off for now,,,\nchanged, id;region, ${SINK}, /data/café,\n`],
  ["list.yaml", `- source: /data/café\n  sink: ${SINK}\n  primary_keys: id, region\n  updated_at: changed\n  name:\n`],
  ["commented.jsonc", `// Nightly\n${JSON.stringify({ pairs: [PAIR] })} /* all of them */`],
  ["object.json", JSON.stringify({ pairs: [PAIR] })],
])("%s gives the clean file's pair", async (name, content) => {
  expect((await read(name, content)).pairs).toEqual([PAIR]);
});

test("optional columns are read, others are pointed out, and relative paths start at the file", async () => {
  const notices: string[] = [];
  const text = `name,source,sink,keys,updated_at,source version,compare columns,ignore,from,ignor
    a,orders@v1,s3://b/k,id,,v3,Yes,x|y,now-1d,z
    b,/t,/u,id,at,,FALSE`;
  expect((await read("more.csv", text, (notice) => notices.push(notice))).pairs).toEqual([
    {
      name: "a",
      source: { location: join(folder, "orders@v1") },
      sink: "s3://b/k",
      keys: ["id"],
      sourceVersion: 3,
      compareColumns: true,
      ignore: ["x", "y"],
      from: "now-1d",
    },
    { name: "b", source: "/t", sink: "/u", keys: ["id"], updatedAt: "at", compareColumns: false },
  ]);
  expect(notices).toEqual([expect.stringMatching(/"ignor" .* not used. The nearest known name is "ignore"/)]);
});

test.each<[string, string | Buffer, RegExp]>([
  ["windows-1252.csv", Buffer.from(CLEAN, "latin1"), /not text in the encoding UTF-8/],
  ["utf-16.yaml", Buffer.from("\ufeff- source: a", "utf16le"), /not text in the encoding UTF-8/],
  ["long.csv", CLEAN + "a\n".repeat(1_000_000), /10,000 lines or more/],
  ["empty.csv", "\n", /is empty/],
  ["fenced.csv", `\`\`\`csv\n${CLEAN}\`\`\``, /Markdown code fence/],
  ["header.csv", "source,sink,keys,updated_at\n", /lists no pairs/],
  ["misspelt.csv", "source,sink,keys,updatd\na,b,id,at", /has no column for updatedAt/],
  ["twice.csv", "source,sink,target,keys,updated_at\na,b,c,id,at", /two columns for sink/],
  ["unquoted.csv", "source,sink,keys,updated_at\n\na,b,id,region,at", /5 cells on line 3/],
  ["cut.csv", "source,sink,keys,updated_at\na,b,id", /3 cells on line 2/],
  ["blank.csv", "source,sink,keys,updated_at\na,,id,at", /line 2 of .*"sink" is missing/],
  [
    "quote.csv",
    'source,sink,keys,updated_at\na,"postgresql://u:hunter2@h/d,id,at',
    /^(?!.*hunter2).*quote that is not closed/,
  ],
  ["maybe.csv", "source,sink,keys,updated_at,compare_columns\na,b,id,at,maybe", /"compareColumns" must be a boolean/],
  ["unknown.yaml", "- {source: a, sink: b, keys: [id], comparator: {}}", /nearest name is "comparators"/],
])("%s is refused with its cause", async (name, content, message) => {
  await expect(read(name, content)).rejects.toThrow(message);
});
