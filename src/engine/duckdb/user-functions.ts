/** Lets SQL call the functions that library users give as comparators. */
import { BOOLEAN, DuckDBScalarFunction, VARCHAR } from "@duckdb/node-api";
import type { Comparator, ComparatorOptions, EqualsFunction } from "../../diff/comparator-options.ts";
import { parseExactJson } from "../../diff/exact-json.ts";
import { messageOf } from "../../errors.ts";
import type { Session } from "../engine.ts";
import type { BoundFunction } from "../sql/equivalence.ts";
import { jsonValue } from "./json.ts";

/** Functions are registered for the whole database, so each needs a name of its own. */
let registered = 0;

function register(session: Session, equals: EqualsFunction): BoundFunction {
  const name = `user_equals_${registered++}`;
  const verdict = (left: unknown, right: unknown): boolean => {
    const result: unknown = equals(parseExactJson(String(left)), parseExactJson(String(right)));
    if (typeof result !== "boolean") throw new Error(`it returned ${String(result)}, not true or false`);
    return result;
  };
  session.local.connection.registerScalarFunction(
    DuckDBScalarFunction.create({
      name,
      parameterTypes: [VARCHAR, VARCHAR],
      returnType: BOOLEAN,
      // Or DuckDB may call it while planning, or ahead of the test for nulls.
      volatile: true,
      mainFunction(info, input, output) {
        try {
          const [left, right] = [input.getColumnVector(0), input.getColumnVector(1)];
          for (let row = 0; row < input.rowCount; row++)
            output.setItem(row, verdict(left.getItem(row), right.getItem(row)));
          output.flush();
        } catch (error) {
          info.setError(`the function failed: ${messageOf(error)}`);
        }
      },
    }),
  );
  return { call: (type, left, right) => `${name}(${jsonValue(left, type)}, ${jsonValue(right, type)})` };
}

/** On another engine the functions stay unbound, and are refused where the SQL is written. */
export function bindFunctions(session: Session, options: ComparatorOptions): ComparatorOptions {
  if (session.engine !== "duckdb") return options;
  const bind = (comparator: Comparator): Comparator =>
    comparator.kind === "function" ? { ...comparator, ...register(session, comparator.equals) } : comparator;
  const bindAll = (comparators: Record<string, Comparator> = {}) =>
    Object.fromEntries(Object.entries(comparators).map(([name, comparator]) => [name, bind(comparator)]));
  return {
    ...(options.default && { default: bind(options.default) }),
    byType: bindAll(options.byType),
    byColumn: bindAll(options.byColumn),
  };
}
