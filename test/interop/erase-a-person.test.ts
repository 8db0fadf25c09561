import { dirname } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { freePort } from "../support/http-server.ts";
import { filesWith } from "../support/own-files.ts";
import { runPage } from "../support/page-commands.ts";
import { python } from "../support/tools.ts";

test("after the how-to's commands, only the Delta log's statistics have the person's name", async () => {
  const [cwd, port] = [temporaryFolder(), String(await freePort())];
  const { checkedOutputs } = await runPage("docs/how-to/erase-a-person.md", {
    cwd,
    programs: [dirname(await python("base"))],
    env: { DELTA_CDC_PORT: port },
    // A name of three letters can turn up in any file by chance.
    replace: { "8080": port, Ada: "Ada Lovelace" },
  });
  expect(checkedOutputs).toBe(4);
  expect(await filesWith(cwd, "Lovelace")).toEqual(["people/_delta_log/00000000000000000000.json"]);
});
