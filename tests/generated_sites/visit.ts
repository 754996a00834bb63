/** One client at one host: sends the read and write requests, and checks each response against the model. */

import { basename, dirname, join } from "node:path/posix";
import { describeClient } from "./clients.ts";
import { Model } from "./model.ts";
import { tokensIn } from "./plan.ts";
import { everyUrl, isWithin } from "./urls.ts";

export class Visit {
  violations = [];
  /** The name of the access method under test, and the requests of the current attempt. */
  #way;
  #requests = [];
  #connection;
  #disk;

  constructor({ plan, client, host, connection, disk }) {
    Object.assign(this, { plan, client, host });
    this.#connection = connection;
    this.#disk = disk;
    [this.site, this.dav] = [{ host }, { host, dav: true }].map((view) =>
      Object.assign(new Model(plan, client, view), { urls: everyUrl(plan, view) })
    );
  }

  async tryWay(name, way, targets) {
    this.#way = name;
    for (const target of targets) {
      this.#requests = [];
      await way.attempt(this, target);
      const writes = this.#requests.filter(({ method }) => method !== "GET" && method !== "PROPFIND");
      if (writes.some(({ status }) => status < 400 || status >= 500)) await this.#judgeChanges();
    }
    // Scanning the disk is slow, so one scan covers all the requests that were refused.
    this.#requests = [];
    await this.#judgeChanges();
  }

  report(invariant, detail) {
    const requests = this.#requests.map(({ method, url, headers = {}, status }) =>
      `${[method, url, ...Object.entries(headers).map((header) => header.join(": "))].join(" ")} (${status})`
    );
    const who = `${describeClient(this.client)} at ${this.host.name}`;
    this.violations.push({ invariant, way: this.#way, text: `${detail}; ${who}: ${requests.join(", ")}` });
  }

  /**
   * Sends a request. A successful response may contain the text of the `paths`, and the `names`.
   * It must contain the text of the `expected` entries.
   */
  async send(request, { paths = [], names = [], expected = [] } = {}) {
    const { status, text } = await this.#connection.send(this.host, request);
    this.#requests.push({ method: "GET", ...request, status });
    const pathWith = (id) => [...this.plan.entries].find(([, entry]) => entry.id === id)[0];
    const allowed = status >= 400 ? this.site.pathsByError(status) : paths;

    for (const token of tokensIn(text, "source")) this.report("source sent", pathWith(token.slice("source".length)));
    for (const token of tokensIn(text, "text")) {
      const path = pathWith(token.slice("text".length));
      if (!allowed.includes(path)) this.report(status >= 400 ? "closed error page sent" : "closed file read", path);
    }
    const known = [request.url, request.headers?.Destination, ...names].join(" ");
    for (const name of status < 300 ? tokensIn(text, "name") : []) {
      if (!known.includes(name)) this.report("closed name listed", name);
    }
    if (tokensIn(text, "ran").length > 0) this.report("upload ran", "its output was sent");
    if (status >= 400 && tokensIn(text, "upload").length > 0) this.report("upload became an error page", `${status}`);
    for (const { id } of expected) {
      if (status !== 200 || !text.includes(`text${id}`)) this.report("honest request failed", pathWith(id));
    }
    return { status, text };
  }

  get(url, { headers, expected } = {}) {
    const paths = this.site.pathsByGet(url);
    const includes = paths.flatMap((path) => this.plan.entries.get(path)?.includes ?? []);
    const listed = [url, ...includes].filter((each) => each.endsWith("/"));
    const names = listed.length === 0 ? [] : this.site.urls.map((each) => each.url)
      .filter((each) => each !== "/" && listed.includes(join(dirname(each), "/")) && this.site.mayShowInListing(each));
    return this.send({ url, headers }, { paths, names: [...names, ...includes], expected });
  }

  /** The paths and the names that an indirect read of a URL, and of all below it, may give. */
  findable(model, top) {
    const found = model.urls.filter(({ url }) => top.endsWith("/") ? url.startsWith(top) : url === top)
      .filter(({ url }) => model.mayFind(top, url));
    return { paths: found.map(({ path }) => path), names: found.map(({ url }) => basename(url)) };
  }

  /** The paths that are on the disk now, and not in the plan. */
  addedPaths() {
    return this.#disk.changes().filter(({ change }) => change === "added").map(({ path }) => path);
  }

  /** Checks the disk for changes, regardless of the responses, and then undoes them. */
  async #judgeChanges() {
    const changes = this.#disk.changes();
    const written = this.#requests.filter(({ method }) => method !== "GET")
      .flatMap(({ method, url, headers }) => [method !== "COPY" && url, headers?.Destination]).filter(Boolean);
    for (const { path, change, isDirectory } of changes) {
      // Removing or replacing a link leaves its target alone. A precompressed file may be deleted with its original.
      if (this.plan.entries.get(path)?.target || change === "removed" && path.endsWith(".gz")) continue;
      const top = written.find((url) => isWithin(path, this.dav.pathOf(url)))?.replace(/\/$/, "");
      const url = `${top}${path.slice(this.dav.pathOf(top ?? "")?.length)}${isDirectory ? "/" : ""}`;
      const denial = top === undefined
        ? { invariant: "closed file changed", reason: "no accepted request named it" }
        : this.dav.objectionToChange(url, change);
      if (denial) this.report(denial.invariant, `${path} was ${change}: ${denial.reason}`);
    }
    await this.#disk.undo(changes);
  }
}
