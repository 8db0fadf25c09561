/** The seeded histories, against a receiver that follows docs/copies.md and loses some of its answers. */
import { test } from "vitest";
import { CopyModel, SEEDS } from "../support/copy-model.ts";
import { Random } from "../support/model-table.ts";
import { startReceiver } from "../support/receiver.ts";
import { Copy } from "../support/recipe.ts";

test.each(SEEDS)("a consumer's copy ends equal to the table (seed %i)", async (seed) => {
  const [model, lostAnswers] = [new CopyModel(seed), new Random(1_000_003 - seed)];
  const copy = new Copy(() => (model.chosen.ignoresNote ? ["note"] : []));
  const { url } = await startReceiver(({ data }) => {
    copy.receive(data);
    return lostAnswers.below(8) === 0 ? 500 : 204;
  });
  await model.run({
    request: { url, batch: { maxRows: 20 } },
    rows: async (columns) => copy.rows.map((row) => columns.map((name) => row[name])),
    isStream: true,
  });
});
