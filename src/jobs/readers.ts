/** Finds the jobs that read a table, however their requests spell it: by path, through a link, or by its name in a catalog. */
import { realpath } from "node:fs/promises";
import { isDatabaseLocation, splitPin, withReadOptions } from "../datasets/dataset.ts";
import { JOB_KINDS, type JobRecord, listJobs } from "../state/jobs/jobs.ts";
import type { TableRecord } from "../state/table-record.ts";
import { isLocal, parseLocation } from "../storage/location.ts";
import type { JobContext } from "./context.ts";
import { datasetsOf, type JobRequest } from "./requests.ts";
import type { PairSummary } from "./work.ts";

const JOBS_PER_QUERY = 500;

/** A verification's request names a subscription, which may be gone. Its result names the table. */
function locationsOf({ request, outcome }: JobRecord): string[] {
  if ("subscription" in request) {
    return (outcome.summary as { pairs?: PairSummary[] } | null)?.pairs?.map(({ source }) => source) ?? [];
  }
  const locations = datasetsOf(request as JobRequest).map((dataset) => withReadOptions(dataset).location);
  // A folder's own name may end like a version.
  return locations.flatMap((location) => (isDatabaseLocation(location) ? [] : [location, splitPin(location).table]));
}

/** The location as it is parsed, and the place that holds its files if that can be found out. */
async function spellingsOf({ sources }: JobContext, written: string): Promise<string[]> {
  const spellings: string[] = [];
  try {
    let place = parseLocation(written);
    spellings.push(place);
    if (sources.isName(place)) {
      const source = sources.open(place, { allowCatalogManaged: true });
      place = await source.latestVersion().then(() => source.storedAt());
    }
    spellings.push(isLocal(place) ? await realpath(place) : place);
  } catch {
    // A dataset that is gone is known only by its location.
  }
  return spellings;
}

export async function jobsThatRead(context: JobContext, table: TableRecord, subscriptionIds: string[]) {
  const own = await spellingsOf(context, table.location);
  const known = new Map<string, boolean>();
  const isOfTable = async (written: string): Promise<boolean> => {
    const isWithin = (place: string) => own.some((folder) => `${place}/`.startsWith(`${folder}/`));
    const answer = known.get(written) ?? (await spellingsOf(context, written)).some(isWithin);
    known.set(written, answer);
    return answer;
  };

  const found: JobRecord[] = [];
  let page: JobRecord[] = [];
  do {
    page = await listJobs(context.state.db, { kinds: [...JOB_KINDS], before: page.at(-1) }, JOBS_PER_QUERY);
    for (const job of page) {
      let reads = "subscription" in job.request && subscriptionIds.includes(String(job.request.subscription));
      for (const location of locationsOf(job)) reads ||= await isOfTable(location);
      if (reads) found.push(job);
    }
  } while (page.length === JOBS_PER_QUERY);
  return found;
}
