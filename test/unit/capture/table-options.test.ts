import { expect, test } from "vitest";
import { optionsChangeOf } from "../../../src/model/options-change.ts";
import type { CaptureOptions } from "../../../src/model/table-options.ts";

const unordered = { kind: "unordered" } as const;

test.each<[Partial<CaptureOptions>, Partial<CaptureOptions>, string[]]>([
  [{}, { ignore: [], comparators: { byType: {} }, partitionTimeZone: "UTC" }, []],
  [{ columns: ["a", "b"], ignore: ["a", "b"] }, { columns: ["b", "a"], ignore: ["b", "a"] }, []],
  [{ comparators: { default: unordered } }, { comparators: { byColumn: {}, default: unordered } }, []],
  [{ keys: ["a", "b"] }, { keys: ["b", "a"] }, ["keys"]],
  [{}, { columns: [] }, ["columns"]],
  [{}, { comparators: { default: unordered }, partitionTimeZone: "CET" }, ["comparators", "partitionTimeZone"]],
])("going from %j to %j announces %j", (before, after, announced) => {
  expect(Object.keys(optionsChangeOf([{ keys: [], ...before }], { keys: [], ...after }) ?? {})).toEqual(announced);
});
