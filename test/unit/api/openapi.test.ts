import { expect, test } from "vitest";
import { startTestService } from "../../support/service.ts";

// `vitest --update` rewrites the file.
test("docs/openapi.json is what the service serves", async () => {
  const { url } = await startTestService();
  const served = await (await fetch(`${url}/openapi.json`)).json();
  await expect(`${JSON.stringify(served, null, 2)}\n`).toMatchFileSnapshot("../../../docs/openapi.json");
});
