import type { Static, TSchema } from "typebox";
import type { TLocalizedValidationError as Fault } from "typebox/error";
import Value from "typebox/value";
import { DeltaCdcError } from "../errors.ts";
import { nearestName } from "../names.ts";

/** A union fails once for each of its branches. The fault that got furthest into the value is the one to tell. */
function weightOf(fault: Fault): number {
  const depth = fault.instancePath.split("/").length;
  if (fault.keyword === "boolean") return depth * 4 + 3;
  if (fault.keyword === "anyOf" || fault.keyword === "additionalProperties") return depth * 4;
  return depth * 4 + (fault.keyword === "type" ? 1 : 2);
}

function describe(fault: Fault, schema: TSchema): string {
  const steps = Value.Pointer.Indices(fault.instancePath);
  const path = steps.map((step, index) => (/^\d+$/.test(step) ? `[${step}]` : index ? `.${step}` : step)).join("");
  const subject = path ? `"${path}"` : "the whole";
  if (fault.keyword === "enum") return `${subject} must be one of: ${fault.params.allowedValues.join(", ")}`;
  if (fault.keyword !== "boolean") return `${subject} ${fault.message}`;
  const known = Value.Pointer.Get(schema, fault.schemaPath.slice(1).replace(/additionalProperties$/, "properties"));
  const nearest = nearestName(steps.at(-1) ?? "", Object.keys(known ?? {}));
  return `${subject} is not an option${nearest ? `. The nearest name is "${nearest}"` : ""}`;
}

/** Gives `value` as the schema's type, or throws INVALID_OPTIONS. `what` names it, such as "the diff options". */
export function validate<Schema extends TSchema>(schema: Schema, value: unknown, what: string): Static<Schema> {
  if (Value.Check(schema, value)) return value;
  const [fault] = Value.Errors(schema, value).toSorted((a, b) => weightOf(b) - weightOf(a));
  throw new DeltaCdcError({
    code: "INVALID_OPTIONS",
    kind: "invalid",
    message: `In ${what}, ${fault ? describe(fault, schema) : "a value is not allowed"}.`,
    remedy: "Correct the option, or leave it out.",
    details: { path: fault?.instancePath ?? "" },
  });
}
