/** The fields of connections to object stores. A scope is a bucket or container, or a folder in one. */
import Type from "typebox";
import {
  type Connection,
  conflictAmong,
  connectionKind,
  httpUrl,
  optionalText,
  variableName,
} from "../../foundation/connections.ts";
import { Formatted } from "../../foundation/schemas.ts";
import { schemesOf, splitRemote } from "../location.ts";

const endpoint = Type.Optional(httpUrl());
const secret = Type.Optional(variableName());
const flag = Type.Optional(Type.Boolean());

/** Undefined for a malformed location. */
function bucketAndKey(location: string): string[] | undefined {
  try {
    const { authority, key } = splitRemote(location);
    return [authority, ...key.split("/").filter(Boolean)];
  } catch {
    return undefined;
  }
}

/** A scheme alone, such as `s3://`, is the scope of every bucket. */
const bucketSegments = (location: string) => (/^\w+:\/\/$/.test(location) ? [] : bucketAndKey(location));

export const S3_CONNECTION = connectionKind({
  schemes: schemesOf("s3"),
  fields: {
    endpoint,
    region: optionalText(),
    pathStyle: flag,
    accessKeyIdEnv: secret,
    secretAccessKeyEnv: secret,
    sessionTokenEnv: secret,
    profile: optionalText(),
    roleArn: optionalText(),
    roleSessionName: optionalText(),
    externalId: optionalText(),
    stsEndpoint: endpoint,
    anonymous: flag,
    requesterPays: flag,
    serverSideEncryption: optionalText(),
    kmsKeyId: optionalText(),
  },
  segments: bucketSegments,
  problem(connection) {
    const { accessKeyIdEnv, secretAccessKeyEnv, sessionTokenEnv, roleArn } = connection;
    if ((accessKeyIdEnv || secretAccessKeyEnv || sessionTokenEnv) && !(accessKeyIdEnv && secretAccessKeyEnv)) {
      return "needs both accessKeyIdEnv and secretAccessKeyEnv";
    }
    if (!roleArn && (connection.roleSessionName || connection.externalId || connection.stsEndpoint)) {
      return "has settings for a role, but no roleArn";
    }
    return (
      conflictAmong(connection, "accessKeyIdEnv", "profile", "anonymous") ??
      conflictAmong(connection, "roleArn", "anonymous")
    );
  },
});

/** A kind of its own, so that a connection for `s3://` never sends requests for R2 to its endpoint. */
export const R2_CONNECTION: typeof S3_CONNECTION = { ...S3_CONNECTION, schemes: schemesOf("r2") };

/** The bucket and the connection with which S3's client reaches `bucket@account.r2.cloudflarestorage.com`. */
export function r2AsS3(authority: string, connection: S3Connection | undefined): [string, S3Connection] {
  const [bucket = "", host] = authority.split("@");
  return [bucket, { scope: "r2://", region: "auto", endpoint: `https://${host}`, ...connection }];
}

export const AZURE_CONNECTION = connectionKind({
  schemes: schemesOf("az"),
  fields: {
    account: Type.Optional(Formatted("^[a-z0-9]{3,24}$", "3 to 24 lower-case letters and digits")),
    endpoint,
    accountKeyEnv: secret,
    sasTokenEnv: secret,
    connectionStringEnv: secret,
    tenantId: optionalText(),
    clientId: optionalText(),
    clientSecretEnv: secret,
    anonymous: flag,
  },
  /** The account comes before the container, so that `abfss://account.dfs.core.windows.net` is a scope too. */
  segments(location) {
    const wholeAccount = /^(\w+):\/\/([^/@]+\.[^/@]+)\/?$/.exec(location);
    const [authority, ...key] =
      bucketAndKey(wholeAccount ? `${wholeAccount[1]}://c@${wholeAccount[2]}` : location) ?? [];
    if (authority === undefined) return undefined;
    const [container = "", host = ""] = authority.split("@");
    return wholeAccount ? [host] : [host, container, ...key];
  },
  problem(connection) {
    const { scope, account, connectionStringEnv, tenantId, clientId, clientSecretEnv } = connection;
    const namesAccount = /^\w+:\/\/[^/]*\./.test(scope);
    if (namesAccount && account) return 'has "account", though its scope names the account';
    if (!namesAccount && !account && !connectionStringEnv) return 'needs "account", since its scope names none';
    if ((tenantId || clientId || clientSecretEnv) && !(tenantId && clientId && clientSecretEnv)) {
      return "needs all of tenantId, clientId and clientSecretEnv";
    }
    return (
      conflictAmong(connection, "accountKeyEnv", "sasTokenEnv", "connectionStringEnv", "clientId", "anonymous") ??
      conflictAmong(connection, "connectionStringEnv", "endpoint")
    );
  },
});

export const GCS_CONNECTION = connectionKind({
  schemes: schemesOf("gs"),
  fields: {
    endpoint,
    serviceAccountKeyEnv: secret,
    keyFile: optionalText(),
    anonymous: flag,
    /** The project that is billed for a requester-pays bucket. */
    userProject: optionalText(),
  },
  segments: bucketSegments,
  problem: (connection) => conflictAmong(connection, "serviceAccountKeyEnv", "keyFile", "anonymous"),
});

export type S3Connection = Connection<typeof S3_CONNECTION.fields>;
export type AzureConnection = Connection<typeof AZURE_CONNECTION.fields>;
export type GcsConnection = Connection<typeof GCS_CONNECTION.fields>;
