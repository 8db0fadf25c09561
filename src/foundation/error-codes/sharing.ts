import type { CodeTable } from "./kinds.ts";

export const SHARING_CODES = {
  SHARE_NOT_CONFIGURED: ["invalid", "No connection gives a profile file for the share"],
  SHARE_PROFILE_UNUSABLE: ["transient", "The profile file is missing or not valid. It is read again at each try"],
  SHARE_NOT_FOUND: ["not-found", "The sharing server has no such share or schema"],
  SHARE_UNAUTHENTICATED: ["transient", "The profile's token or client secret was refused"],
  SHARE_REQUEST_REFUSED: ["transient", "The sharing server refused a request, or the provider's store a new URL"],
  SHARE_RATE_LIMITED: ["transient", "The sharing server asks for a longer wait than a minute, or keeps answering 429"],
  SHARE_UNAVAILABLE: ["transient", "The sharing server can't be reached, failed, or gave a reply that makes no sense"],
  HISTORY_NOT_SHARED: ["gone", "An earlier version is needed of a table that is shared without history"],
} satisfies CodeTable;
