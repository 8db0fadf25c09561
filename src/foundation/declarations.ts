/**
 * Applies one entry of a config file to the resource that it names: creates the resource, or changes only the fields
 * that differ from its baseline. Applying an entry again, or on several replicas at once, changes nothing more.
 */
import { isDeepStrictEqual } from "node:util";

export type Fields = Record<string, unknown>;

/** How one entry reaches its resource. */
export interface Declaration<Resource, Result> {
  /** The entry's fields, in the same form as the baseline. */
  fields: Fields;
  find(): Promise<Resource | undefined>;
  create(): Promise<Result>;
  /** What the entry is compared with. Throws if the entry can't apply to this resource at all. */
  baseline(resource: Resource): Fields;
  /** `changed` names the fields that were added, changed or removed. It is never empty. */
  change(resource: Resource, changed: string[]): Promise<Result>;
}

export async function applyDeclaration<Resource, Result = Resource>(
  declaration: Declaration<Resource, Result>,
): Promise<Resource | Result> {
  let resource = await declaration.find();
  if (resource === undefined) {
    try {
      return await declaration.create();
    } catch (error) {
      // Another replica may have applied the same file a moment ago.
      resource = await declaration.find();
      if (resource === undefined) throw error;
    }
  }
  const { fields } = declaration;
  const baseline = declaration.baseline(resource);
  const names = Object.keys({ ...baseline, ...fields });
  const changed = names.filter((name) => !isDeepStrictEqual(baseline[name], fields[name]));
  return changed.length > 0 ? declaration.change(resource, changed) : resource;
}
