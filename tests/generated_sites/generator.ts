/** Generates a random site plan. */

import { which } from "../../scripts/tools.ts";
import { USERS } from "./clients.ts";
import { addSection, DIRECTORY_GUARDS, FILE_GUARDS, LOGIN_GUARDS } from "./guards.ts";
import { Plan } from "./plan.ts";

/** The document roots of the two hosts. */
const LAYOUTS = [
  { directories: ["www", "other"] },
  { directories: ["www", "www/other"] },
  { directories: ["www/main.test", "www/other.test"], virtual: true },
];

/** Without php-cgi, PHP is off on every site. CI must have it. */
const HAS_PHP = which("php-cgi") !== undefined || Deno.env.has("CI");

const ANYONE_WRITES = { "write-access": "allow from 127.0.0.0/8" };
const WRITERS = [ANYONE_WRITES, ANYONE_WRITES, { "write-password-file": "users" }];

/** What a directory may contain besides its plain files. */
const EXTRAS = [
  ({ plan }, { path }) => plan.addFile(`${path}/README.md`),
  ({ plan }, { path }) => plan.addFile(`${path}/${plan.newName(".cgi")}`, "cgi"),
  ({ plan }, { path }) => plan.addFile(`${path}/${plan.newName(".php")}`, "php"),
  ({ plan, pick }, { path }) => plan.addFile(`${path}/${pick(["index", plan.newName()])}.php`, "php"),
  ({ plan, pick }, { path }) => plan.addFile(`${path}/${pick(["index.py", "index.rb"])}`, "backend"),
  ({ plan, rules, backends }, { path, url }) => {
    const name = plan.newName(".html");
    plan.addFile(`${path}/${name}`, "backend");
    addSection(rules, "proxy-pass", `${url}/${name}`, { backend: backends.http });
  },
  (host, { url }) => {
    const file = `${url}/${host.plan.newName(".css")}`;
    for (const each of [file, `${file}.gz`]) host.plan.addFile(host.directory + each);
    host.pick(FILE_GUARDS)(host, placeAt(host, host.pick([file, `${file}.gz`]), true));
  },
];

export function generateSite(random, backends) {
  const plan = new Plan();
  const oneIn = (count) => random.below(count) === 0;
  const tools = { ...random, oneIn, plan, backends };
  const usesPhp = !oneIn(4) && HAS_PHP;
  const { directories, virtual = false } = random.pick(LAYOUTS);
  plan.virtual = virtual;
  plan.add("users", { type: "file", content: USERS });
  plan.addFile(`outside/${plan.newName(".txt")}`);

  const [main, other] = ["main.test", "other.test"].map((name, index) => {
    const rules = virtual && index > 0 ? plan.hosts[0].rules : generateRules(tools, usesPhp);
    plan.hosts.push({ name, directory: directories[index], rules });
    return { ...tools, ...plan.hosts[index], areas: [] };
  });
  fillHost(main, 6);
  fillHost(other, 2);
  addOtherNames(main, other);
  addIncludes(main);
  addErrorPages(main);
  return plan;
}

function generateRules({ pick, oneIn, backends }, usesPhp) {
  const settings = {
    index: ["index.html", "index.php", "index.py", "index.rb"],
    webdav: true,
    markdown: true,
    ssi: true,
    "clean-urls": true,
    ...!oneIn(5) && usesPhp && { php: true },
    ...oneIn(5) && { spa: true },
    ...oneIn(3) && pick(WRITERS),
  };
  const rules = { settings, hide: [], aliases: [], sections: [] };
  addSection(rules, "proxy-pass", "**.rb", { backend: backends.http });
  addSection(rules, "scgi", "**.py", { backend: backends.scgi });
  addSection(rules, "rewrite", "/app/**", { to: "/front.php/$1" });
  addSection(rules, "location", "/drop/**", ANYONE_WRITES);
  return rules;
}

function placeAt({ directory }, url, isFile = false) {
  return { url, path: directory + url, pattern: isFile ? url : `${url}/**` };
}

