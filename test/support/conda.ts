import { tmpdir } from "node:os";
import { join } from "node:path";
import { installOnce, run } from "./tools.ts";

/**
 * The folder of an environment with these packages of conda-forge, each written as `name=version`. Set `forOtherUser`
 * for a server that refuses to run as root, since the user that it then runs as can't read root's home folder.
 */
export async function condaEnvironment(name: string, packages: string[], { forOtherUser = false } = {}) {
  const install = async (target: string) => {
    await run("micromamba", ["--version"]).catch(() => {
      throw new Error(`This suite installs ${name} from conda-forge, and needs micromamba on the PATH for that.`);
    });
    const flags = ["--yes", "--quiet", "--channel", "conda-forge", "--prefix", join(target, "env")];
    await run("micromamba", ["create", ...flags, ...packages]);
  };
  const parent = forOtherUser && process.getuid?.() === 0 ? join(tmpdir(), "delta-cdc-tests") : undefined;
  return join(await installOnce(name, packages.join(" "), install, parent), "env");
}
