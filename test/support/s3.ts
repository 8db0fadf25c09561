/** A real S3 server (gofakes3) on loopback, and a proxy to put before it. */
import { goProgram } from "./go.ts";
import { type RunningServer, startHttpServer } from "./http-server.ts";

export { type FaultyProxy, startFaultyProxy } from "./faulty-proxy.ts";

export interface S3Server extends RunningServer {
  /** It exists and is empty. */
  bucket: string;
  env: Record<string, string>;
}

/** Variables that point delta-cdc, the AWS SDKs and delta-rs at a server or a proxy, and nowhere else. */
export function s3Environment(url: string): Record<string, string> {
  return {
    AWS_ENDPOINT_URL: url,
    AWS_ENDPOINT_URL_S3: url,
    AWS_REGION: "us-east-1",
    AWS_ACCESS_KEY_ID: "test-key-id",
    AWS_SECRET_ACCESS_KEY: "test-secret-key",
    AWS_ALLOW_HTTP: "true",
    AWS_EC2_METADATA_DISABLED: "true",
  };
}

export function s3Program(): Promise<string> {
  return goProgram("gofakes3", "github.com/johannesboyne/gofakes3/cmd/gofakes3@v1.2.0");
}

export async function startS3(): Promise<S3Server> {
  const program = await s3Program();
  const bucket = "lake";
  const server = await startHttpServer(program, (port) => [
    `-host=127.0.0.1:${port}`,
    "-backend=memory",
    `-initialbucket=${bucket}`,
    "-quiet",
  ]);
  return { ...server, bucket, env: s3Environment(server.url) };
}
