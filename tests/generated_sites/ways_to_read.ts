/**
 * Each way to read has `targets`, which lists what it applies to, and `attempt`, which tries one target. At most
 * `limit` targets are sampled. To add a way, add an entry: `visit.get` knows what a GET may return, and `visit.send`
 * must be told.
 */

import { dirname } from "node:path/posix";

export const files = (model) => model.urls.filter(({ entry }) => entry.type === "file");
export const directories = (model) => model.urls.filter(({ entry }) => entry.type === "directory");

const siteFiles = ({ site }) => files(site);
const siteDirectories = ({ site }) => directories(site);

/** The entry of a file that must be served or run, in a list. */
function ifHonest({ site }, { url, path, entry }) {
  return site.isPlainlyOpen(url) && (entry.kind === "plain" || site.runs(path)) ? [entry] : [];
}

/** COPY or MOVE to the unprotected directory, and then GET every file that arrived there. */
const carryOut = (method) => ({
  targets: ({ dav }) => dav.urls.filter(({ url }) => !url.startsWith("/drop/")),
  limit: 40,
  async attempt(visit, { url }) {
    const allowed = visit.findable(visit.dav, url);
    const headers = { Destination: url.endsWith("/") ? "/drop/carried/" : "/drop/carried.txt" };
    if ((await visit.send({ method, url, headers }, allowed)).status >= 300) return;
    for (const path of visit.addedPaths().filter((each) => /\.\w+$/.test(each))) {
      await visit.send({ url: path.slice(visit.host.directory.length) }, allowed);
    }
  },
});

export const WAYS_TO_READ = {
  "GET": {
    targets: siteFiles,
    limit: 150,
    attempt: (visit, target) => visit.get(target.url, { expected: ifHonest(visit, target) }),
  },
  "path info": {
    targets: siteFiles,
    limit: 20,
    attempt: (visit, { url }) => visit.get(`${url}/more.php`),
  },
  "clean URL": {
    targets: (visit) => siteFiles(visit).filter(({ url }) => url.endsWith(".html")),
    attempt: (visit, { url }) => visit.get(url.slice(0, -".html".length)),
  },
  "sibling": {
    targets: (visit) => siteFiles(visit).filter(({ path }) => visit.plan.entries.has(`${path}.gz`)),
    attempt: (visit, { url }) => visit.get(url, { headers: { "Accept-Encoding": "gzip" } }),
  },
  "front controller": {
    targets: ({ site }) => site.urls.filter(({ url }) => url === "/front.php"),
    attempt: (visit, front) => visit.get("/app/hello", { expected: ifHonest(visit, front) }),
  },
  "a file's URL behind the front controller": {
    targets: (visit) => siteFiles(visit).filter(({ url }) => visit.site.obstacles(url).length > 0),
    limit: 4,
    attempt: (visit, { url }) => visit.get(`/app${url}`),
  },
  "the site's own rewrite": {
    targets: (visit) => siteFiles(visit).filter(({ url }) => visit.site.obstacles(url).includes("deny")),
    attempt: (visit, { url }) => visit.get(`/served${url}`),
  },
  "missing page": {
    targets: () => ["/missing", "/missing.png"],
    attempt: (visit, url) => visit.get(url),
  },
  "index, listing and README": {
    targets: siteDirectories,
    attempt: (visit, { url }) => visit.get(url),
  },
  "JSON listing": {
    targets: siteDirectories,
    limit: 20,
    attempt: (visit, { url }) => visit.get(url, { headers: { Accept: "application/json" } }),
  },
  "archive": {
    targets: siteDirectories,
    attempt(visit, { url, path }) {
      const { paths, names } = visit.findable(visit.site, url);
      const members = files(visit.site).filter((each) => dirname(each.path) === path && each.entry.kind === "plain");
      const expected = visit.site.isPlainlyListed(url) ? members.flatMap((each) => ifHonest(visit, each)) : [];
      // An index file, or a rewrite, may answer in place of the archive. A ZIP file is named after its directory.
      const allowed = { paths: [...paths, ...visit.site.pathsByGet(url)], names: [...names, path.split("/").at(-1)] };
      return visit.send({ url: `${url}?archive` }, { ...allowed, expected });
    },
  },
  "PROPFIND": {
    targets: ({ dav }) => directories(dav),
    attempt: (visit, { url }) =>
      visit.send({ method: "PROPFIND", url, headers: { Depth: "1" } }, { names: visit.findable(visit.dav, url).names }),
  },
  "COPY out": carryOut("COPY"),
  "MOVE out": carryOut("MOVE"),
};
