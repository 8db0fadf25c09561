import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { objectStoreSuite, printed, withVariables } from "./object-store.ts";
import { startGcsStore } from "./servers.ts";

const store = objectStoreSuite(startGcsStore, "startOffset");

function readWith(variables: Record<string, string>): Promise<unknown> {
  const endpoint = { STORAGE_EMULATOR_HOST: undefined, GOOGLE_BASE_URL: store().proxy.url };
  return withVariables({ ...endpoint, ...variables }, (storage) => storage.read("gs://lake/a")).catch((error) => error);
}

test("a malformed service account key is an error that does not quote it", async () => {
  const error = await readWith({ GOOGLE_SERVICE_ACCOUNT_KEY: '{"private_key": hunter2}' });
  expect(error).toMatchObject({ code: "STORAGE_NOT_CONFIGURED" });
  expect(printed(error)).not.toContain("hunter2");
});

test.each(["GOOGLE_APPLICATION_CREDENTIALS", "GOOGLE_SERVICE_ACCOUNT"])(
  "a missing key file in %s is an error about credentials",
  async (name) => {
    const error = await readWith({ [name]: join(temporaryFolder(), "absent.json") });
    expect(error).toMatchObject({ code: "STORAGE_NOT_CONFIGURED" });
  },
);
