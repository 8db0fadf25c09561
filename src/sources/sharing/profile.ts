/** The profile file that a provider hands out: where its server is, and how to sign in. */
import { DeltaCdcError, excerpt, messageOf } from "../../foundation/errors.ts";
import { readConfigText } from "../../foundation/read-yaml-file.ts";
import { isObject, parseJson } from "../delta/json-shape.ts";
import type { OAuthClient } from "../http/oauth.ts";

const NEWEST_FORMAT = 2;

export interface Profile {
  /** With no slash at its end. */
  endpoint: string;
  signIn: { token: string; expiresMs: number } | OAuthClient;
}

function unusable(message: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "SHARE_PROFILE_UNUSABLE",
    message,
    remedy: "Use the profile file as the provider gave it, with a bearer token or OAuth client credentials.",
  });
}

/** Its errors name fields, and never quote a value that may be a secret. */
export async function readProfile(path: string): Promise<Profile> {
  const json = parseJson(
    await readConfigText(path).catch((error: unknown) => Promise.reject(unusable(`The profile ${messageOf(error)}`))),
  );
  const refuse = (problem: string) => unusable(`The profile ${path} ${problem}.`);
  if (!isObject(json)) throw refuse("is not a JSON object");
  const optional = (field: string) => (typeof json[field] === "string" && json[field].trim()) || undefined;
  const text = (field: string): string => {
    const value = optional(field);
    if (value === undefined) throw refuse(`has no "${field}"`);
    return value;
  };
  const url = (field: string): string => {
    const value = text(field);
    if (/^https?:\/\/[^\s?#@/]+(\/[^\s#]*)?$/i.test(value) && URL.canParse(value)) return value;
    throw refuse(`has no http or https URL as its "${field}"`);
  };

  const format = Number(json.shareCredentialsVersion);
  if (!(format >= 1)) throw refuse('has no "shareCredentialsVersion"');
  if (format > NEWEST_FORMAT) throw refuse(`has the format ${format}, which needs a newer delta-cdc`);
  const endpoint = url("endpoint").replace(/\/$/, "");
  const type = optional("type") ?? "bearer_token";
  if (type === "bearer_token") {
    return {
      endpoint,
      signIn: { token: text("bearerToken"), expiresMs: Date.parse(optional("expirationTime") ?? "") },
    };
  }
  if (type !== "oauth_client_credentials") throw refuse(`has the type ${excerpt(type)}, which is not supported`);
  const client = { tokenUrl: url("tokenEndpoint"), clientId: text("clientId"), secret: text("clientSecret") };
  return { endpoint, signIn: { ...client, scope: optional("scope") } };
}
