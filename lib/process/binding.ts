/** Where each server's connections come from: a port, a Unix socket, systemd, or inetd. */

import { type Config, serversOf } from "../config/layer.ts";
import { StartError } from "../platform/system_errors.ts";
import { listenOnInherited } from "../platform/net/listen.ts";
import type { Acceptor } from "../platform/net/socket.ts";
import { portOf } from "../platform/net/socket_calls.ts";
import { type InheritedSocket, inheritedSockets } from "../platform/net/systemd.ts";
import { type Bind, bindAsSet } from "../server/server.ts";

/** An inherited socket belongs to the server of its name, else to the one of its port, else to the only one. */
function ownerOf({ descriptor, name }: InheritedSocket, config: Config): string {
  const servers = serversOf(config);
  const owner = servers.find((server) => server.name === name) ??
    servers.find((server) => server.config.settings.port === portOf(descriptor)) ??
    (servers.length === 1 ? servers[0] : undefined);
  if (!owner) throw new StartError(`no server section has the name or the port of the inherited socket "${name}"`);
  return owner.name;
}

export function socketBinder(config: Config): Bind {
  let unclaimed = inheritedSockets().map((socket) => ({ ...socket, owner: ownerOf(socket, config) }));
  return async (name, settings, options, listenKey) => {
    const sockets = unclaimed.filter(({ owner }) => owner === name);
    unclaimed = unclaimed.filter(({ owner }) => owner !== name);
    if (sockets.length > 0) {
      return await Promise.all(sockets.map(({ descriptor }) => listenOnInherited(descriptor, options)));
    }
    return await bindAsSet(name, settings, options, listenKey);
  };
}

/** For a supervisor, which binds the sockets and lets its workers accept on them. */
export function withoutAccepting(bind: Bind): Bind {
  return (name, settings, options, listenKey) => bind(name, settings, { ...options, holdOnly: true }, listenKey);
}

/** Opens no socket, and passes the server's accept function to `found`. */
export function inetdBinder(found: (accept: Acceptor) => void): Bind {
  return (_name, _settings, { accept }) => {
    found(accept);
    return Promise.resolve([]);
  };
}
