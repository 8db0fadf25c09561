/**
 * Replays the Dockerfile with no container engine. Each stage is a folder that stands for its root, and the base image
 * is its release of Node.js. RUN steps are run on this machine, so they may name no absolute path.
 */
import { chmodSync, chownSync, cpSync, mkdirSync, readFileSync, renameSync, statSync } from "node:fs";
import { basename, dirname, join, posix } from "node:path";
import { temporaryFolder } from "../support/folders.ts";
import { run } from "../support/tools.ts";
import { imageNodeProgram, outsideEnvironment, ROOT } from "./programs.ts";

export interface Image {
  root: string;
  workDir: string;
  /** Paths in it are already under `root`. */
  env: Record<string, string>;
  user?: { uid: number; gid: number };
  entrypoint: string[];
  command: string[];
  healthCheck: string[];
}

const IS_ROOT = process.getuid?.() === 0;
const linesOf = (name: string) => readFileSync(join(ROOT, name), "utf8").replaceAll("\\\n", "").split("\n");

function ownerOf(text: string) {
  const [uid = Number.NaN, gid = Number.NaN] = text.split(":").map(Number);
  return { uid, gid };
}

async function baseImage(): Promise<Image> {
  const root = temporaryFolder();
  chmodSync(root, 0o755);
  const programs = join(root, "usr", "local", "bin");
  cpSync(await imageNodeProgram(), join(programs, "node"));
  return { root, workDir: "/", env: { PATH: programs }, entrypoint: [], command: [], healthCheck: [] };
}

function copy(image: Image, words: string[], stages: Map<string, Image>): void {
  const option = (name: string) => words.find((word) => word.startsWith(`--${name}=`))?.split("=")[1];
  const sources = words.filter((word) => !word.startsWith("--"));
  const target = sources.pop() ?? "";
  const [stage, owner] = [stages.get(option("from") ?? ""), option("chown")];
  for (const source of sources) {
    if (!stage && !linesOf(".dockerignore").includes(`!${source}`)) throw new Error(`.dockerignore hides ${source}.`);
    const from = join(stage?.root ?? ROOT, source);
    const name = target.endsWith("/") && statSync(from).isFile() ? basename(source) : "";
    const to = join(image.root, posix.resolve(image.workDir, target), name);
    mkdirSync(dirname(to), { recursive: true });
    // Moving is far quicker, and nothing is taken from a stage twice.
    if (stage) renameSync(from, to);
    else cpSync(from, to, { recursive: true });
    if (owner && IS_ROOT) chownSync(to, ownerOf(owner).uid, ownerOf(owner).gid);
  }
}

function runStep(image: Image, script: string): Promise<string> {
  if (/[\s=]\//.test(script)) throw new Error(`This step would reach outside its stage: ${script}`);
  const outside = outsideEnvironment();
  const env = { ...outside, ...image.env, PATH: `${image.env.PATH}:${outside.PATH}` };
  return run("sh", ["-c", script], { cwd: join(image.root, image.workDir), env });
}

export async function replayDockerfile(): Promise<Image> {
  const stages = new Map<string, Image>();
  let image: Image | undefined;
  for (const line of linesOf("Dockerfile").filter((text) => /^[A-Z]/.test(text))) {
    const [instruction = "", ...words] = line.split(/\s+/);
    const rest = line.slice(instruction.length).trim();
    const list = () => JSON.parse(rest.slice(rest.indexOf("[")));
    if (instruction === "FROM") {
      image = await baseImage();
      stages.set(words[2] ?? "last", image);
    } else if (!image) throw new Error("The Dockerfile must start with FROM.");
    else if (instruction === "COPY") copy(image, words, stages);
    else if (instruction === "RUN") await runStep(image, rest);
    else if (instruction === "USER") image.user = ownerOf(rest);
    else if (instruction === "ENTRYPOINT") image.entrypoint = list();
    else if (instruction === "CMD") image.command = list();
    else if (instruction === "HEALTHCHECK") image.healthCheck = list();
    else if (instruction === "WORKDIR") {
      image.workDir = rest;
      mkdirSync(join(image.root, rest), { recursive: true });
    } else if (instruction === "ENV") {
      for (const [name = "", value = ""] of words.map((word) => word.split("="))) {
        image.env[name] = value.replace(/^\//, `${image.root}/`).replace("$PATH", image.env.PATH ?? "");
      }
    } else if (!["LABEL", "EXPOSE", "VOLUME"].includes(instruction)) throw new Error(`${instruction} is not replayed.`);
  }
  if (!image) throw new Error("The Dockerfile is empty.");
  return image;
}

/** How a process of the image is started. Only root can become the image's user. */
export function processOptions(image: Image, variables: Record<string, string> = {}) {
  return { cwd: join(image.root, image.workDir), env: { ...image.env, ...variables }, ...(IS_ROOT && image.user) };
}
