/** A receiver that keeps a copy by the recipe of docs/copies.md, step by step. It knows nothing else of the service. */
import { isDeepStrictEqual } from "node:util";
import type { ReceivedEvent, WebhookData } from "./receiver.ts";

export type Row = Record<string, unknown>;

interface SchemaChange {
  added: { name: string }[];
  dropped: { name: string }[];
  renamed: { from: string; to: string }[];
  retyped: { name: string; from: string; to: string }[];
}

export class Copy {
  private held: { key: string | null; row: Row }[] = [];
  private version = -1;
  private readonly ids = new Set<string>();
  /** The columns that the table ignores. */
  private readonly ignored: () => string[];

  constructor(ignored: () => string[]) {
    this.ignored = ignored;
  }

  get rows(): Row[] {
    return this.held.map(({ row }) => row);
  }

  receive(data: WebhookData): void {
    const schemaChange = data.schemaChange as SchemaChange | undefined;
    if (data.reset) {
      [this.held, this.version] = [[], -1];
      this.ids.clear();
    } else {
      if (data.version <= this.version) return;
      if (schemaChange && this.isNew(data.changeSet)) this.reshape(schemaChange);
    }
    for (const event of data.changes) if (this.isNew(event.id)) this.apply(event);
    if (!data.last) return;
    this.version = data.version;
    this.ids.clear();
  }

  private isNew(id: string): boolean {
    return !this.ids.has(id) && Boolean(this.ids.add(id));
  }

  private reshape({ added, dropped, renamed }: SchemaChange): void {
    for (const entry of this.held) {
      const kept = Object.entries(entry.row).filter(([name]) => !dropped.some((column) => column.name === name));
      const named = kept.map(([name, value]) => [renamed.find(({ from }) => from === name)?.to ?? name, value]);
      entry.row = Object.fromEntries([...named, ...added.map(({ name }) => [name, null])]);
    }
  }

  private apply({ key: columns, before, after, leftFilter }: ReceivedEvent & { leftFilter?: boolean }) {
    const key = columns && JSON.stringify(Object.values(columns));
    const at = key ? this.held.findIndex((entry) => entry.key === key) : before ? this.indexOf(before) : -1;
    if (at >= 0) this.held.splice(at, 1);
    if (after && !leftFilter) this.held.push({ key, row: after });
  }

  private indexOf(before: Row): number {
    const names = Object.keys(before).filter((name) => !this.ignored().includes(name));
    return this.held.findIndex(({ row }) => names.every((name) => isDeepStrictEqual(row[name], before[name])));
  }
}
