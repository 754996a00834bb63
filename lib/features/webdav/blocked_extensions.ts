import { type ByteString, toByteString } from "../../platform/byte_string.ts";
import { extensionOf } from "../static/media_types.ts";

/** A browser runs the scripts in any XML that holds elements of HTML or SVG. */
const SCRIPTABLE = /^(text\/html|application\/xhtml\+xml|image\/svg\+xml)$/;
const XML = /[/+](xml|xsl|mathml)$/;

/** The extension, among those that are blocked, which a name has or shares its media type with. */
export function blockedBy(
  extensions: readonly string[],
  path: ByteString,
  contentTypeOf: (extension: string) => string,
): string | undefined {
  const typeOf = (extension: string): string => contentTypeOf(extension).split(";")[0].trim().toLowerCase();
  const type = typeOf(extensionOf(path));
  return extensions.find((given) => {
    const extension = toByteString(given.replace(/^\./, "").toLowerCase());
    if (path.toLowerCase().endsWith(`.${extension}`)) return true;
    const blocked = typeOf(extension);
    if (SCRIPTABLE.test(blocked)) return type === blocked || (XML.test(type) && type !== "image/svg+xml");
    // The type of all unknown extensions says nothing about a file.
    return type === blocked && type !== typeOf("") && type !== "application/octet-stream";
  });
}
