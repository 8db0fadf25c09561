import { join } from "node:path";
import { installOnce, run } from "./tools.ts";

const PACKAGE = "valkey-server=9.1.0";

/** The path of Valkey's server, from conda-forge. */
export async function valkeyProgram(): Promise<string> {
  const install = (folder: string) =>
    run("micromamba", [
      ..."create --yes --quiet --channel conda-forge --prefix".split(" "),
      join(folder, "env"),
      PACKAGE,
    ]);
  return join(await installOnce("valkey", PACKAGE, install), "env", "bin", "valkey-server");
}
