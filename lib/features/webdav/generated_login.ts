/** The login that `writable` generates when the settings name no writers. */

import { perProcess } from "../../pipeline/resources.ts";
import { builtin } from "../../platform/runtime.ts";
import { PasswordFile } from "../auth/password_file.ts";

/** Without i, l and o, which are easily misread. */
const LETTERS = "abcdefghjkmnpqrstuvwxyz";

function randomPassword(): string {
  const { randomInt } = builtin("node:crypto");
  const word = (): string => Array.from({ length: 4 }, () => LETTERS[randomInt(LETTERS.length)]).join("");
  return Array.from({ length: 4 }, word).join("-");
}

export class GeneratedLogin {
  /** Undefined until a location needs it. */
  password: string | undefined;
  private parsed: PasswordFile | undefined;

  constructor(private readonly generate: () => string = randomPassword) {}

  require(): string {
    return this.password ??= this.generate();
  }

  /** The password is random, so a fast hash is enough. */
  file(): PasswordFile {
    const hash = (): string => builtin("node:crypto").createHash("sha1").update(this.require()).digest("base64");
    return this.parsed ??= new PasswordFile(`tavi:{SHA}${hash()}`, "--writable");
  }
}

export const GENERATED_LOGIN = perProcess(() => new GeneratedLogin());
