import fs from "node:fs";
import { builtin, runtime } from "../runtime.ts";
import { causeOf, errorCode, FlagHintError, StartError } from "../system_errors.ts";
import { listenOnBun } from "./bun_sockets.ts";
import { listenOnDeno } from "./deno_sockets.ts";
import { holdSocket } from "./held_socket.ts";
import type { Acceptor, ListenAddress, Listener } from "./socket.ts";
import { listenOnStreams, plainServer } from "./stream_sockets.ts";
import { secureServer, type TlsOptions } from "./tls_sockets.ts";

export interface ListenOptions {
  readonly accept: Acceptor;
  readonly secure?: TlsOptions;
  /** This process only keeps the socket open, and other processes accept on it. */
  readonly holdOnly?: boolean;
}

/** Prefers the runtime's native sockets to `node:net` streams. A number is a descriptor that is already listening. */
async function listenOn(where: ListenAddress | number, { accept, secure, holdOnly }: ListenOptions): Promise<Listener> {
  if (holdOnly) return holdSocket(where);
  if (secure) return await listenOnStreams(where, secureServer(accept, secure));
  if (runtime === "bun") {
    return typeof where === "number"
      ? listenOnBun({ address: `descriptor ${where}` }, accept, where)
      : listenOnBun(where, accept);
  }
  if (runtime === "deno" && typeof where !== "number" && where.port !== undefined) return listenOnDeno(where, accept);
  return await listenOnStreams(where, plainServer(accept));
}

function listenError({ address, port }: Required<ListenAddress>, error: unknown): StartError {
  switch (errorCode(error)) {
    case "EADDRINUSE":
      return new FlagHintError(
        `port ${port} is in use by another program`,
        `try -p ${port + 1}, or -p 0 for any free port`,
      );
    case "EACCES":
      return new FlagHintError(`port ${port} needs root or CAP_NET_BIND_SERVICE`, "try -p 8080");
    case "EADDRNOTAVAIL":
      return new StartError(`${address} is not an address of this machine; leave it out to listen on all of them`);
    default:
      return new StartError(`cannot listen on ${address} port ${port}: ${causeOf(error)}`);
  }
}

async function addressesOf(hostname: string): Promise<string[]> {
  if (/^[\d.]+$|:/.test(hostname)) return [hostname.replace(/^\[(.*)\]$/, "$1")];
  try {
    const found = await builtin("node:dns").promises.lookup(hostname, { all: true });
    return [...new Set(found.map(({ address }) => address))];
  } catch {
    throw new StartError(`no address is known for the host name "${hostname}"; leave it out to listen on all`);
  }
}

/** Removes a Unix socket that nothing listens on. A socket in use is kept, and so is any other kind of file. */
export async function removeStaleSocket(path: string): Promise<void> {
  if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return;
  const isStale = await new Promise((resolve) => {
    const probe = builtin("node:net").connect(path, () => resolve(!probe.destroy()));
    probe.on("error", (error) => resolve(["ECONNREFUSED", "ENOENT"].includes(errorCode(error))));
  });
  if (isStale) fs.unlinkSync(path);
}

/** Anyone who can reach the path may connect, as to a loopback port. Only its directory restricts access. */
export async function listenOnPath(path: string, options: ListenOptions): Promise<Listener> {
  try {
    await removeStaleSocket(path);
    if (fs.existsSync(path)) throw new Error("it is in use, or is not a socket");
    const listener = await listenOn({ address: path }, options);
    fs.chmodSync(path, 0o666);
    return listener;
  } catch (error) {
    throw new StartError(`cannot listen on ${path}: ${causeOf(error)}`);
  }
}

export async function listenOnInherited(descriptor: number, options: ListenOptions): Promise<Listener> {
  try {
    return await listenOn(descriptor, options);
  } catch (error) {
    throw new StartError(`cannot listen on the inherited descriptor ${descriptor}: ${causeOf(error)}`);
  }
}

/** Listens on every address of a host name, or of this machine when the name is empty. */
export async function listen(hostname: string, port: number, options: ListenOptions): Promise<Listener[]> {
  const listeners: Listener[] = [];
  let failure: StartError | undefined;
  for (const address of hostname ? await addressesOf(hostname) : ["::", "0.0.0.0"]) {
    const where = { address, port: listeners[0]?.port ?? port };
    try {
      listeners.push(await listenOn(where, options));
      if (address === "::") break;
    } catch (error) {
      failure = listenError(where, error);
      // Skip an address that this machine lacks, such as `::` without IPv6, and try the next.
      if (!["EADDRINUSE", "EACCES"].includes(errorCode(error))) continue;
      for (const listener of listeners) listener.close();
      throw failure;
    }
  }
  if (listeners.length === 0) throw failure;
  return listeners;
}

export function externalAddresses(withIPv6: boolean): string[] {
  try {
    return Object.values(builtin("node:os").networkInterfaces()).flatMap((addresses) => addresses ?? [])
      .filter(({ internal, address }) => !internal && (!address.includes(":") || (withIPv6 && !/^fe80/.test(address))))
      .map(({ address }) => address);
  } catch {
    // A sandbox may forbid listing the interfaces. The server works without the list.
    return [];
  }
}
