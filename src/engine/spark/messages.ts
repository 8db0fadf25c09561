/** The messages of connect.proto that plans are built from. */
import { exactPattern } from "./paths.ts";

export type Expression = { expressionString: { expression: string } };

export type Relation =
  | { sql: { query: string } }
  | { read: { dataSource: { format: string; schema: string; options: Record<string, string>; paths: string[] } } }
  | { project: { input: Relation; expressions: Expression[] } }
  | { collectMetrics: { input: Relation; name: string; metrics: Expression[] } };

export type Command =
  | { createDataframeView: { input: Relation; name: string; replace: boolean } }
  | {
      writeOperation: {
        input: Relation;
        source: string;
        path: string;
        mode: "SAVE_MODE_ERROR_IF_EXISTS";
        options: Record<string, string>;
      };
    };

export interface ExecuteResponse {
  responseId?: string;
  resultComplete?: object;
  observedMetrics?: { values?: { long?: number }[] }[];
}

export interface AnalyzeResponse {
  serverSideSessionId?: string;
  inputFiles?: { files?: string[] };
  sparkVersion?: { version?: string };
}

export function expression(sql: string): Expression {
  return { expressionString: { expression: sql } };
}

/** `paths` name files exactly: Spark neither expands them as patterns nor takes columns from their folders' names. */
export function readFiles(format: "parquet" | "json", paths: string[], schema: string): Relation {
  const options = { recursiveFileLookup: "true", mode: "FAILFAST" };
  return { read: { dataSource: { format, schema, options, paths: paths.map(exactPattern) } } };
}
