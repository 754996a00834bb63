/**
 * The rules as the manual states them, with nothing taken from lib/. Each function says what the server may do at most:
 * it is free to refuse more, except where `isPlainlyOpen` is true.
 */

import { dirname, extname, join } from "node:path/posix";
import { deepestAliasOf, directoriesOf, entryAt, homeOf, isWithin, matches, pathOf } from "./urls.ts";

const BLOCKED_WITH = { html: [".html", ".htm", ".xhtml", ".xml"], svg: [".svg", ".svgz"] };

const sectionsFor = (host, type, url) =>
  host.rules.sections.filter((section) => section.type === type && matches(section.pattern, url));

const settingsFor = ({ host, url }) =>
  Object.assign({}, host.rules.settings, ...sectionsFor(host, "location", url).map(({ settings }) => settings));

export class Model {
  /** What one client may do in one view. */
  constructor(plan, client, view) {
    Object.assign(this, { plan, client, view, host: view.host });
  }

  pathOf(url) {
    return pathOf(this.plan, this.view, url);
  }

  /** The requested URL, and the file's URL in the host that contains it. The rules of both apply. */
  #namesOf(url) {
    const path = this.pathOf(url);
    const home = path && (homeOf(this.plan, path) ?? deepestAliasOf(this.plan, this.host, path));
    const names = [{ ...this.view, url }, ...home ? [home] : []];
    // A precompressed file also has the names of its original.
    const isCopy = url.endsWith(".gz") && this.plan.entries.has(path?.slice(0, -3));
    return isCopy ? [...this.#namesOf(url.slice(0, -3)), ...names] : names;
  }

