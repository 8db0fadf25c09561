/**
 * Builds and runs the Dockerfile with Buildah, as root. Nothing is pulled: the base image is a stand-in, made of its release
 * of Node.js and this machine's npm, shell and libraries. Chroot isolation shares this machine's network.
 */
import { chmodSync, cpSync, mkdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { condaEnvironment } from "../support/conda.ts";
import { temporaryFolder } from "../support/folders.ts";
import { run } from "../support/tools.ts";
import { writeTemporary } from "./helm.ts";
import { imageNodeProgram, ROOT } from "./programs.ts";

const IMAGE = "localhost/delta-cdc:test";

const shell = async (command: string) => (await run("bash", ["-c", command])).trim();

async function standInBase(): Promise<string> {
  const root = temporaryFolder();
  chmodSync(root, 0o755);
  const put = (from: string, to = from) => cpSync(realpathSync(from), join(root, to), { recursive: true });
  const node = await imageNodeProgram();
  put(node, "/usr/local/bin/node");
  const programs = ["/bin/sh", "/usr/bin/env", "/bin/mkdir", "/bin/ln"];
  const libraries = (await run("ldd", [node, ...programs])).match(/(?<=\s)\/\S+(?= \()/g) ?? [];
  // Native packages still link to these parts of the C library.
  const stubs = (await shell("/sbin/ldconfig -p")).match(/\/\S+\/lib(dl|rt|util|pthread)\.so\.\d$/gm) ?? [];
  for (const path of new Set([...programs, ...libraries, ...stubs])) put(path);

  put(join(realpathSync(await shell("command -v npm")), "..", ".."), "/usr/local/lib/node_modules/npm");
  await run("ln", ["-s", "../lib/node_modules/npm/bin/npm-cli.js", join(root, "usr/local/bin/npm")]);
  for (const folder of ["etc", "root", "tmp", "usr/local/etc"]) mkdirSync(join(root, folder), { recursive: true });
  chmodSync(join(root, "tmp"), 0o1777);
  writeFileSync(join(root, "etc/passwd"), "root:x:0:0::/root:/bin/sh\nnode:x:1000:1000::/home/node:/bin/sh\n");
  writeFileSync(join(root, "etc/group"), "root:x:0:\nnode:x:1000:\n");

  // The build's npm reaches the registry as this machine's does.
  const [registry, caFile] = [await shell("npm config get registry"), await shell("npm config get cafile")];
  if (caFile !== "null") put(caFile);
  writeFileSync(join(root, "usr/local/etc/npmrc"), `registry=${registry}\ncafile=${caFile}\nprefer-offline=true\n`);
  return root;
}

export type BuiltImage = Awaited<ReturnType<typeof buildImage>>;

export async function buildImage() {
  const tools = await condaEnvironment("buildah", ["buildah=1.43.0", "netavark=1.17.2"]);
  const folder = temporaryFolder();
  chmodSync(folder, 0o755);
  const settings = `[engine]\nhelper_binaries_dir = ["${join(tools, "lib", "podman")}"]\n`;
  const env = { PATH: process.env.PATH, HOME: folder, CONTAINERS_CONF: writeTemporary("containers.conf", settings) };
  const program = join(tools, "bin", "buildah");
  const storage = [`--root=${join(folder, "images")}`, `--runroot=${join(folder, "run")}`, "--storage-driver=vfs"];
  const buildah = (...args: string[]) => run(program, [...storage, ...args], { env });
  // Buildah's default limits may be above this process's hard ones.
  const limits = [`--ulimit=nofile=${await shell("ulimit -Hn")}`, `--ulimit=nproc=${await shell("ulimit -Hu")}`];
  const policy = `--signature-policy=${join(tools, "etc", "containers", "policy.json")}`;
  const common = [
    "--isolation=chroot",
    "--pull=never",
    policy,
    ...limits.map((flag) => flag.replace("unlimited", "-1")),
  ];

  const base = (await buildah("from", ...common, "scratch")).trim();
  await buildah("copy", base, await standInBase(), "/");
  await buildah("config", "--env=PATH=/usr/local/bin:/usr/bin:/bin", base);
  const [, baseName] = /^FROM (\S+)/m.exec(readFileSync(join(ROOT, "Dockerfile"), "utf8")) ?? [];
  await buildah("commit", policy, "--rm", base, `docker.io/library/${baseName}`);

  const cache = `--volume=${await shell("npm config get cache")}:/root/.npm`;
  // Only Docker's format keeps the health check.
  await buildah("build", ...common, cache, "--format=docker", `--tag=${IMAGE}`, ROOT);
  const container = (await buildah("from", ...common, IMAGE)).trim();
  const { config } = JSON.parse(await buildah("inspect", "--type=image", IMAGE)).Docker;

  /** The arguments of `program` that run a command in the container. The service is kept to loopback. */
  const argsFor = (command: string[], variables: Record<string, string> = {}, volumes: string[] = []) => [
    ...[...storage, "run", "--isolation=chroot"],
    ...Object.entries({ ...variables, DELTA_CDC_HOST: "127.0.0.1" }).map(([name, value]) => `--env=${name}=${value}`),
    ...volumes.map((volume) => `--volume=${volume}`),
    ...[container, "--", ...command],
  ];
  return {
    program,
    env,
    argsFor,
    run: (...call: Parameters<typeof argsFor>) => run(program, argsFor(...call), { env }),
    entrypoint: config.Entrypoint as string[],
    command: config.Cmd as string[],
    healthCheck: config.Healthcheck.Test.slice(1) as string[],
  };
}
