import { type DestinationStream, type Logger, pino } from "pino";
import { DeltaCdcError, messageOf } from "./errors.ts";
import { loggableFault, withoutLiterals, withoutPartitionValues } from "./row-values.ts";

export type { Logger };

const SECRET_FIELDS = ["secret", "previousSecret", "token", "password", "authorization", "headers", "databaseUrl"];

const SECRET_TEXTS: [RegExp, string][] = [
  [/(?<=:\/\/)[^\s"\\/]+(?=@(?![\w-]+\.(?:dfs|blob)\.))/g, "[redacted]"],
  [/\bwhsec_[\w+/=-]+/g, "whsec_[redacted]"],
  [/([?&;][\w-]*(?:token|sig|signature|password|secret|credential|key)=)[^\s"\\&;]+/gi, "$1[redacted]"],
];

/** Secrets also travel inside other libraries' messages, such as a URL in an error, where no field name marks them. */
function redactText(line: string): string {
  return SECRET_TEXTS.reduce((text, [pattern, replacement]) => text.replace(pattern, replacement), line);
}

/** An error's message without the key or value that it names, since those are table data. */
export function loggable(error: { code?: string; message: string; details?: Record<string, string | number> }): string {
  const { code, message, details } = error;
  return loggableFault({ code, message, details }).message;
}

const MAX_CAUSES = 5;

/** Other libraries' errors carry rows in fields of their own, such as `detail` or `input`, so only these few are shown. */
function describeError(error: unknown, depth = 0): object {
  if (!(error instanceof Error)) return { message: withoutLiterals(messageOf(error)) };
  const { name: type, message, cause, stack = "" } = error;
  const code = "code" in error ? String(error.code) : undefined;
  // The message of a failed system call names only a file or a host.
  const foreign = { code, message: "syscall" in error ? withoutPartitionValues(message) : withoutLiterals(message) };
  const frames = stack.replace(message, "").match(/^ +at .*$/gm) ?? [];
  return {
    type,
    ...(error instanceof DeltaCdcError
      ? loggableFault({ code, message, remedy: error.remedy, details: error.details })
      : foreign),
    stack: frames.join("\n"),
    ...(cause !== undefined && depth < MAX_CAUSES && { cause: describeError(cause, depth + 1) }),
  };
}

/** Any logger, made to show no value of a row. Log an error under the key `err`. */
export function withoutRowValues(logger: Logger): Logger {
  const serializers = {
    err: (error: unknown) => describeError(error),
    msg: (text: unknown) => (typeof text === "string" ? withoutPartitionValues(text) : text),
    // The address of a request for a row's history has the row's key.
    req: ({ method }: { method?: string }) => ({ method }),
  };
  return logger.child({}, { serializers });
}

/** JSON lines, on standard output unless a destination is given. */
export function createLogger(level: string, destination?: DestinationStream): Logger {
  return pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      redact: { paths: SECRET_FIELDS.flatMap((field) => [field, `*.${field}`]), censor: "[redacted]" },
      hooks: { streamWrite: redactText },
    },
    destination,
  );
}
