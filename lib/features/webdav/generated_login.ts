/** The one login that `writable` makes up when the settings name no writers. */

import { builtin } from "../../platform/runtime.ts";
import { PasswordFile } from "../auth/password_file.ts";

/** Without i, l and o, which are easily misread. */
const LETTERS = "abcdefghjkmnpqrstuvwxyz";

export interface GeneratedLogin {
  readonly password: string;
  readonly file: PasswordFile;
}

function randomPassword(): string {
  const { randomInt } = builtin("node:crypto");
  const word = (): string => Array.from({ length: 4 }, () => LETTERS[randomInt(LETTERS.length)]).join("");
  return Array.from({ length: 4 }, word).join("-");
}

/** The password is random enough for a quick hash. */
export function generateLogin(password: string = randomPassword()): GeneratedLogin {
  const hash = builtin("node:crypto").createHash("sha1").update(password).digest("base64");
  return { password, file: new PasswordFile(`tavi:{SHA}${hash}`, "--writable") };
}
