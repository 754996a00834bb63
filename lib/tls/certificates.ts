/** Loads the TLS certificates of a server and its virtual hosts, chooses one by SNI, and reloads renewed files. */

import { ConfigError } from "../config/config_errors.ts";
import { type Config, overlay, sectionsOf, valuesAnywhere } from "../config/layer.ts";
import type { Log } from "../log/log.ts";
import { causeOf } from "../platform/system_errors.ts";
import { builtin, runtime } from "../platform/runtime.ts";
import { contextOf, DEFAULT_CIPHERS, type TlsCredentials } from "../platform/net/tls_sockets.ts";
import type { WatchedFiles } from "../fs/watched_files.ts";
import { textPattern } from "../routing/pattern.ts";
import { certificatesIn, pemBlocks } from "./pem.ts";

export interface CertificateResources {
  readonly files: WatchedFiles;
  readonly log: Log;
  /** The self-signed certificate, which is generated once for each process. */
  selfSigned(): string;
}

function checkedPair(
  certText: string,
  keyText: string,
  certfile: string,
  keyfile: string,
): Pick<TlsCredentials, "cert" | "key"> {
  const [certificate] = certificatesIn(certText, certfile);
  const [key] = pemBlocks(keyText, "PRIVATE KEY");
  if (!key) throw new Error(`${keyfile} contains no private key in PEM form; name its file with keyfile`);
  if (key.includes("ENCRYPTED")) throw new Error(`the key in ${keyfile} has a passphrase; store it without one`);
  if (!certificate.checkPrivateKey(builtin("node:crypto").createPrivateKey(key))) {
    throw new Error(`the key in ${keyfile} does not match the certificate in ${certfile}`);
  }
  return { cert: pemBlocks(certText, "CERTIFICATE").join(""), key };
}

/** Follows the files. While they are not a valid pair, as during a renewal, the last valid pair stays in use. */
function watchCredentials(
  { settings, origins }: Config,
  authorities: readonly string[],
  shared: CertificateResources,
): () => TlsCredentials {
  const { certfile, tlsProtocol, tlsCiphers } = settings;
  const keyfile = settings.keyfile || certfile;
  if (!certfile && settings.keyfile) throw new ConfigError(origins.keyfile, "a keyfile needs a certfile");
  if (tlsCiphers && runtime === "deno") {
    throw new ConfigError(origins.tlsCiphers, "on Deno the ciphers cannot be chosen; remove this");
  }
  const sources = [certfile, keyfile, ...authorities].map((path) =>
    path ? shared.files.watch(path, undefined, (text) => text) : () => shared.selfSigned()
  );
  let texts: string[] = [];
  let credentials: TlsCredentials;
  let lastError = "";

  function refresh(): void {
    const now = sources.map((source) => source());
    if (now.every((text, index) => text === texts[index])) return;
    const [certText, keyText, ...authorityTexts] = texts = now;
    const ca = authorityTexts.flatMap((text) => pemBlocks(text, "CERTIFICATE")).join("") || undefined;
    const fresh = {
      ...checkedPair(certText, keyText, certfile, keyfile),
      ca,
      minVersion: tlsProtocol,
      ciphers: tlsCiphers || DEFAULT_CIPHERS,
    };
    contextOf(fresh);
    if (credentials) shared.log.write("notice", `the certificate in ${certfile} has been reloaded`);
    credentials = fresh;
  }

  try {
    refresh();
  } catch (error) {
    throw new ConfigError(origins.certfile ?? origins.tlsCiphers, causeOf(error));
  }
  return () => {
    try {
      refresh();
    } catch (error) {
      if (lastError !== causeOf(error)) {
        shared.log.write("err", `the old certificate stays in use: ${lastError = causeOf(error)}`);
      }
    }
    return credentials;
  };
}

/** Returns a function that chooses the credentials for an SNI name. */
export function credentialsByHost(config: Config, shared: CertificateResources): (name?: string) => TlsCredentials {
  const authorities = [...new Set(valuesAnywhere(config, "clientCa").filter(Boolean))];
  const own = watchCredentials(config, authorities, shared);
  const hosts = sectionsOf(config, "host").map(({ title, layer }) => {
    // A host's own certificate never uses the `keyfile` from outside its section.
    const outer = { ...config, settings: { ...config.settings, keyfile: "" } };
    const credentials = "certfile" in layer.values ? watchCredentials(overlay(outer, layer), authorities, shared) : own;
    return { matches: textPattern(title.toLowerCase()), credentials };
  });
  return (name = "") => (hosts.find(({ matches }) => name !== "" && matches(name.toLowerCase()))?.credentials ?? own)();
}
