import { type DestinationStream, type Logger, pino } from "pino";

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

/** An error's message without the key that it names, since a key is table data. The error has that key in `details.key`. */
export function loggable({ message, details }: { message: string; details?: Record<string, string | number> }): string {
  return details?.key === undefined ? message : message.replaceAll(String(details.key), "[key]");
}

/** JSON lines, on standard output unless a destination is given. Log an error under the key `err`. */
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
