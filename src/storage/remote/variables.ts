/** The environment variables of the cloud SDKs and of delta-rs, which spell many settings differently. */
import { DeltaCdcError } from "../../foundation/errors.ts";

/** The value of the first of these variables that is set and not empty. */
export function variable(...names: string[]): string | undefined {
  return names.map((name) => process.env[name]).find((value) => value);
}

/** Undefined when it is not set. It accepts the same spellings of true as delta-rs. */
export function booleanVariable(...names: string[]): boolean | undefined {
  const value = variable(...names);
  return value === undefined ? undefined : /^(1|true|on|yes|y)$/i.test(value);
}

/** `problem` names variables and never quotes their values. */
export function notConfigured(problem: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "STORAGE_NOT_CONFIGURED",
    message: problem,
    remedy: "Set the store's variables or a connection (docs/connections.md), and start delta-cdc again.",
  });
}

export function endpointVariable(...names: string[]): string | undefined {
  const name = names.find((candidate) => variable(candidate));
  const value = variable(...names);
  if (value === undefined || (/^https?:\/\//i.test(value) && URL.canParse(value))) return value?.replace(/\/+$/, "");
  throw notConfigured(`${name} is not an http:// or https:// URL.`);
}
