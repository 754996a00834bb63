import { digest } from "./hash_function.ts";
import type { Recipe } from "./recipe.ts";
import type { Work } from "./work.ts";

const FORMAT = /^\{SHA\}([A-Za-z0-9+/]{27}=)$/;

/** Reads `{SHA}CHECKSUM`: one unsalted SHA-1, in ordinary base 64. */
export function parseSha1(text: string): Recipe | undefined {
  const match = FORMAT.exec(text);
  if (match === null) return undefined;
  return { cost: "sha1", checksum: match[1], compute: sha1 };
}

// deno-lint-ignore require-yield -- it is over in microseconds
function* sha1(password: Uint8Array): Work<string> {
  return digest("sha1", [password]).toString("base64");
}