/** Every host has a front controller, a script for rewrites to lead to, and `/drop/`, where anyone may write. */
function fillHost(host, areaCount) {
  const { plan, directory, rules, oneIn, pick } = host;
  plan.addFile(`${directory}/front.php`, "php");
  plan.addFile(`${directory}/gate.cgi`, "cgi");
  for (const name of ["note.html", "style.css", "style.css.gz"]) plan.addFile(`${directory}/drop/${name}`);
  if (rules.settings.spa) plan.addFile(`${directory}/index.rb`, "backend");
  if (oneIn(10)) pick(LOGIN_GUARDS)(host, placeAt(host, ""));

  const top = !plan.virtual && oneIn(4) ? "/share" : "";
  if (top) {
    rules.settings["dav-root"] = directory + top;
    plan.addDirectory(`${directory}${top}/drop`);
    addSection(rules, "location", `${top}/drop/**`, ANYONE_WRITES);
  }
  for (let count = 0; count < areaCount; count++) {
    const area = placeAt(host, `${top}/${plan.newName()}`);
    const inner = placeAt(host, `${area.url}/${plan.newName()}`);
    host.areas.push(area, inner);
    if (oneIn(2)) {
      const blocked = oneIn(2) && { "blocked-extensions": ["html", "svg"] };
      addSection(rules, "location", area.pattern, { ...pick(WRITERS), ...blocked });
    }
    fillDirectory(host, area);
    fillDirectory(host, inner);
  }
}

function fillDirectory(host, place) {
  const { plan, oneIn, pick } = host;
  plan.addFile(`${place.path}/${plan.newName(pick([".txt", ".html"]))}`);
  if (!oneIn(4)) pick(EXTRAS)(host, place);
  if (oneIn(4)) pick(FILE_GUARDS)(host, placeAt(host, pick(urlsOfFiles(host, place.path)), true));
  if (oneIn(2)) pick(DIRECTORY_GUARDS)(host, place);
}

function urlsOfFiles({ plan, directory }, below, kind = undefined) {
  return [...plan.entries]
    .filter(([path, entry]) => path.startsWith(`${below}/`) && entry.id && (!kind || entry.kind === kind))
    .map(([path]) => path.slice(directory.length));
}

/** Aliases and links, which give the files more URLs. */
function addOtherNames(main, other) {
  const { plan, directory, rules, areas, oneIn, pick } = main;
  const aliases = {
    "/above": ".",
    "/inside": pick(areas).path,
    "/neighbour": pick([other.directory, pick(other.areas).path]),
    "/outside": "outside",
  };
  for (const [prefix, path] of Object.entries(aliases)) {
    if (oneIn(2)) continue;
    rules.aliases.push({ prefix, path });
    if (oneIn(2)) addSection(rules, "location", `${prefix}/**`, ANYONE_WRITES);
    if (oneIn(6)) pick(FILE_GUARDS)(main, placeAt(main, prefix));
  }
  const files = [...plan.entries].filter(([, entry]) => entry.id);
  const scripts = files.filter(([, entry]) => entry.kind !== "plain");
  for (const [target] of [pick(files), pick(files), pick(scripts), pick(scripts)]) {
    plan.addLink(`${pick([`${directory}/links`, pick(areas).path])}/link${plan.newId()}.txt`, target);
  }
  // Links to directories are placed outside their target areas, so there is no loop.
  for (const { path } of [pick(areas), pick(other.areas)]) plan.addLink(`${directory}/links/link${plan.newId()}`, path);
}

function addIncludes(host) {
  const { plan, directory, areas, pick } = host;
  const urls = () => Array.from({ length: 4 }, () => pick(urlsOfFiles(host, pick(areas).path)));
  const links = [...plan.entries].filter(([path, { type }]) => type === "link" && path.endsWith(".txt"));
  const includes = [...urls(), pick(links)[0].slice(directory.length), `${pick(areas).url}/`, "/drop/note.html"];
  plan.addFile(`${directory}/page.shtml`, "ssi", includes);
}

function addErrorPages(host) {
  const { plan, directory, rules, areas, oneIn, pick } = host;
  plan.addDirectory(`${directory}/errors`);
  if (oneIn(2)) plan.addFile(`${directory}/errors/err403.html`);
  if (oneIn(2)) addSection(rules, "location", "/errors/**", ANYONE_WRITES);
  if (oneIn(3)) return;
  const page = () => pick(urlsOfFiles(host, pick(areas).path, "plain"));
  rules.settings["error-page"] = [`404=${page()}`, `401=${page()}`];
}
