/** A receiver that keeps a copy by the recipe of docs/copies.md, step by step. It knows nothing else of the service. */
import { isDeepStrictEqual } from "node:util";
import type { ReceivedEvent, WebhookData } from "../../support/receiver.ts";

export type Row = Record<string, unknown>;

interface SchemaChange {
  added: { name: string }[];
  dropped: { name: string }[];
  renamed: { from: string; to: string }[];
  retyped: { name: string; from: string; to: string }[];
}

export interface Api {
  /** The table's `ignore` and `comparators`. */
  options(): Promise<{ ignore?: string[]; comparators?: { byColumn?: Record<string, { kind: string }> } }>;
}

export class Copy {
  private held: { key: string | null; row: Row }[] = [];
  private version = -1;
  private readonly ids = new Set<string>();
  private readonly api: Api;

  constructor(api: Api) {
    this.api = api;
  }

  get rows(): Row[] {
    return this.held.map(({ row }) => row);
  }

  async receive(data: WebhookData & { optionsChange?: object }): Promise<void> {
    const schemaChange = data.schemaChange as SchemaChange | undefined;
    if (data.reset) {
      [this.held, this.version] = [[], -1];
      this.ids.clear();
    } else {
      if (data.version <= this.version) return;
      if (schemaChange && this.isNew(data.changeSet)) this.reshape(schemaChange);
    }
    for (const event of data.changes) if (this.isNew(event.id)) await this.apply(event);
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

  private async apply({ key: columns, before, after, leftFilter }: ReceivedEvent & { leftFilter?: boolean }) {
    const key = columns && JSON.stringify(Object.values(columns));
    const at = key ? this.held.findIndex((entry) => entry.key === key) : before ? await this.indexOf(before) : -1;
    if (at >= 0) this.held.splice(at, 1);
    if (after && !leftFilter) this.held.push({ key, row: after });
  }

  private async indexOf(before: Row): Promise<number> {
    const { ignore = [], comparators } = await this.api.options();
    const compared = (row: Row) =>
      Object.keys(before)
        .filter((name) => !ignore.includes(name))
        .map((name) =>
          comparators?.byColumn?.[name]?.kind === "string" ? String(row[name]).toLowerCase() : row[name],
        );
    return this.held.findIndex(({ row }) => isDeepStrictEqual(compared(row), compared(before)));
  }
}
