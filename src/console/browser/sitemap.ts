import { changeSetPage } from "./pages/change-set.ts";
import { diffPage } from "./pages/diff.ts";
import { diffsPage, newDiffPage } from "./pages/diffs.ts";
import { editTablePage } from "./pages/edit-table.ts";
import { historyPage } from "./pages/history.ts";
import { reconciliationFormPage } from "./pages/reconciliation-form.ts";
import { reconciliationPage, reconciliationsPage } from "./pages/reconciliations.ts";
import { referencePage } from "./pages/reference.ts";
import { registerPage } from "./pages/register.ts";
import { subscriptionPage } from "./pages/subscription.ts";
import { editSubscriptionPage, newSubscriptionPage } from "./pages/subscription-forms.ts";
import { subscriptionsPage } from "./pages/subscriptions.ts";
import { syncsPage } from "./pages/syncs.ts";
import { tablePage } from "./pages/table.ts";
import { tablesPage } from "./pages/tables.ts";
import type { Page, View } from "./view.ts";
import { heading, link } from "./widgets.ts";

export const SECTIONS: [href: string, text: string][] = [
  ["#/", "Tables"],
  ["#/subscriptions", "Subscriptions"],
  ["#/syncs", "Syncs"],
  ["#/diffs", "Diffs"],
  ["#/reconciliations", "Reconciliations"],
  ["#/api", "API"],
];

const PAGES: [RegExp, Page][] = [
  [/^\/?$/, tablesPage],
  [/^\/register$/, registerPage],
  [/^\/tables\/([^/]+)$/, tablePage],
  [/^\/tables\/([^/]+)\/changesets\/([^/]+)$/, changeSetPage],
  [/^\/tables\/([^/]+)\/edit$/, editTablePage],
  [/^\/tables\/([^/]+)\/history$/, historyPage],
  [/^\/subscriptions$/, subscriptionsPage],
  [/^\/subscriptions\/new$/, newSubscriptionPage],
  [/^\/subscriptions\/([^/]+)$/, subscriptionPage],
  [/^\/subscriptions\/([^/]+)\/edit$/, editSubscriptionPage],
  [/^\/syncs$/, syncsPage],
  [/^\/diffs$/, diffsPage],
  [/^\/diffs\/new$/, newDiffPage],
  [/^\/diffs\/([^/]+)$/, diffPage],
  [/^\/reconciliations$/, reconciliationsPage],
  [/^\/reconciliations\/new$/, reconciliationFormPage],
  [/^\/reconciliations\/schedules\/([^/]+)$/, reconciliationFormPage],
  [/^\/reconciliations\/([^/]+)$/, reconciliationPage],
  [/^\/api$/, referencePage],
];

export function openPage(view: View, address: string): ReturnType<Page> {
  const [pattern, page] = PAGES.find(([pattern]) => pattern.test(address)) ?? [];
  if (page) return page(view, ...(pattern?.exec(address) ?? []).slice(1).map(decodeURIComponent));
  return () => heading({ title: "There is no such page", below: link("#/", "Go to the tables") });
}
