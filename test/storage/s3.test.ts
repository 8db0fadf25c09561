import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseLocation } from "../../src/storage/location.ts";
import { temporaryFolder } from "../support/folders.ts";
import { put } from "../support/storage-contract.ts";
import { objectStoreSuite, printed, withVariables } from "./object-store.ts";
import { startS3Store } from "./servers.ts";

const store = objectStoreSuite(startS3Store, "start-after");

function noKeys() {
  const absent = join(temporaryFolder(), "absent");
  const files = { AWS_SHARED_CREDENTIALS_FILE: absent, AWS_CONFIG_FILE: absent };
  return { ...files, AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
}

async function headersOfUpload(variables: Record<string, string | undefined>) {
  await withVariables(variables, (storage) => put(storage, parseLocation("s3a://lake/a"), "bytes"));
  return store().proxy.requests.at(-1)?.headers;
}

test("the variables of delta-rs set the endpoint, region, payer and encryption", async () => {
  const headers = await headersOfUpload({
    AWS_ENDPOINT_URL: undefined,
    AWS_ENDPOINT_URL_S3: undefined,
    AWS_REGION: undefined,
    AWS_ENDPOINT: store().proxy.url,
    AWS_DEFAULT_REGION: "eu-north-1",
    AWS_REQUEST_PAYER: "true",
    AWS_SERVER_SIDE_ENCRYPTION: "aws:kms",
    AWS_SSE_KMS_KEY_ID: "key-1",
  });
  expect(headers).toMatchObject({
    authorization: expect.stringContaining("/eu-north-1/s3/"),
    "x-amz-request-payer": "requester",
    "x-amz-server-side-encryption": "aws:kms",
    "x-amz-server-side-encryption-aws-kms-key-id": "key-1",
  });
});

test("a profile gives the credentials and the region", async () => {
  const file = join(temporaryFolder(), "config");
  writeFileSync(file, "[profile etl]\nregion=sa-east-1\naws_access_key_id=profile-id\naws_secret_access_key=secret\n");
  const headers = await headersOfUpload({
    ...noKeys(),
    AWS_CONFIG_FILE: file,
    AWS_PROFILE: "etl",
    AWS_REGION: undefined,
  });
  expect(headers?.authorization).toMatch(/Credential=profile-id\/\d+\/sa-east-1\//);
});

test("a public bucket needs neither credentials nor a region", async () => {
  const headers = await headersOfUpload({ ...noKeys(), AWS_REGION: undefined, AWS_SKIP_SIGNATURE: "true" });
  expect(headers).not.toHaveProperty("authorization");
});

test("without credentials the error says so", async () => {
  const reading = withVariables(noKeys(), (storage) => storage.read("s3://lake/a"));
  await expect(reading).rejects.toMatchObject({ code: "STORAGE_NOT_CONFIGURED" });
});

test("a malformed endpoint is named but not quoted", async () => {
  const variables = { AWS_ENDPOINT_URL_S3: "user:hunter2@" };
  const error = await withVariables(variables, (storage) => storage.read("s3://lake/a")).catch((thrown) => thrown);
  expect(error).toMatchObject({
    code: "STORAGE_NOT_CONFIGURED",
    message: expect.stringMatching(/AWS_ENDPOINT_URL_S3/),
  });
  expect(printed(error)).not.toContain("hunter2");
});
