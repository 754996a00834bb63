/** Decides which paths a client may write. An upload is data: it is never run, nor used as an error page. */

import { withoutLastSlash } from "../../base/slashes.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { HttpError } from "../../http/http_errors.ts";
import { locationsOf, otherNames } from "../../pipeline/names.ts";
import type { Reader } from "../../pipeline/reading.ts";
import { isScriptName, scriptIn } from "../../pipeline/script_choice.ts";
import { authoriseWrite, isServedForOtherUrls } from "../../pipeline/writing.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { lastSegment } from "../../routing/url_path.ts";
import { CONTENT_TYPES, extensionOf } from "../static/media_types.ts";
import { DAV_SETTINGS } from "./settings.ts";

const COMPRESSED = /(?<=[^/])\.(gz|br|zst)$/i;

export class WriteRules {
  constructor(private readonly reader: Reader) {}

  /** Rejects unless the client may create, change or delete a file or directory at this path. */
  async checkName(target: Target, kind: "file" | "directory"): Promise<void> {
    const { rules } = this.reader.site.host.resolver;
    const refuse = (why: string): HttpError => new HttpError(403, `${toText(target.url)}: ${why}`);
    await authoriseWrite(this.reader, target);
    if (target.kind === "hidden" || target.kind === "forbidden") throw refuse(target.reason);
    const paths = [target.url, target.path, target.pathInRoot];
    if (paths.some((path) => !path.includes("/.") && rules.isHidden(path))) throw refuse("a hidden name");
    if (target.path.includes("/.")) throw refuse("it is outside the document root, or in a dot directory");
    if (rules.isReserved(target.entry.realPath)) throw refuse("one of the server's own files");
    const name = lastSegment(withoutLastSlash(target.url));
    // FAT strips trailing dots and spaces, and the stripped name may have stricter rules.
    const dropped = /[^. ]([. ]+)$/.exec(name)?.[1];
    if (dropped) await this.checkName(withoutEnding(target, dropped), kind);
    if (kind === "directory") return;
    // A precompressed file is served in place of the original, so the original's rules apply too.
    const suffix = COMPRESSED.exec(name)?.[0];
    if (suffix) await this.checkName(withoutEnding(target, suffix), kind);
    const reason = this.fileDenyReason(target);
    if (reason) throw refuse(reason);
  }

  private fileDenyReason(target: Target): string | undefined {
    const name = this.reader.name(target);
    if (isScriptName(name)) return "a file of that name is a script, which no client may write";
    if (!this.isTrusted(target) && isServedForOtherUrls(name.site, target.entry.realPath)) {
      return "it is an error page; trust-writers allows writing it";
    }
    const all = [name, ...otherNames(name)].flatMap(locationsOf);
    const extensions = all.flatMap((location) => location.settingsOf(DAV_SETTINGS).blockedExtensions);
    for (const location of all) {
      const blocked = blockedBy(extensions, target.url, location.use(CONTENT_TYPES));
      if (blocked) return `${blocked} is among the blocked-extensions`;
    }
    return undefined;
  }

  /** Interpreters load settings and code from a script's directory, such as PHP's php.ini and Python's modules. */
  async checkNotBesideScript(directory: Target, member: Target): Promise<void> {
    const script = this.isTrusted(member) ? undefined : await scriptIn(this.reader.site, directory.entry);
    if (script === undefined) return;
    const where = `${toText(directory.url)} contains the script ${toText(script)}`;
    throw new HttpError(403, `${where}, so nothing may be written there; trust-writers allows it`);
  }

  private isTrusted(target: Target): boolean {
    const name = this.reader.name(target);
    return [name, ...otherNames(name).filter(({ site }) => site.host !== name.site.host)]
      .every(({ site, url, target }) => site.host.locations.serving(url, target).settingsOf(DAV_SETTINGS).trustWriters);
  }
}

/** The same target with `ending` removed from its name. */
function withoutEnding(target: Target, ending: ByteString): Target {
  const cut = (name: ByteString): ByteString => {
    const bare = withoutLastSlash(name);
    return bare.endsWith(ending) ? bare.slice(0, -ending.length) + name.slice(bare.length) : name;
  };
  const { entry, url, path, pathInRoot } = target;
  const other = entry.parent && entry.name.endsWith(ending) ? entry.parent.lstatUncached(cut(entry.name)) : entry;
  return { ...target, kind: "missing", entry: other, url: cut(url), path: cut(path), pathInRoot: cut(pathInRoot) };
}

/** Browsers run scripts in any XML that contains HTML or SVG elements. */
const SCRIPTABLE = /^(text\/html|application\/xhtml\+xml|image\/svg\+xml)$/;
const XML = /[/+](xml|xsl|mathml)$/;

/** The blocked extension that the path has, or whose MIME type it shares. */
function blockedBy(
  extensions: readonly string[],
  path: ByteString,
  contentTypeOf: (extension: string) => string,
): string | undefined {
  const typeOf = (extension: string): string => contentTypeOf(extension).split(";")[0].trim().toLowerCase();
  const type = typeOf(extensionOf(path));
  return extensions.find((given) => {
    const extension = toByteString(given.replace(/^\./, "").toLowerCase());
    if (path.toLowerCase().endsWith(`.${extension}`)) return true;
    const blocked = typeOf(extension);
    if (SCRIPTABLE.test(blocked)) return type === blocked || (XML.test(type) && type !== "image/svg+xml");
    // The default MIME type says nothing about a file.
    return type === blocked && type !== typeOf("") && type !== "application/octet-stream";
  });
}
