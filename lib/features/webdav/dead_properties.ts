/**
 * Dead properties, which clients set with PROPPATCH. A file's are stored in `.tavi-properties/NAME` beside it. A
 * directory's are in its own `.tavi-properties/.self`, so that they move with it. Each such file is JSON: `{ "version":
 * 1, "properties": { "{namespace}name": "<name xmlns=...>...</name>" } }`.
 */

import { Buffer } from "node:buffer";
import { HttpError } from "../../http/http_errors.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import type { Entry } from "../../fs/entry.ts";
import { makeDirectory, removeTree, storeFile, withDirectory, withRename, withTempName } from "./storage.ts";

export const PROPERTIES_DIRECTORY = ".tavi-properties";
const VERSION = 1;
export const MAX_BYTES = 64 * 1024;

/** Each property's XML, keyed by `{namespace}name` (Clark notation). */
export type Properties = Map<string, string>;

function storeKeyOf(resource: Entry): { directory: Entry; name: ByteString } {
  return resource.stat?.kind === "directory"
    ? { directory: resource, name: ".self" }
    : { directory: resource.parent!, name: resource.name };
}

function storeIn(directory: Entry): Entry | undefined {
  const store = directory.child(PROPERTIES_DIRECTORY).orFault();
  return store.stat?.kind === "directory" ? store : undefined;
}

/** Throws for a file in a newer format, so that it is not overwritten. */
export function readProperties(resource: Entry): Properties {
  const { directory, name } = storeKeyOf(resource);
  const file = storeIn(directory)?.lstatUncached(name);
  if (file?.stat?.kind !== "file") return new Map();
  const text = Buffer.from(file.read(Math.min(file.stat.size, MAX_BYTES))).toString();
  try {
    const { version, properties } = JSON.parse(text);
    if (version === VERSION) return new Map(Object.entries<string>(properties));
  } catch {
    // Invalid JSON gets the error below.
  }
  throw new HttpError(500, `${toText(file.realPath)} is damaged, or of a later version`);
}

/** Calls `use` with a directory's property store. A store created for this call is removed if `use` fails. */
async function withStore(directory: Entry, use: (store: Entry) => Promise<void>): Promise<void> {
  const existing = storeIn(directory);
  if (existing) return await use(existing);
  await makeDirectory(directory, PROPERTIES_DIRECTORY);
  try {
    await use(storeIn(directory)!);
  } catch (error) {
    await Promise.allSettled([withDirectory(directory, (handle) => handle.remove(PROPERTIES_DIRECTORY, true))]);
    throw error;
  }
}

function storeProperties(store: Entry, name: ByteString, properties: Properties): Promise<void> {
  const bytes = Buffer.from(JSON.stringify({ version: VERSION, properties: Object.fromEntries(properties) }));
  if (bytes.length > MAX_BYTES) throw new HttpError(507, "more than 64 KiB of properties");
  return storeFile(store, name, [bytes], 0o600, Date.now());
}

export async function writeProperties(resource: Entry, properties: Properties): Promise<void> {
  const { directory, name } = storeKeyOf(resource);
  if (properties.size === 0) return storeIn(directory) && await removeTree(storeIn(directory)!, name);
  await withStore(directory, (store) => storeProperties(store, name, properties));
}

/** Removes the properties that are stored under a name, unless `change` fails. */
async function withoutProperties(directory: Entry, name: ByteString, change: () => Promise<void>): Promise<void> {
  const store = storeIn(directory);
  if (!store?.lstatUncached(name).stat) return await change();
  await withTempName(store, (tempName) => withRename(store, name, store, tempName, change));
}

/**
 * Gives `name` the properties of `source`, which `change` copies or moves there. Steps that need disk space come first,
 * and are undone if `change` fails. A directory's properties are inside it, and need no extra step.
 */
export async function transferProperties(
  source: Entry,
  how: "copy" | "move",
  directory: Entry,
  name: ByteString,
  change: () => Promise<void>,
): Promise<void> {
  const properties: Properties = source.stat!.kind === "file" ? readProperties(source) : new Map();
  await withoutProperties(directory, name, () => {
    if (properties.size === 0) return change();
    return withStore(directory, (store) => {
      if (how === "move") return withRename(storeIn(source.parent!)!, source.name, store, name, change);
      return withTempName(store, async (tempName) => {
        await storeProperties(store, tempName, properties);
        await withRename(store, tempName, store, name, change);
      });
    });
  });
}
