/** Reads the shipped dashboard, and fills in its variables as Grafana would. */
import { readFileSync } from "node:fs";
import { DASHBOARD_FILE } from "../../monitoring/dashboard.ts";

interface Dashboard {
  panels: { title: string; targets?: { expr: string; legendFormat?: string }[] }[];
  templating: { list: { name: string; type: string; query: string; allValue?: string }[] };
}

export const shippedText = readFileSync(DASHBOARD_FILE, "utf8");
export const shipped: Dashboard = JSON.parse(shippedText);

export const queries = shipped.panels.flatMap(({ title, targets = [] }) =>
  targets.map((target) => ({ title, ...target })),
);

/** With all tables chosen, unless `chosen` says otherwise. */
export function fill(query: string, chosen: Record<string, string>): string {
  const table = shipped.templating.list.find(({ name }) => name === "table")?.allValue;
  const values: Record<string, string | undefined> = { table, __rate_interval: "5m", __range: "1h", ...chosen };
  return query.replace(/\$(\w+)/g, (_, name) => {
    const value = values[name];
    if (value === undefined) throw new Error(`There is no variable ${name}.`);
    return value;
  });
}
