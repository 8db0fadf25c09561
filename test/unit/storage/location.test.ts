import { join } from "node:path";
import { inspect } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { DeltaCdcError } from "../../../src/foundation/errors.ts";
import { compareNames, isLocal, joinLocation, parseLocation } from "../../../src/storage/location.ts";
import { r2AsS3 } from "../../../src/storage/remote/connections.ts";

function refusalOf(text: string): unknown {
  try {
    return parseLocation(text);
  } catch (error) {
    return error;
  }
}

test.each([
  ["/data/t/", "/data/t"],
  ["/data/./x/../t", "/data/t"],
  ["/data/50%25", "/data/50%25"],
  ["file:///data/a%20b/50%25", "/data/a b/50%"],
  ["file:/data/t", "/data/t"],
  ["file://localhost/data/t", "/data/t"],
  ["file:///data/a?b#c", "/data/a?b#c"],
  ["s3://lake", "s3://lake"],
  ["S3A://lake/a%20b//t/", "s3://lake/a%20b/t"],
  ["s3://lake/a/../t", "s3://lake/t"],
  ["s3://lake/user=a@b.example/at=09:00/what?", "s3://lake/user=a@b.example/at=09:00/what?"],
  ["r2://lake@0A1b.eu.r2.cloudflarestorage.com/t/", "r2://lake@0a1b.eu.r2.cloudflarestorage.com/t"],
  ["gs://lake_1/t", "gs://lake_1/t"],
  ["azure://lake/t", "az://lake/t"],
  ["abfss://lake/t", "az://lake/t"],
  ["abfs://lake@Acct.dfs.core.windows.net/t", "abfss://lake@acct.dfs.core.windows.net/t"],
  ["wasbs://lake@acct.blob.core.windows.net/t", "abfss://lake@acct.dfs.core.windows.net/t"],
  ["abfss://ws@onelake.dfs.fabric.microsoft.com/l/t", "abfss://ws@onelake.dfs.fabric.microsoft.com/l/t"],
])("%s is the location %s", (text, location) => {
  expect(parseLocation(text)).toBe(location);
});

test.each([
  ["p=a:b/f", "/data/t", "/data/t/p=a:b/f"],
  ["../u/f", "s3://lake/t", "s3://lake/u/f"],
  ["/data/f", "s3://lake/t", "/data/f"],
  ["gs://other/f", "/data/t", "gs://other/f"],
  ["t", undefined, join(process.cwd(), "t")],
])("%s from %s is %s", (text, base, location) => {
  expect(parseLocation(text, base)).toBe(location);
});

test.each([
  ["", "INVALID_LOCATION"],
  ["r2://lake/t", "INVALID_LOCATION"],
  ["r2://lake@0a1b.r2.cloudflarestorage.com.example/t", "INVALID_LOCATION"],
  ["/a\0b", "INVALID_LOCATION"],
  ["file:///a%00b", "INVALID_LOCATION"],
  ["file:///50%", "INVALID_LOCATION"],
  ["file://elsewhere/t", "INVALID_LOCATION"],
  ["s3://", "INVALID_LOCATION"],
  ["s3:/lake/t", "INVALID_LOCATION"],
  ["s3://lake/../other/t", "INVALID_LOCATION"],
  ["az://lake/t\\..\\u", "INVALID_LOCATION"],
  ["abfss://lake@acct.dfs.core.windows.net.example/t", "INVALID_LOCATION"],
  ["hdfs://cluster/t", "UNSUPPORTED_LOCATION"],
  ["dbfs:/mnt/t", "UNSUPPORTED_LOCATION"],
  ["s3://fast--use1-az4--x-s3/t", "UNSUPPORTED_LOCATION"],
])("%j is refused as %s", (text, code) => {
  expect(refusalOf(text)).toMatchObject({ code, kind: "invalid" });
});

test("a location past the length limit is refused", () => {
  expect(refusalOf("/a".repeat(5000))).toMatchObject({ code: "INVALID_LOCATION" });
});

test.each([
  ["s3a://id:hunter2@lake/t", "CREDENTIAL_IN_LOCATION"],
  ["s3a://id:hunter2/with/slashes@lake/t", "CREDENTIAL_IN_LOCATION"],
  ["az://lake/t?sv=2024-11-04&sig=hunter2", "CREDENTIAL_IN_LOCATION"],
  ["s3://lake/t?X-Amz-Signature=hunter2", "CREDENTIAL_IN_LOCATION"],
  ["gs://lake/t?access_token=hunter2", "CREDENTIAL_IN_LOCATION"],
  ["s3://hunter2@lake/t", "INVALID_LOCATION"],
  ["file://id:hunter2@host/t", "INVALID_LOCATION"],
  ["https://id:hunter2@host.example/t", "UNSUPPORTED_LOCATION"],
])("the credential in %s is refused, and not repeated", (text, code) => {
  expect(refusalOf(text)).toMatchObject({ code });
  expect(inspect(refusalOf(text))).not.toContain("hunter2");
});

test("any text is refused with a code, or gives a location that parses to itself", () => {
  const start = fc.constantFrom("", "/", "file://", "s3a://", "az://", "abfss://c@a.dfs.core.windows.net/");
  const rest = fc.string({ unit: fc.constantFrom("a", "/", ".", "..", "%2F", "%25", ":", "@", "?", " ", "\\", "é") });
  const check = (prefix: string, text: string) => {
    const result = refusalOf(prefix + text);
    if (typeof result === "string") expect(parseLocation(result)).toBe(result);
    else expect(result).toBeInstanceOf(DeltaCdcError);
  };
  fc.assert(fc.property(start, rest, check), { seed: 1, numRuns: 2000 });
});

test("locations are joined and taken apart without decoding", () => {
  expect(joinLocation("s3://lake", "t", "a%20b/f")).toBe("s3://lake/t/a%20b/f");
  expect(joinLocation("/data", "t", "../u/")).toBe("/data/u");
  expect(["/data/s3://x", "s3://lake"].map(isLocal)).toEqual([true, false]);
});

test("names compare as their UTF-8 bytes do", () => {
  const name = fc.string({ unit: fc.constantFrom("a", "Z", "é", "\uffee", "😀"), maxLength: 3 });
  const check = (a: string, b: string) => compareNames(a, b) === Buffer.compare(Buffer.from(a), Buffer.from(b));
  fc.assert(fc.property(name, name, check), { seed: 1, numRuns: 1000 });
});

test.each([
  ["abfss://c@account.z00.dfs.storage.azure.net/t", "abfss://c@account.z00.dfs.storage.azure.net/t"],
  ["wasbs://c@account.z7.blob.storage.azure.net/t", "abfss://c@account.z7.dfs.storage.azure.net/t"],
  ["abfss://w@ab12cd.zab.dfs.fabric.microsoft.com/t", "abfss://w@ab12cd.zab.dfs.fabric.microsoft.com/t"],
])("the zoned host of %s is accepted", (written, location) => {
  expect(parseLocation(written)).toBe(location);
  expect(() => parseLocation(written.replace("/t", ".example.com/t"))).toThrow("valid bucket or container");
});

test("an R2 location names its own endpoint", () => {
  expect(r2AsS3("lake@0a1b.r2.cloudflarestorage.com", undefined)).toMatchObject([
    "lake",
    { endpoint: "https://0a1b.r2.cloudflarestorage.com", region: "auto" },
  ]);
});
