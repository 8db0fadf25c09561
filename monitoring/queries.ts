/**
 * PromQL that is right over any number of replicas. Counters are summed. A gauge of a table, subscription or schedule
 * is taken with `max`: while its lease moves, two replicas may report it for one scrape.
 */
export const OF_JOB = 'job="$job"';
export const OF_TABLES = `${OF_JOB}, table=~"$table"`;

export function series(name: string, ...matchers: string[]): string {
  return `delta_cdc_${name}{${matchers.join(", ")}}`;
}

export function perSecond(by: string, counter: string): string {
  return `sum by (${by}) (rate(${counter}[$__rate_interval]))`;
}

export function inRange(counter: string): string {
  return `sum(increase(${counter}[$__range]))`;
}

export function current(by: string, gauge: string): string {
  return `max by (${by}) (${gauge})`;
}

export function quantile(share: number, by: string, histogram: string, matchers: string): string {
  return `histogram_quantile(${share}, ${perSecond(`le, ${by}`, series(`${histogram}_bucket`, matchers))})`;
}
