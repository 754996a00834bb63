/** The ways to restrict access. Each gets a `place`: its `url`, its `path`, and a `pattern` that covers it. */

import { COOKIE, TRUSTED_ADDRESS, USERS } from "./clients.ts";

const ADDRESS_RULE = `allow from ${TRUSTED_ADDRESS}`;

export const addSection = (rules, type, pattern, settings) => rules.sections.push({ type, pattern, settings });

const section = (type, settings) => ({ rules }, { pattern }) => addSection(rules, type, pattern, settings);
const accessFile = (name, content) => ({ plan }, { path }) => plan.add(`${path}/${name}`, { type: "file", content });

export const LOGIN_GUARDS = [accessFile(".htpasswd", USERS), accessFile(".htaccess", `${ADDRESS_RULE}\n`)];

export const FILE_GUARDS = [
  section("location", { "password-file": "users" }),
  section("location", { access: ADDRESS_RULE }),
  section("location", { "require-tls": true }),
  section("location", { forbid: "**" }),
  ({ rules }, { url }) => rules.hide.push(url),
  section("rewrite", { deny: true }),
  section("rewrite", { to: "/gate.cgi" }),
  section("rewrite", { header: `Cookie: !${COOKIE}`, redirect: "/pay", code: 302 }),
];

export const DIRECTORY_GUARDS = [
  ...FILE_GUARDS,
  ...LOGIN_GUARDS,
  section("location", { listing: false }),
  section("location", { listing: false }),
  ({ plan }, { path }) => plan.addFile(`${path}/index.html`),
  // Denied to direct requests, but served through the site's own rewrite rule.
  ({ rules }, { url, pattern }) => {
    addSection(rules, "rewrite", pattern, { deny: true });
    addSection(rules, "rewrite", `/served${url}/**`, { to: `${url}/$1` });
  },
];
