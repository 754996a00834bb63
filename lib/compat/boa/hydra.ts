/** Imports hydra.conf. Hydra has Boa's directives, and adds TLS and a host argument to several of them. */

import type { Translation } from "../common/dialect.ts";
import {
  absolutePath,
  each,
  type Importer,
  type Translator,
  type Translators,
  unneeded,
  unsupported,
} from "../common/importer.ts";
import { type BoaHost, type Mapping, newHost } from "./boa_hosts.ts";
import { addMapping, BOA, boaFormat, type BoaSite, deferred, numberOf, wordsOf, writePort } from "./mod.ts";

/** The empty name means the default host. */
function hostOf(name: string, out: Translation, site: BoaSite): BoaHost {
  return site.hosts.get(name.toLowerCase()) ?? out.refuse(`no VirtualHost before this line is called "${name}"`);
}

function mapping(kind: Mapping["kind"]): Translator<BoaSite> {
  return (value, out, site) => {
    const words = wordsOf(value);
    addMapping(kind, words, out, hostOf(words.length === 3 ? words.shift()! : "", out, site));
  };
}

function rule(allows: boolean): Translator<BoaSite> {
  return (value, out, site) => {
    const words = wordsOf(value);
    if (words.length > 2) out.refuse("expected a host and a pattern");
    hostOf(words.at(-2) ?? "", out, site).rules.push({ allows, glob: words.at(-1)!, out });
  };
}

const HYDRA: Translators<BoaSite> = {
  ...BOA,
  VirtualHost(value, out, site) {
    if (value === "") return BOA.VirtualHost(value, out, site);
    const [name, address, root, users, ...rest] = wordsOf(value);
    if (!root || rest.length > 0 || !/^([\w.-]*\w)?$/.test(name)) {
      out.refuse("expected a host's name, an address or *, a directory, and a users' directory");
    }
    if (address !== "*") out.cannotKeep(`tavi serves a named host on all of its addresses, not on ${address} alone`);
    const host = site.hosts.get(name.toLowerCase()) ?? newHost();
    host.root ??= { value: absolutePath(root, out), out };
    if (users) host.userDirectory ??= { value: users, out };
    site.hosts.set(name.toLowerCase(), host);
  },
  Alias: mapping("alias"),
  ScriptAlias: mapping("script-alias"),
  Redirect: mapping("redirect"),
  Allow: rule(true),
  Deny: rule(false),
  DirectoryIndex: (value, _, site) => site.index.push(value),
  CGIAction(value, out, site) {
    const [program, type] = wordsOf(value);
    if (!/^[\w.+-]+\/[\w.+-]+$/.test(type ?? "")) out.refuse("expected a program, and then a media type");
    site.actions.set(type, { value: absolutePath(program, out), out });
  },

  Threads: unneeded("tavi has no pool of threads"),
  MaintenanceInterval: unneeded("tavi needs no maintenance"),
  ...each("MaxFilesCache MaxFileSizeCache", unneeded("cache-size bounds the cache")),

  SSL: deferred("tls"),
  SSLPort: deferred("tlsPort"),
  SSLCertificate: deferred("certificate"),
  SSLKey: deferred("key"),
  SSLCAList: deferred("authorities"),
  SSLVerifyClient: deferred("verify"),
  MaxSSLConnections: unsupported("max-connections counts connections with TLS and without together"),
  ...each("SSLSessionCache SSLSessionTimeout SSLDHBits", unneeded("the runtime handles sessions and key exchange")),
  ...each(
    "SSLCiphers SSLKeyExchangeAlgorithms SSLMACAlgorithms SSLCompressionMethods SSLProtocols",
    unneeded("tavi speaks TLS 1.2 and 1.3, with the runtime's ciphers"),
  ),
};

/** SSL is 0 for plain HTTP, 1 for HTTPS, and 2 for both. SSLVerifyClient 2 requires a certificate; 1 and 3 ask. */
function listen(site: BoaSite, out: Translation): void {
  const { port, tls, tlsPort, certificate, key, authorities, verify } = site.given;
  const [mode, need, number] = [tls, verify, tlsPort].map((given) => given && numberOf(given.value, given.out));
  if (!mode) {
    for (const given of [tlsPort, certificate, key, authorities, verify]) given?.out.note("SSL is off");
    return writePort(site, out);
  }
  if (mode === 2) writePort(site, out.section("server", "plain"));
  else port?.out.note("only the SSL port is open");
  const server = out.section("server", "secure").set("port", String(number ?? 443)).set("tls", "true");
  if (!certificate) return tls!.out.refuse("it needs an SSLCertificate");
  server.set("certfile", absolutePath(certificate.value, out));
  if (key) server.set("keyfile", absolutePath(key.value, out));
  if (!need) return authorities?.out.note("no client is asked for a certificate");
  if (!authorities) return verify!.out[need === 2 ? "cannotKeep" : "warn"]("it needs an SSLCAList");
  server.set("client-ca", absolutePath(authorities.value, out)).set("client-cert", need === 2 ? "require" : "optional");
}

export const hydra: Importer = boaFormat("Hydra", HYDRA, listen);
