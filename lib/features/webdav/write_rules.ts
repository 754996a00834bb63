/** What a client may write. What it can write is data: it is never run, and never becomes one of the site's own pages. */

import { checkSameSite } from "../auth/endpoint_auth.ts";
import { valuesAnywhere } from "../../config/layer.ts";
import { WRITE_KEYS } from "./writable_places.ts";
import { blockedBy } from "../static/media_types.ts";
import type { WriteRules } from "../listing/members.ts";
import { HttpError } from "../../http/http_errors.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { isBelow, withLastSlash, withoutLastSlash } from "../../base/slashes.ts";
import type { Target } from "../../fs/path_resolver.ts";
import type { Site } from "../../routing/hosts.ts";
import type { Placement } from "../../routing/placements.ts";
import { decodeEscapes, lastSegment } from "../../routing/url_path.ts";
import type { CompiledLocation } from "../../pipeline/compiled_location.ts";
import { otherNames, placementsOf, rulesOf } from "../../pipeline/names.ts";
import type { Reader } from "../../pipeline/reading.ts";
import { isScriptName, scriptIn } from "../../pipeline/script_choice.ts";

const COMPRESSED = /(?<=[^/])\.(gz|br|zst)$/i;
const STANDARD_ERROR_PAGE = /^\/errors\/err\d{3}\.html$/i;

/** Whether a host would show the file at a real path as the page for an error. */
function isErrorPage(site: Site<CompiledLocation>, realPath: ByteString): boolean {
  return placementsOf(site, realPath).some(({ by, site: { host }, url }) => {
    if (by === "dav-root") return false;
    const { index } = host.locations.at(url).settings;
    return STANDARD_ERROR_PAGE.test(url) || valuesAnywhere(host.config, "errorPage").some(([, given]) => {
      const page = decodeEscapes(toByteString(given).split("?")[0]);
      return url === page || url === `${page}.html` || index.some((name) => url === page + toByteString(name));
    });
  });
}

/** Whether a writer whom the owner does not trust could have put a file there, under any URL of any host. */
export function isUpload(site: Site<CompiledLocation>, realPath: ByteString): boolean {
  const isOpen = ({ site: { host }, url }: Placement<CompiledLocation>): boolean =>
    [url, withLastSlash(url)].map((name) => host.locations.at(name))
      .some(({ writers, settings }) => writers?.hasRules && !settings.trustWriters);
  return placementsOf(site, realPath).some(isOpen) && !isErrorPage(site, realPath);
}

export class Writer implements WriteRules {
  constructor(private readonly reader: Reader) {}

  async authorise(target: Target): Promise<void> {
    const { request, site } = this.reader;
    checkSameSite(request);
    const { access, diversions } = this.reader.admit(target);
    if (diversions.some(({ outcome }) => "location" in outcome)) {
      throw new HttpError(403, "a rewrite rule redirects it");
    }
    if (access.backendUrls(request).length > 0) throw new HttpError(403, "a backend or a handler answers there");
    await access.authorise(request);
    for (const name of [this.reader.name(target), ...otherNames(this.reader.name(target))]) {
      // A host's `dav-root` or alias opens what its other URLs merely say nothing about. Another host must agree.
      const mustAllow = name.site === site && name.target.entry === target.entry || name.site.host !== site.host;
      for (const { writers } of rulesOf(name)) {
        if (writers?.hasRules) await writers.check(request);
        else if (mustAllow) throw new HttpError(403, "writing needs write-password-file, write-access or --writable");
      }
    }
    const isInside = isBelow(withoutLastSlash(site.top.realPath), target.entry.realPath);
    const isByHost = ({ settings }: CompiledLocation): boolean =>
      WRITE_KEYS.every((key) => settings[key] === site.host.config.settings[key]);
    if (!isInside && rulesOf(this.reader.name(target)).some(isByHost)) {
      throw new HttpError(403, "it is outside the root, where only a location section can allow writing");
    }
  }

  async checkName(target: Target, kind: "file" | "directory"): Promise<void> {
    const { site } = this.reader;
    const refuse = (why: string): HttpError => new HttpError(403, `${toText(target.url)}: ${why}`);
    await this.authorise(target);
    if (target.kind === "hidden" || target.kind === "forbidden") throw refuse(target.reason);
    if (
      [target.url, target.path, target.home].some((path) => !path.includes("/.") && site.host.resolver.rules.isHidden(path))
    ) {
      throw refuse("a hidden name");
    }
    if (target.path.includes("/.")) throw refuse("it is outside the root, or in a dot directory");
    if (site.host.resolver.rules.isReserved(target.entry.realPath)) throw refuse("one of the server's own files");
    const name = lastSegment(withoutLastSlash(target.url));
    // FAT would make it without a last dot or space, and that name's rules may be stricter.
    const dropped = /[^. ]([. ]+)$/.exec(name)?.[1];
    if (dropped) await this.checkName(shortened(target, dropped), kind);
    if (kind === "directory") return;
    // It would be sent in the plain file's place.
    const suffix = COMPRESSED.exec(name)?.[0];
    if (suffix) await this.checkName(shortened(target, suffix), kind);
    const objection = this.objectionToFile(target);
    if (objection) throw refuse(objection);
  }

  private objectionToFile(target: Target): string | undefined {
    const name = this.reader.name(target);
    if (isScriptName(name)) return "a file of that name is a script, which no client may write";
    if (!this.isTrusted(target) && isErrorPage(name.site, target.entry.realPath)) {
      return "it is an error page; trust-writers allows writing it";
    }
    const all = [name, ...otherNames(name)].flatMap(rulesOf);
    for (const { contentTypeOf } of all) {
      const blocked = blockedBy(all.flatMap(({ settings }) => settings.blockedExtensions), target.url, contentTypeOf);
      if (blocked) return `${blocked} is among the blocked-extensions`;
    }
    return undefined;
  }

  async checkNotBesideScript(directory: Target, member: Target): Promise<void> {
    const script = this.isTrusted(member) ? undefined : await scriptIn(this.reader.site, directory.entry);
    if (script === undefined) return;
    const where = `${toText(directory.url)} holds the script ${toText(script)}`;
    throw new HttpError(403, `${where}, so nothing may be written there; trust-writers allows it`);
  }

  private isTrusted(target: Target): boolean {
    const name = this.reader.name(target);
    return [name, ...otherNames(name).filter(({ site }) => site.host !== name.site.host)]
      .every(({ site, url, target }) => site.host.locations.serving(url, target).settings.trustWriters);
  }
}

/** The target beside this one whose name lacks an ending. */
function shortened(target: Target, ending: ByteString): Target {
  const cut = (name: ByteString): ByteString => {
    const bare = withoutLastSlash(name);
    return bare.endsWith(ending) ? bare.slice(0, -ending.length) + name.slice(bare.length) : name;
  };
  const { entry, url, path, home } = target;
  const other = entry.parent && entry.name.endsWith(ending) ? entry.parent.peek(cut(entry.name)) : entry;
  return { ...target, kind: "missing", entry: other, url: cut(url), path: cut(path), home: cut(home) };
}
