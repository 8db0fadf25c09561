/** Runs the real Helm on the chart. It is given no cluster, and needs none. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseAllDocuments } from "yaml";
import { temporaryFolder } from "../support/folders.ts";
import { run } from "../support/tools.ts";
import { helmProgram, ROOT } from "./programs.ts";

export const CHART = join(ROOT, "helm");

export type Manifest = ReturnType<typeof JSON.parse>;

export function writeTemporary(name: string, content: string | object): string {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, typeof content === "string" ? content : JSON.stringify(content));
  return path;
}

export async function helm(command: string[], values: object): Promise<string> {
  const valuesFile = writeTemporary("values.json", values);
  const env = { HOME: join(valuesFile, ".."), KUBECONFIG: `${valuesFile}.absent` };
  return run(await helmProgram(), [...command, CHART, "--namespace", "data", "--values", valuesFile], { env });
}

export function releaseOf(manifests: Manifest[]) {
  const find = (kind: string, name?: string): Manifest =>
    manifests.find((manifest) => manifest.kind === kind && (name === undefined || manifest.metadata.name === name));
  const pod = find("Deployment").spec.template.spec;
  return { manifests, kinds: manifests.map(({ kind }) => kind).sort(), find, pod, container: pod.containers[0] };
}

/** The release "cdc" in the namespace "data". */
export async function render(values: object = {}) {
  const manifests = parseAllDocuments(await helm(["template", "cdc"], values)).map((document) => {
    if (document.errors[0]) throw document.errors[0];
    return document.toJS();
  });
  return releaseOf(manifests);
}

export type Release = ReturnType<typeof releaseOf>;

export const REPLICATED = { replicaCount: 3, database: { existingSecret: "database" }, store: "s3://cdc/change-sets" };
