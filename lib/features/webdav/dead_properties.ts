/**
 * The properties that clients set. A file's are in `.tavi-properties/NAME` beside it, and a directory's in its own
 * `.tavi-properties/.self`, so that they go wherever a tree goes. Each such file is JSON:
 * `{ "version": 1, "properties": { "{namespace}name": "<name xmlns=...>...</name>" } }`.
 */

import { Buffer } from "node:buffer";
import { HttpError } from "../../http/http_errors.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import type { Entry } from "../../fs/entry.ts";
import { inFolder, makeDirectory, purge, storeFile, withRename, withScrap } from "./storage.ts";

export const PROPERTIES_DIRECTORY = ".tavi-properties";
const VERSION = 1;
export const MAX_BYTES = 64 * 1024;

/** XML by Clark name. */
export type Properties = Map<string, string>;

function placeOf(resource: Entry): { directory: Entry; name: ByteString } {
  return resource.stat?.kind === "directory"
    ? { directory: resource, name: ".self" }
    : { directory: resource.parent!, name: resource.name };
}

function storeIn(directory: Entry): Entry | undefined {
  const store = directory.child(PROPERTIES_DIRECTORY).orFault();
  return store.stat?.kind === "directory" ? store : undefined;
}

/** A file of a later version is refused, not overwritten. */
export function readProperties(resource: Entry): Properties {
  const { directory, name } = placeOf(resource);
  const file = storeIn(directory)?.peek(name);
  if (file?.stat?.kind !== "file") return new Map();
  const text = Buffer.from(file.read(Math.min(file.stat.size, MAX_BYTES))).toString();
  try {
    const { version, properties } = JSON.parse(text);
    if (version === VERSION) return new Map(Object.entries<string>(properties));
  } catch {
    // It is refused below.
  }
  throw new HttpError(500, `${toText(file.realPath)} is damaged, or of a later version`);
}

/** Gives `use` a directory's store. One that had to be made for that goes again if `use` fails. */
async function withStore(directory: Entry, use: (store: Entry) => Promise<void>): Promise<void> {
  const existing = storeIn(directory);
  if (existing) return await use(existing);
  await makeDirectory(directory, PROPERTIES_DIRECTORY);
  try {
    await use(storeIn(directory)!);
  } catch (error) {
    await Promise.allSettled([inFolder(directory, (folder) => folder.remove(PROPERTIES_DIRECTORY, true))]);
    throw error;
  }
}

function storeProperties(store: Entry, name: ByteString, properties: Properties): Promise<void> {
  const bytes = Buffer.from(JSON.stringify({ version: VERSION, properties: Object.fromEntries(properties) }));
  if (bytes.length > MAX_BYTES) throw new HttpError(507, "more than 64 KiB of properties");
  return storeFile(store, name, [bytes], 0o600, Date.now());
}

export async function writeProperties(resource: Entry, properties: Properties): Promise<void> {
  const { directory, name } = placeOf(resource);
  if (properties.size === 0) return storeIn(directory) && await purge(storeIn(directory)!, name);
  await withStore(directory, (store) => storeProperties(store, name, properties));
}

/** Removes the properties that are stored under a name, unless `change` fails. */
async function withoutProperties(directory: Entry, name: ByteString, change: () => Promise<void>): Promise<void> {
  const store = storeIn(directory);
  if (!store?.peek(name).stat) return await change();
  await withScrap(store, (scrap) => withRename(store, name, store, scrap, change));
}

/**
 * Gives a name the properties of `source`, which `change` copies or moves there. All that needs room on the disk comes
 * first, and is undone if `change` fails. A directory's own properties are inside it, and need no carrying.
 */
export async function carryProperties(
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
      return withScrap(store, async (scrap) => {
        await storeProperties(store, scrap, properties);
        await withRename(store, scrap, store, name, change);
      });
    });
  });
}
