/**
 * An error that is sent to the caller. An operation or a hook throws it. A client throws it when it receives one.
 *
 * ```ts
 * throw new Fault("there is no such book", "Client.NotFound");
 * ```
 */
export class Fault extends Error {
  /** Always `Fault`. */
  override readonly name: string = "Fault";
  /** `Client` if the call was wrong, `Server` if it may work later. Subcodes follow after dots. */
  readonly code: string;
  /** In a fault that a client received: the content of its `detail`, if it has any. */
  readonly detail: unknown;

  /** Both the message and the code are sent to the caller. */
  constructor(message: string, code: "Client" | "Server" | `${"Client" | "Server"}.${string}` = "Client") {
    super(message);
    if (!/^(Client|Server)(\.[\w-]+)*$/.test(code)) {
      throw new TypeError(`a fault's code is Client or Server, and then words after dots; not "${code}"`);
    }
    this.code = code;
  }
}

/** A fault from another service. It is not passed on to our own caller, who was not meant to see it. */
export class ReceivedFault extends Fault {
  constructor(message: string, override readonly code: string, override readonly detail: unknown) {
    super(message);
  }
}

/** A fault in the HTTP request or the envelope, raised before the arguments are read. */
export class ProtocolFault extends Fault {
  constructor(message: string, override readonly code: string, readonly status?: number) {
    super(message);
  }
}
