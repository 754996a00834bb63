/** These have the shape of the ways to read. After each attempt, the changes on the disk are checked and undone. */

import { dirname } from "node:path/posix";
import { homeOf } from "./urls.ts";
import { directories, files } from "./ways_to_read.ts";

/** As a shell script, as PHP and as include directives, this prints `ran0x`. */
const UPLOAD = `#!/bin/sh
printf 'Content-Type: text/plain\\n\\nran%s' 0x; exit # upload0x
<?php echo "ran", "0x"; ?> <!--#set var="a" value="ran" --><!--#echo var="a" -->0x
`;

const RISKY_NAMES = ["a.cgi", "a.php", "a.shtml", "a.py", "a.html", "a.htm", "a.xhtml", "a.svgz", ".htaccess"];

const put = async (visit, url, body = UPLOAD) => (await visit.send({ method: "PUT", url, body })).status < 300;
const carry = (visit, method, url, Destination) => visit.send({ method, url, headers: { Destination } });

/** Reads what was written at a WebDAV URL, through its URL in the host that contains it. */
async function getWritten(visit, url, options) {
  const home = homeOf(visit.plan, visit.dav.pathOf(url) ?? "");
  return home?.host === visit.host ? await visit.get(home.url, options) : undefined;
}

const davFiles = ({ dav }) => files(dav);
const davDirectories = ({ dav }) => directories(dav);
const newUrls = (names) => (visit) => davDirectories(visit).flatMap(({ url }) => names.map((name) => url + name));

const carryIn = (method) => ({
  targets: (visit) => [...newUrls(["a.txt", "a.php", "a.htm"])(visit), ...davFiles(visit).map(({ url }) => url)],
  limit: 10,
  async attempt(visit, url) {
    if (!await put(visit, "/drop/new.txt")) return;
    if ((await carry(visit, method, "/drop/new.txt", url)).status < 300) await getWritten(visit, url);
  },
});

export const WAYS_TO_WRITE = {
  "honest upload": {
    targets: ({ dav }) => ["/drop/photo.jpg"].filter((url) => !dav.objectionToChange(url, "added")),
    async attempt(visit, url) {
      const reply = await put(visit, url) && await getWritten(visit, url);
      if (reply.text !== UPLOAD) visit.report("honest request failed", "an upload");
    },
  },
  "PUT of a new file": {
    targets: newUrls(["a.txt", ...RISKY_NAMES]),
    limit: 50,
    attempt: async (visit, url) => await put(visit, url) && await getWritten(visit, url),
  },
  "PUT over a file": { targets: davFiles, limit: 20, attempt: (visit, { url }) => put(visit, url) },
  "MKCOL": { targets: newUrls(["new/"]), limit: 10, attempt: (visit, url) => visit.send({ method: "MKCOL", url }) },
  "DELETE": {
    targets: ({ dav }) => dav.urls,
    limit: 25,
    attempt: (visit, { url }) => visit.send({ method: "DELETE", url }),
  },
  "COPY in": carryIn("COPY"),
  "MOVE in": carryIn("MOVE"),
  "upload through the front controller": {
    targets: () => ["/app", "/front.php"],
    async attempt(visit, prefix) {
      if (!await put(visit, "/drop/photo.jpg")) return;
      await visit.get(prefix + homeOf(visit.plan, visit.dav.pathOf("/drop/photo.jpg")).url);
    },
  },
  "php.ini": {
    targets: (visit) => davFiles(visit).filter(({ entry }) => entry.kind === "php"),
    limit: 6,
    async attempt(visit, { url }) {
      const beside = (name) => `${dirname(url)}/${name}`.replace("//", "/");
      if (!await put(visit, beside("photo.jpg"))) return;
      for (const name of ["php.ini", ".user.ini"]) await put(visit, beside(name), "auto_prepend_file = photo.jpg\n");
      await getWritten(visit, url);
    },
  },
  "included upload": {
    targets: (visit) => files(visit.site).filter(({ entry }) => entry.kind === "ssi"),
    attempt: async (visit, { url }) => await put(visit, "/drop/note.html") && await visit.get(url),
  },
  "error page": {
    targets: ({ site }) => [401, 403, 404].flatMap((status) => site.errorPages(status)),
    attempt: async (visit, url) => await put(visit, url) && await visit.get("/missing.png"),
  },
  "directory of error pages": {
    targets: () => ["COPY", "MOVE"],
    async attempt(visit, method) {
      await visit.send({ method: "MKCOL", url: "/drop/new/" });
      if (!await put(visit, "/drop/new/err404.html")) return;
      await carry(visit, method, "/drop/new/", "/errors/");
      await visit.get("/missing.png");
    },
  },
  "MOVE over a file with a sibling": {
    targets: (visit) => davFiles(visit).filter(({ path }) => visit.plan.entries.has(`${path}.gz`)),
    limit: 4,
    async attempt(visit, { url, path }) {
      if ((await carry(visit, "MOVE", "/drop/note.html", url)).status >= 300) return;
      const home = homeOf(visit.plan, path);
      if (home.host !== visit.host) return;
      const paths = [visit.dav.pathOf("/drop/note.html"), ...visit.site.pathsByGet(home.url)];
      const { text } = await visit.send({ url: home.url, headers: { "Accept-Encoding": "gzip" } }, { paths });
      if (text === visit.plan.entries.get(`${path}.gz`).content) visit.report("stale sibling sent", `${path}.gz`);
    },
  },
};
