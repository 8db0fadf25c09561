/**
 * Fails when an import in src/ points up the layers, when it reaches into one kind of source from outside, when files
 * import each other in a circle, or when a library is used outside the folder that owns it.
 * Type imports count like any other. It checks the src/ of the current folder.
 */
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";

/** Top to bottom. A part may import from its own layer and those below. */
const LAYERS = [
  ["cli"],
  ["index.ts", "library"],
  ["service"],
  ["api", "console"],
  ["sync"],
  ["capture"],
  ["delivery"],
  ["jobs"],
  ["destinations"],
  ["changes"],
  ["compare"],
  ["datasets"],
  ["state"],
  ["sources"],
  ["engine"],
  ["model"],
  ["storage", "settings"],
  ["foundation"],
];

const LIBRARY_OWNERS: [RegExp, string[]][] = [
  [/^(fastify$|@fastify\/)/, ["api", "console"]],
  [/^(@duckdb\/|@grpc\/)/, ["engine", "sources", "datasets"]],
  [/^(kysely|libsql)$/, ["state"]],
  [/^(@aws-sdk|@azure|@google-cloud)\//, ["storage"]],
];

const partOf = (path: string): string => path.split(sep)[1] ?? "";
const layerOf = (path: string): number => LAYERS.findIndex((layer) => layer.includes(partOf(path)));

/** Only the files at the top of src/sources/ are for the other parts. Its folders are private. */
const isSourceInternal = (path: string): boolean => partOf(path) === "sources" && path.split(sep).length > 3;

interface Imports {
  /** Paths of the imported files of src/. */
  files: string[];
  libraries: string[];
}

function importsOf(file: string): Imports {
  const found = readFileSync(file, "utf8").matchAll(/\b(?:from |import |import\()"([^"]+)"/g);
  const names = [...found].map(([, name = ""]) => name);
  const relative = names.filter((name) => name.startsWith("."));
  return {
    files: relative.map((name) => join(dirname(file), name)).filter((path) => path.startsWith(`src${sep}`)),
    libraries: names.filter((name) => !name.startsWith(".")),
  };
}

function layerFaults(file: string, { files, libraries }: Imports): string[] {
  if (layerOf(file) < 0) return [`${file} belongs to no layer`];
  const upwards = files.filter((target) => layerOf(target) < layerOf(file));
  const internals = partOf(file) === "sources" ? [] : files.filter(isSourceInternal);
  const misplaced = libraries.flatMap((name) => {
    const owners = LIBRARY_OWNERS.find(([pattern]) => pattern.test(name))?.[1];
    return owners && !owners.includes(partOf(file)) ? [`${name}, which is for ${owners.join(", ")}`] : [];
  });
  return [
    ...upwards.map((target) => `${file} imports upwards: ${target}`),
    ...internals.map((target) => `${file} imports the inside of a source: ${target}`),
    ...misplaced.map((library) => `${file} imports ${library}`),
  ];
}

/** A depth-first walk. An import of a file that is still on the walk's path closes a circle. */
function circleFaults(graph: Map<string, Imports>): string[] {
  const faults: string[] = [];
  const visited = new Set<string>();
  const visit = (file: string, path: string[]): void => {
    const start = path.indexOf(file);
    if (start >= 0) faults.push(`Imports form a circle: ${[...path.slice(start), file].join(" -> ")}`);
    if (visited.has(file)) return;
    visited.add(file);
    for (const target of new Set(graph.get(file)?.files)) visit(target, [...path, file]);
  };
  for (const file of graph.keys()) visit(file, []);
  return faults;
}

const sources = readdirSync("src", { recursive: true, encoding: "utf8" })
  .filter((name) => name.endsWith(".ts"))
  .map((name) => join("src", name))
  .sort();
const graph = new Map(sources.map((file) => [file, importsOf(file)]));
const faults = [...[...graph].flatMap(([file, imports]) => layerFaults(file, imports)), ...circleFaults(graph)];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
