/** Maps a real path back to every URL that serves it, in all hosts of all servers. The file need not exist. */

import type { ByteString } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { withLastSlash, withoutLastSlash } from "../base/slashes.ts";
import { STAT_TTL_MS } from "../fs/change_watcher.ts";
import type { Host, Hosts, Site } from "./hosts.ts";
import { type MountPoint, mountPoint } from "./mounts.ts";

/** With many mount points, the real paths are cached for longer, which bounds the share of time spent on `stat`. */
const TTL_MS_PER_POINT = 0.05;

/** One URL of a real path. */
export interface Placement<T> {
  /**
   * What maps the path to the URL. `share` means a file in the virtual hosts' parent directory that the host does not
   * own. The host may still reach it by the common `/cgi-bin` or `/errors`, or by a link with the host's name.
   */
  readonly by: "root" | "mount" | "dav-root" | "share";
  readonly site: Site<T>;
  readonly url: ByteString;
  /** The real path of the document root, or of the mount. */
  readonly base: ByteString;
  /** The hosts of the server that the site belongs to. */
  readonly server: Hosts<T>;
}

interface Point<T> extends MountPoint {
  readonly by: "root" | "mount" | "dav-root";
  readonly host: Host<T>;
  readonly server: Hosts<T>;
}

export class Placements<T> {
  private readonly servers: Hosts<T>[] = [];
  private points = new Map<ByteString, Point<T>[]>();
  private expiresAt = -Infinity;

  add(server: Hosts<T>): void {
    this.servers.push(server);
    this.expiresAt = -Infinity;
  }

  get hosts(): Host<T>[] {
    return this.servers.flatMap(({ all }) => all);
  }

  /** The deepest directory comes first. Symbolic links are left out, since rules and scripts match the real path. */
  of(realPath: ByteString): Placement<T>[] {
    if (clock.now >= this.expiresAt) this.refresh();
    const found: Placement<T>[] = [];
    const path = withoutLastSlash(realPath);
    for (let end = path.length; end >= 0; end = end === 0 ? -1 : path.lastIndexOf("/", end - 1)) {
      for (const point of this.points.get(path.slice(0, end)) ?? []) {
        const url = point.urlOf(path.slice(end));
        if (url !== undefined) found.push(placed(point, url));
      }
    }
    return found;
  }

  /** The mounts whose own file or directory lies directly in a directory. */
  mountsIn(directory: ByteString): Placement<T>[] {
    const start = withLastSlash(directory);
    return [...this.points.keys()].filter((path) => path.startsWith(start) && !path.includes("/", start.length))
      .flatMap((path) => this.of(path).filter(({ by, base }) => by === "mount" && base === path));
  }

  /** A real path changes when a symbolic link is repointed, as in a deployment. */
  private refresh(): void {
    const all = this.servers.flatMap((server) => server.all.flatMap((host) => pointsOf(server, host)));
    this.points = new Map();
    for (const point of all) {
      if (!this.points.has(point.realPath)) this.points.set(point.realPath, []);
      this.points.get(point.realPath)!.push(point);
    }
    this.expiresAt = clock.now + Math.max(STAT_TTL_MS, all.length * TTL_MS_PER_POINT);
  }
}

function pointsOf<T>(server: Hosts<T>, host: Host<T>): Point<T>[] {
  const as = (by: Point<T>["by"]) => (point: MountPoint): Point<T> => ({ ...point, by, host, server });
  return [
    as("root")(mountPoint(host.site.top.realPath, "")),
    ...host.mounts.flatMap((mount) => mount.points()).map(as("mount")),
    ...host.davSite ? [as("dav-root")(mountPoint(host.davSite.top.realPath, ""))] : [],
  ];
}

function placed<T>({ by, host, server, realPath: base }: Point<T>, url: ByteString): Placement<T> {
  const { virtualHost, hostDirectory } = host.config.settings;
  if (by !== "root" || !virtualHost) {
    return { by, site: by === "dav-root" ? host.davSite! : host.site, url, base, server };
  }
  const [prefix] = (hostDirectory.includes("/") ? /^\/[^/]+\/[^/]+/ : /^\/[^/]+/).exec(url) ?? [];
  const site = prefix ? server.siteAt(host, prefix) : undefined;
  if (!site) return { by: "share", site: host.site, url, base, server };
  const isOwn = !hostDirectory.endsWith("$host") || (server.hostNamed(site.top.name) ?? server.main) === host;
  return { by: isOwn ? "root" : "share", site, url: url.slice(prefix!.length) || "/", base: base + prefix, server };
}
