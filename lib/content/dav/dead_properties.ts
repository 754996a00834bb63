/**
 * The properties that clients set. A file's are in `.tavi-properties/NAME` beside it, and a directory's in its own
 * `.tavi-properties/.self`, so that they go wherever a tree goes. Each such file is JSON:
 * `{ "version": 1, "properties": { "{namespace}name": "<name xmlns=...>...</name>" } }`.
 */

import { Buffer } from "node:buffer";
import { HttpError } from "../../http/errors.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import type { Entry } from "../../site/entry.ts";
import { makeDirectory, purge, storeFile } from "./storage.ts";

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
  const store = directory.child(PROPERTIES_DIRECTORY);
  return store.stat?.kind === "directory" ? store : undefined;
}

/** A file of a later version is refused, not overwritten. */
export function readProperties(resource: Entry): Properties {
  const { directory, name } = placeOf(resource);
  const file = storeIn(directory)?.peek(name);
  if (file?.stat?.kind !== "file") return new Map();
  try {
    const { version, properties } = JSON.parse(Buffer.from(file.read(Math.min(file.stat.size, MAX_BYTES))).toString());
    if (version === VERSION) return new Map(Object.entries<string>(properties));
  } catch (error) {
    if (error instanceof HttpError) throw error;
  }
  throw new HttpError(500, `${toText(file.realPath)} is damaged, or of a later version`);
}

export async function writeProperties(resource: Entry, properties: Properties): Promise<void> {
  const { directory, name } = placeOf(resource);
  if (properties.size === 0) return storeIn(directory) && await purge(storeIn(directory)!, name);
  const bytes = Buffer.from(JSON.stringify({ version: VERSION, properties: Object.fromEntries(properties) }));
  if (bytes.length > MAX_BYTES) throw new HttpError(507, "more than 64 KiB of properties");
  if (!storeIn(directory)) await makeDirectory(directory, PROPERTIES_DIRECTORY);
  await storeFile(storeIn(directory)!, name, [bytes], 0o600, Date.now());
}
