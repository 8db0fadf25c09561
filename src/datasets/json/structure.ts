/** The kinds of values, the fields and the array items that occur at one path in JSON records. */
import { sqlName } from "../../engine/dialect.ts";
import { VOID } from "../../model/common-type.ts";
import type { DataType } from "../../model/data-types.ts";

type Kind = "boolean" | "number" | "string" | "array" | "object";

/** An object with more names than this is keyed by data, such as ids, and is compared as one value. */
export const MAX_FIELDS = 2000;
const MAX_DEPTH = 32;

const SCALAR_PATTERNS = { boolean: "true|false", number: "[-\\dNI][-+.\\w]*", string: '"(?:[^"\\\\]|\\\\.)*"' };

/** Python writes a name in ASCII, with escapes. */
function namePattern(name: string): string {
  const json = JSON.stringify(name);
  const ascii = json.replace(/[^\0-~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
  return [...new Set([json, ascii])].map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|");
}

export class Structure {
  readonly kinds = new Set<Kind>();
  readonly fields = new Map<string, Structure>();
  item: Structure | undefined;
  hasNull = false;
  isTooLarge = false;

  #field(name: string): Structure {
    const field = this.fields.get(name) ?? new Structure();
    this.fields.set(name, field);
    return field;
  }

  add(value: unknown, depth = 0): void {
    this.hasNull ||= value === null;
    if (value === null) return;
    this.kinds.add(Array.isArray(value) ? "array" : (typeof value as Kind));
    this.isTooLarge ||= depth > MAX_DEPTH || this.fields.size > MAX_FIELDS;
    if (typeof value !== "object" || this.isTooLarge) return;
    if (Array.isArray(value)) {
      this.item ??= new Structure();
      for (const item of value) this.item.add(item, depth + 1);
    } else for (const [name, item] of Object.entries(value)) this.#field(name).add(item, depth + 1);
  }

  /** Adds everything that `other` has seen. */
  merge(other: Structure): this {
    for (const kind of other.kinds) this.kinds.add(kind);
    for (const [name, seen] of other.fields) this.#field(name).merge(seen);
    if (other.item) this.item = (this.item ?? new Structure()).merge(other.item);
    this.isTooLarge ||= other.isTooLarge;
    return this;
  }

  /** A regular expression that valid JSON matches only if it brings no new kind or field. */
  pattern(): string {
    const listOf = (item: string) => `\\s*(?:(?:${item})\\s*,?\\s*)*`;
    const members = [...this.fields].map(
      ([name, seen]) => `(?:${namePattern(name)})\\s*:\\s*(?:null|${seen.pattern()})`,
    );
    const choices = [...this.kinds].map((kind) => {
      if (kind === "array") return `\\[${listOf(`null|${this.item?.pattern() ?? "null"}`)}\\]`;
      return kind === "object" ? `\\{${listOf(members.join("|"))}\\}` : SCALAR_PATTERNS[kind];
    });
    return `(?:${choices.join("|")})`;
  }

  /** Engines can't tell apart fields whose names differ only in letter case, or hold one with no name. */
  unusableName(): string | undefined {
    const lowered = new Set<string>();
    const isRepeated = (name: string) => lowered.size === lowered.add(name.toLowerCase()).size;
    return [...this.fields.keys()].find((name) => sqlName(name) !== name || isRepeated(name));
  }

  /** Whether no type but variant holds all the values. */
  isIrregular(): boolean {
    const isOddObject = this.kinds.has("object") && (this.fields.size === 0 || this.unusableName() !== undefined);
    return this.kinds.size > 1 || this.isTooLarge || isOddObject;
  }

  /** A partial type that marks the paths which hold variants, so that the other side reads them as variants too. */
  outline(): DataType {
    if (this.isIrregular()) return { kind: "variant" };
    if (this.item) return { kind: "array", element: this.item.outline() };
    const fields = [...this.fields].map(([name, seen]) => ({ name, type: seen.outline(), nullable: true }));
    return fields.length > 0 ? { kind: "struct", fields } : VOID;
  }
}
