/**
 * A failure that is meant for the caller. An operation or a hook throws it, and so does a client that is sent one.
 *
 * ```ts
 * throw new Fault("there is no such book", "Client.NotFound");
 * ```
 */
export class Fault extends Error {
  override readonly name: string = "Fault";
  /** `Client` if the call was wrong, `Server` if it may work later. Words after dots say more. */
  readonly code: string;
  /** In a fault that a client received: the content of its `detail`, if it has any. */
  readonly detail: unknown;

  constructor(message: string, code: "Client" | "Server" | `${"Client" | "Server"}.${string}` = "Client") {
    super(message);
    if (!/^(Client|Server)(\.[\w-]+)*$/.test(code)) {
      throw new TypeError(`a fault's code is Client or Server, and then words after dots; not "${code}"`);
    }
    this.code = code;
  }
}

/** Another service's fault. It was not meant for our own caller, so it is not passed on unless it is thrown anew. */
export class ReceivedFault extends Fault {
  constructor(message: string, override readonly code: string, override readonly detail: unknown) {
    super(message);
  }
}

/** A request that is refused before its arguments are looked at. */
export class Refusal extends Fault {
  constructor(message: string, override readonly code: string, readonly status?: number) {
    super(message);
  }
}
