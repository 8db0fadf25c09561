/** Opens two datasets in a session, with types under which they can be compared. */
import type { Session } from "../engine/engine.ts";
import { fieldNamed } from "../model/common-type.ts";
import type { DataType, Field } from "../model/data-types.ts";
import type { DatasetFormat } from "./dataset.ts";
import { parquetFileSet } from "./parquet/load.ts";
import { comparedTimeUnits } from "./parquet/time-units.ts";
import { accessDenied } from "./postgres/errors.ts";
import type { DatasetContext, ResolvedDataset } from "./resolve.ts";
import { isListed, type Side, sideOf } from "./side.ts";
import type { OpenDataset, TypedDataset } from "./typed-dataset.ts";
import { unusedReadOptions } from "./unused-options.ts";

/** The side whose format comes first here is opened first, and the other takes its types where they fit. */
const TYPED_FORMATS: DatasetFormat[] = ["delta", "parquet", "postgres"];

/** Once scanned, values go by their logical names at every depth. */
function logicalField({ name, type, nullable }: Field): Field {
  const logical = (inner: DataType): DataType => {
    if (inner.kind === "struct") return { kind: "struct", fields: inner.fields.map(logicalField) };
    if (inner.kind === "array") return { kind: "array", element: logical(inner.element) };
    return inner.kind === "map" ? { kind: "map", key: logical(inner.key), value: logical(inner.value) } : inner;
  };
  return { name, type: logical(type), nullable };
}

/** The readers of text are loaded only when a side needs them. */
const readers = () => import("./text/open.ts");

/** `typed` is the other side, or as much as is known of it. */
async function openBeside(
  session: Session,
  [side, other]: readonly [Side, Side],
  typed: Pick<TypedDataset, "fields" | "declared">,
  context: DatasetContext,
): Promise<TypedDataset> {
  const { dataset } = side;
  if (dataset.format !== "delta" && dataset.format !== "parquet") {
    const [opened] = await (await readers()).openTexts(session, [side], { ...typed, side: other }, context);
    return opened as TypedDataset;
  }
  context.onProgress?.(`Opening ${dataset.name}`);
  const stored = side.ownNames(other, "fields" in other.dataset ? other.dataset.fields : []);
  const files =
    dataset.format === "delta"
      ? dataset.fileSet
      : parquetFileSet(
          await comparedTimeUnits(session, dataset, (name) => fieldNamed(stored, name)?.type),
          dataset.files,
          side.ownNames(other, typed.fields),
          dataset.options.timeZone,
        );
  const { relation, rows } = await session.scan(files);
  const unreadColumns = files.fields.flatMap(({ name }, at) => (dataset.unreadable.includes(name) ? `c${at}` : []));
  return { relation, rows, fields: files.fields.map(logicalField), unreadColumns };
}

async function openSides(session: Session, left: Side, right: Side, context: DatasetContext): Promise<TypedDataset[]> {
  const leading = TYPED_FORMATS.find((format) => [left, right].some(({ dataset }) => dataset.format === format));
  if (!leading) return (await readers()).openTexts(session, [left, right], undefined, context);
  const [leader, follower] = left.dataset.format === leading ? [left, right] : [right, left];
  const known = "fields" in follower.dataset ? follower.dataset.fields : [];
  const first = await openBeside(session, [leader, follower], { fields: known }, context);
  const second = await openBeside(session, [follower, leader], first, context);
  return leader === left ? [first, second] : [second, first];
}

/** On Spark, both must be Delta or Parquet: `runOnDatasets` sees to that. */
export async function openDatasets(
  session: Session,
  left: ResolvedDataset,
  right: ResolvedDataset,
  context: DatasetContext,
): Promise<[OpenDataset, OpenDataset]> {
  const sides = [sideOf(left, "left", context), sideOf(right, "right", context)] as const;
  const typed = await openSides(session, ...sides, context);
  const opened = sides.map((side, index) => {
    const { dataset } = side;
    const [own, other] = [typed[index], typed[1 - index]] as [TypedDataset, TypedDataset];
    // A column that the role may not read was left out in case only its side has it. Now that is known.
    const others = side.ownNames(sides[1 - index] as Side, other.fields);
    for (const [at, { name }] of dataset.format === "postgres" ? own.fields.entries() : []) {
      const isNeeded = fieldNamed(others, name) && !isListed(context, side.renamed([name]));
      if (isNeeded && own.unreadColumns?.includes(`c${at}`)) throw accessDenied(dataset.name, name);
    }
    const version = dataset.format === "delta" ? { version: dataset.version } : {};
    return { ...own, name: dataset.name, format: dataset.format, options: dataset.options, ...version };
  });
  for (const note of unusedReadOptions(opened)) context.onNotice?.(note);
  return opened as OpenDataset[] as [OpenDataset, OpenDataset];
}
