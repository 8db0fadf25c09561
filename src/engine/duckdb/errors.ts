import { DeltaCdcError, type ErrorFacts, messageOf } from "../../foundation/errors.ts";
import { withoutLiterals } from "../../foundation/row-values.ts";
import { duckDb } from "./dialect.ts";

const MAX_NAMED_FILES = 4;

const REFUSALS = {
  DATA_FILE_MISMATCH: "Rewrite the file with the table's types, or leave the column out with `columns`.",
  LEGACY_CALENDAR:
    'Rewrite these rows with Spark\'s rebase modes set to "CORRECTED", or leave the column out with `columns`.',
};

/** SQL that stops its query with a coded error. */
export function refuse(code: keyof typeof REFUSALS, message: string): string {
  return `error(${duckDb.text(`[${code}] ${message}`)})`;
}

const KNOWN_ERRORS: [RegExp, Omit<ErrorFacts, "message">][] = [
  [
    /^IO Error.*(No space left on device|Disk quota exceeded|File too large)|max_temp_directory_size/is,
    { code: "DISK_FULL", remedy: "Free space in the data folder and the spill folder." },
  ],
  [/^Out of Memory Error/, { code: "OUT_OF_MEMORY", remedy: "Raise the memory limit, or run fewer diffs at once." }],
  [/^Permission Error/, { code: "LOCATION_NOT_ALLOWED", remedy: "Add the file's folder to the allowed roots." }],
  [
    /^IO Error/,
    {
      code: "ENGINE_IO_FAILED",
      remedy: "Check that the file can be read, and that the data folder can be written.",
    },
  ],
  [
    /^(Invalid|Conversion|Not implemented|Out of Range|Serialization)\b/i,
    {
      code: "DATA_FILE_UNREADABLE",
      remedy: "Check that the files are intact and hold values of the table's types.",
    },
  ],
];

/** DuckDB seldom says which file holds a damaged page. */
function namedFiles(files: readonly string[]): string {
  if (files.length === 0) return "";
  const others = files.length - MAX_NAMED_FILES;
  return ` while reading ${files.slice(0, MAX_NAMED_FILES).join(", ")}${others > 0 ? ` and ${others} more` : ""}`;
}

/** DuckDB's own words, without the SQL that it quotes: users never wrote that. */
export function engineText(error: unknown): string {
  return (messageOf(error).split(/\n+(?:LINE \d+:|Stack Trace:)/)[0] ?? "").slice(0, 2000);
}

/** Gives a code to what DuckDB threw. A value that it quotes is left out, since the error is stored and logged. */
export function engineError(error: unknown, filesRead: readonly string[] = []): DeltaCdcError {
  if (error instanceof DeltaCdcError) return error;
  const message = engineText(error);
  for (const code of Object.keys(REFUSALS) as (keyof typeof REFUSALS)[]) {
    const reason = message.split(`[${code}] `)[1];
    if (reason) return new DeltaCdcError({ code, message: reason, remedy: REFUSALS[code], cause: error });
  }
  const facts = KNOWN_ERRORS.find(([pattern]) => pattern.test(message))?.[1] ?? {
    code: "ENGINE_FAILED",
    remedy: "Check that the data files are intact. If they are, please report this with the log.",
  };
  const files = facts.code === "DATA_FILE_UNREADABLE" ? namedFiles(filesRead) : "";
  const text = ["DATA_FILE_UNREADABLE", "ENGINE_FAILED"].includes(facts.code) ? withoutLiterals(message) : message;
  return new DeltaCdcError({ ...facts, message: `DuckDB failed${files}: ${text}`, cause: error });
}

/** Gives a code to an error of the disk that holds the engine's working files. */
export function scratchError(error: unknown): DeltaCdcError {
  return error instanceof DeltaCdcError ? error : engineError(new Error(`IO Error: ${messageOf(error)}`));
}
