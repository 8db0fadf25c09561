/** Lints all Python and shell code, and checks the types of the Python outside test/. */
import { execFileSync } from "node:child_process";
import { dirname, join } from "node:path";
import { python, run } from "../test/support/tools.ts";

const programs = dirname(await python("lint"));
const check = (program: string, args: string[]) => execFileSync(join(programs, program), args, { stdio: "inherit" });
const tracked = async (...patterns: string[]) => (await run("git", ["ls-files", ...patterns])).trim().split("\n");

check("ruff", ["check", "--line-length", "120", "--extend-select", "B,E501,I,UP", ...(await tracked("*.py"))]);
check("mypy", ["--strict", "--ignore-missing-imports", ...(await tracked("*.py", ":!test"))]);
check("shellcheck", await tracked(".ci/run", "*.sh"));