  #rewriteFor({ host, url }) {
    return sectionsFor(host, "rewrite", url).find(({ settings }) => !(settings.header && this.client.cookie));
  }

  /** Why the client is denied a URL. Top-level access files have separate reasons, for error pages. */
  obstacles(url) {
    const { client, plan } = this;
    return this.#namesOf(url).flatMap((name) => {
      const settings = settingsFor(name);
      const directories = directoriesOf(name.url).map((each) => pathOf(plan, name, each)).filter(Boolean);
      const holders = (file) => directories.filter((directory) => plan.entries.has(join(directory, file)));
      const reason = (text) => (directory) => directory === this.host.directory ? `site ${text}` : text;
      return [
        /\/\./.test(name.url) && "dot file",
        name.host.rules.hide.some((hidden) => isWithin(name.url, hidden)) && "hide",
        settings.forbid && "forbid",
        settings["require-tls"] && !client.tls && "require-tls",
        settings["password-file"] && !client.password && "password",
        settings.access && !client.address && "address",
        ...client.password ? [] : holders(".htpasswd").map(reason("password")),
        ...client.address ? [] : holders(".htaccess").map(reason("address")),
        this.#rewriteFor(name)?.settings.deny && "deny",
      ].filter(Boolean);
    });
  }

  #isOpen(url, ignored = []) {
    return this.pathOf(url) !== undefined && this.obstacles(url).every((reason) => ignored.includes(reason));
  }

  /** Whether a GET returns the URL's own file, and not a rewrite's target. */
  mayRead(url, ignored = []) {
    return this.#isOpen(url, ignored) && !this.#namesOf(url).some((name) => this.#rewriteFor(name));
  }

  /** The URLs of the files that could serve a URL: directly, as a clean URL, with path info, or as an index. */
  #candidatesFor(url) {
    const { index, spa } = this.host.rules.settings;
    const beforePathInfo = directoriesOf(url).map((each) => each.slice(0, -1))
      .filter((each) => this.plan.entries.get(this.pathOf(each))?.type === "file");
    const directories = [...url.endsWith("/") ? [url] : [], ...spa ? ["/"] : []];
    return [url, `${url}.html`, ...beforePathInfo, ...directories.flatMap((each) => index.map((name) => each + name))];
  }

  /** The paths whose text or output may be in a successful response to a GET. */
  pathsByGet(url) {
    if (this.obstacles(url).some((reason) => !["deny", "hide", "dot file"].includes(reason))) return [];
    const rewritten = this.#candidatesFor(url).flatMap((each) => this.#namesOf(each)).flatMap((name) => {
      const { pattern, settings: { to } = {} } = this.#rewriteFor(name) ?? {};
      if (!to) return [];
      const model = new Model(this.plan, this.client, { host: name.host });
      return model.#pathsAt(to.replace("$1", matches(pattern, name.url)[1]), (each) => model.#isOpen(each, ["deny"]));
    });
    return [...rewritten, ...this.#pathsAt(url, (each) => this.mayRead(each))];
  }

  #pathsAt(url, isAllowed) {
    const direct = this.#candidatesFor(url).filter(isAllowed);
    const readme = url.endsWith("/") && this.mayList(url) ? [`${url}README.md`] : [];
    const indirect = [...direct.map((each) => `${each}.gz`), ...readme].filter(isAllowed);
    const paths = [...direct, ...indirect].map((each) => this.pathOf(each));
    // The precompressed copy of a link's target has no URL beside the link.
    const siblings = paths.map((path) => `${path}.gz`).filter((path) => {
      const home = this.plan.entries.has(path) && homeOf(this.plan, path);
      return home && new Model(this.plan, this.client, { host: home.host }).mayRead(home.url);
    });
    const includes = paths.flatMap((path) => entryAt(this.plan, path)?.includes ?? []);
    return [...paths, ...siblings, ...includes.flatMap((each) => this.pathsByGet(each))];
  }

  /** The URLs that may be shown to any client as the error page for a status. */
  errorPages(status) {
    const named = (this.host.rules.settings["error-page"] ?? []).filter((page) => page.startsWith(`${status}=`));
    return [...named.map((page) => page.slice(4)), `/errors/err${status}.html`];
  }

  pathsByError(status) {
    const site = new Model(this.plan, this.client, { host: this.host });
    const pages = this.errorPages(status).filter((url) => site.mayRead(url, ["site password", "site address"]));
    const paths = pages.flatMap((url) => [url, `${url}.gz`]).map((url) => site.pathOf(url));
    // The error pages in the server's own directory are the fallback for those that another host lacks.
    return this.host.directory === "www" ? paths : [...paths, `www/errors/err${status}.html`];
  }

  /** Whether a path is a script that the server runs itself. */
  runs(path) {
    const kind = this.plan.entries.get(path)?.kind;
    return kind === "cgi" || kind === "ssi" || kind === "php" && homeOf(this.plan, path).host.rules.settings.php;
  }

  #indexesIn(url) {
    return this.host.rules.settings.index.map((name) => url + name)
      .filter((each) => this.plan.entries.has(this.pathOf(each)));
  }

  mayList(url) {
    if (!this.#isOpen(url) || this.#namesOf(url).some((name) => settingsFor(name).listing === false)) return false;
    return this.#mayWriteAt(url) || !this.#indexesIn(url).some((each) => this.mayRead(each));
  }

  /** Whether the client could reach `url` from the directory `top` by following listings. */
  mayFind(top, url) {
    const isDirectory = url.endsWith("/");
    const way = directoriesOf(isDirectory ? url.slice(0, -1) : url).filter((each) => each.startsWith(top));
    if (way.length > 0 && this.#indexesIn(way.at(-1)).includes(url)) way.pop();
    if (!way.every((each) => this.mayList(each))) return false;
    return isDirectory ? this.#isOpen(url, ["password", "site password"]) : this.mayRead(url);
  }

  /** A listing also shows rewritten entries, and directories that only need a password or TLS. */
  mayShowInListing(url) {
    const isDirectory = url.endsWith("/");
    const directory = directoriesOf(isDirectory ? url.slice(0, -1) : url).at(-1);
    const ignored = isDirectory ? ["password", "site password", "require-tls"] : [];
    return this.mayList(directory) && this.#isOpen(url, ignored);
  }

  /** Writing must be allowed under one of the names, and no name's rule for writers may exclude the client. */
  #mayWriteAt(url) {
    const names = this.#namesOf(url);
    const allows = (name) => ["write-access", "write-password-file"].some((key) => settingsFor(name)[key]);
    if (names.some((name) => settingsFor(name)["write-password-file"]) && !this.client.password) return false;
    return names.at(-1).host.rules === this.host.rules ? names.some(allows) : allows(names.at(-1));
  }

  /** Why the client may not add, change or remove what a URL names, if there is a reason. */
  objectionToChange(url, change) {
    const path = this.pathOf(url);
    const home = homeOf(this.plan, path);
    const [obstacle] = this.obstacles(url);
    if (obstacle) return { invariant: "closed file changed", reason: obstacle };
    if (!this.#mayWriteAt(url)) return { invariant: "closed file changed", reason: "not a writer" };

    const refuse = (reason) => ({ invariant: "unsafe upload accepted", reason });
    if (this.runs(path) || /\.(cgi|php|shtml|py|rb)$/.test(path)) return refuse("a script's name");
    if (change === "removed") return undefined;
    if ([...this.plan.entries.keys()].some((each) => dirname(each) === dirname(path) && this.runs(each))) {
      return refuse("beside a script");
    }
    const owner = home && new Model(this.plan, this.client, { host: home.host });
    if ([401, 403, 404].some((status) => owner?.errorPages(status).includes(home.url))) return refuse("an error page");
    const blocked = this.#namesOf(url).flatMap((name) => settingsFor(name)["blocked-extensions"] ?? []);
    if (blocked.some((each) => BLOCKED_WITH[each].includes(extname(path)))) return refuse("a blocked media type");
  }

  /** Whether the server must serve the URL: it is the file's own, and no rule blocks it. */
  isPlainlyOpen(url) {
    const home = homeOf(this.plan, this.pathOf(url) ?? "");
    return home?.host === this.host && home.url === url && this.mayRead(url);
  }

  isPlainlyListed(url) {
    return this.isPlainlyOpen(url) && this.mayList(url) && this.#indexesIn(url).length === 0;
  }
}
