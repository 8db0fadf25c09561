import { expect, test } from "vitest";
import { snakeCase } from "../../../src/destinations/copy-options.ts";

test.each([
  ["OrderID", "order_id"],
  ["orderIDs", "order_ids"],
  ["HTTPStatus", "http_status"],
  ["Unit Price (€)", "unit_price"],
  ["address2Line", "address2_line"],
  ["L_ORDERKEY", "l_orderkey"],
  ["_id", "_id"],
  ["already_snake", "already_snake"],
  ["GrößeÄ", "größe_ä"],
  ["%", "%"],
])("%s is %s in snake case", (name, expected) => {
  expect(snakeCase(name)).toBe(expected);
});
