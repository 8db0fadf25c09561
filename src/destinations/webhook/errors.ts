import { errorsOf } from "../../foundation/errors.ts";

export const { codes: WEBHOOK_CODES, error: webhookError } = errorsOf({
  INVALID_HEADER: ["invalid", "A header is malformed or reserved"],
  INVALID_SECRET: ["invalid", "The signing secret is malformed"],
  RECEIVER_UNREACHABLE: ["transient", "The receiver can't be reached"],
  RECEIVER_TIMEOUT: ["transient", "The receiver did not answer in time"],
  RECEIVER_REFUSED: ["transient", "The receiver answered with a status other than 2xx"],
  RECEIVER_GONE: ["gone", "The receiver answered 410, which disables the subscription"],
});
