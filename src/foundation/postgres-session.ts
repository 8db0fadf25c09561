/** What the users of PostgreSQL share without loading the driver. */

/** A URL with this parameter is sent nothing of the environment: no `PG…` credential or option, `.pgpass` or key file. */
export const WITHOUT_ENVIRONMENT = "delta_cdc_without_environment";

/** An SQL expression that lifts `transaction_timeout`, which exists from PostgreSQL 17 on. */
export function liftTransactionTimeout(scope: "transaction" | "session" = "transaction"): string {
  return `CASE WHEN current_setting('transaction_timeout', true) IS NOT NULL
    THEN set_config('transaction_timeout', '0', ${scope === "transaction"}) END`;
}
