/** The first step of every comparison: align the two sides' fields, and register users' own comparators. */

import type { TypedDataset } from "../datasets/typed-dataset.ts";
import { engineText } from "../engine/duckdb/errors.ts";
import { bindFunctions } from "../engine/duckdb/user-functions.ts";
import type { Session } from "../engine/engine.ts";
import { asCodedError, DeltaCdcError } from "../foundation/errors.ts";
import { hasUsersOwn } from "../model/comparators/scope.ts";
import { type Alignment, alignFields, type Side } from "./alignment.ts";
import type { CompareOptions } from "./compare-options.ts";
import { unusedComparators } from "./unused-comparators.ts";

/** Who is told how a comparison goes, and of what it had to assume. */
export interface Observer {
  onProgress?: (step: string) => void;
  onNotice?: (message: string) => void;
}

/** Lines the sides up and runs `work`, in which users' own comparators can be called. */
export async function withAlignment<T>(
  session: Session,
  { left, right }: Record<Side, TypedDataset>,
  options: CompareOptions,
  { onNotice }: Observer,
  work: (alignment: Alignment) => Promise<T>,
): Promise<T> {
  const alignment = alignFields(left.fields, right.fields, options);
  for (const note of unusedComparators(alignment)) onNotice?.(note);
  try {
    return await work({ ...alignment, comparators: bindFunctions(session, alignment.comparators) });
  } catch (error) {
    const { code, message, cause } = asCodedError(error);
    if (!hasUsersOwn(alignment.comparators) || !["ENGINE_FAILED", "DATA_FILE_UNREADABLE"].includes(code)) throw error;
    // The service takes no such comparator, so the value that it failed on can be shown.
    const [reason] = engineText(cause ?? message).split("\n");
    throw new DeltaCdcError({
      code: "COMPARATOR_FAILED",
      message: `The comparison failed, most likely in a comparator of your own. ${reason}`,
      remedy: "Check that it accepts every value of the columns that it applies to, and gives true or false.",
      cause: error,
    });
  }
}
