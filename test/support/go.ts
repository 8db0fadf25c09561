import { join } from "node:path";
import { installOnce, run } from "./tools.ts";

/** No optimisation, inlining or debug data: a cold build is most of a suite's time, and the tools do little work. */
const QUICK_BUILD = ["-gcflags=all=-N -l -dwarf=false", "-ldflags=-s -w"];

/** The path of the program that `go install` builds from `source`, a package with its `@version`. */
export async function goProgram(name: string, source: string): Promise<string> {
  const folder = await installOnce(name, source, (target) =>
    run("go", ["install", ...QUICK_BUILD, source], {
      // The compiler spends much of its time collecting garbage unless it is given room.
      env: { ...process.env, GOBIN: target, CGO_ENABLED: "0", GOGC: "400" },
    }),
  );
  return join(folder, name);
}
