import { typeByExtension } from "@std/media-types/type-by-extension";
import { ConfigError } from "../../config/config_errors.ts";
import type { Config } from "../../config/layer.ts";
import { meaningfulLines } from "../../config/text_file.ts";
import { perLocation } from "../../pipeline/resources.ts";
import { type ByteString, toByteString } from "../../platform/byte_string.ts";
import type { StaticSettings } from "./settings.ts";

/** MIME types that `@std/media-types` lacks. */
const EXTRA_TYPES = {
  zst: "application/zstd",
  br: "application/x-brotli",
  py: "text/x-python",
  tgz: "application/gzip",
};

const TEXT = /^text\/|^application\/(json|javascript|toml|yaml|sql|x-sh)$|\+json$/;
const COMPRESSES_WELL = /[/+](xml|wasm|ttf|otf|bmp|x-icon|vnd\.microsoft\.icon|vnd\.ms-fontobject|postscript)$/;
const ALREADY_COMPRESSED = /^(image|audio|video|font)\/|zip|compressed|brotli|zstd|x-xz|x-bz|rar$/;

/** The extension in lower case without its dot, or an empty string. */
export function extensionOf(path: ByteString): string {
  const dot = path.lastIndexOf(".");
  return dot > path.lastIndexOf("/") + 1 ? path.slice(dot + 1).toLowerCase() : "";
}

/** Whether a MIME type compresses well. "none" means that it is already compressed. */
export function compressibility(contentType: string): "good" | "unknown" | "none" {
  const type = contentType.split(";")[0].trim().toLowerCase();
  return TEXT.test(type) || COMPRESSES_WELL.test(type) ? "good" : ALREADY_COMPRESSED.test(type) ? "none" : "unknown";
}

/** Apache's format: on each line a type, then its extensions. */
function parseMimeTypes(text: string, file: string): [extension: string, type: string][] {
  return meaningfulLines(text, file).flatMap(({ text, origin }) => {
    const [type, ...extensions] = text.split(/\s+/);
    if (!/^[\w!#$&^.+-]+\/[\w!#$&^.+-]+$/.test(type) || extensions.some((word) => /[/;,"]/.test(word))) {
      throw new ConfigError(origin, `expected a media type and its extensions, as in "text/html html htm"`);
    }
    return extensions.map((extension): [string, string] => [extension, type.toLowerCase()]);
  });
}

/** Maps an extension to its Content-Type. XML gets no charset, because it declares its own. */
export const CONTENT_TYPES = perLocation(({ settings, origins }: Config<StaticSettings>, { readText }) => {
  const fromFiles = settings.mimeTypes.flatMap((file) => parseMimeTypes(readText(file, origins.mimeTypes), file));
  const given = new Map(
    [...Object.entries(EXTRA_TYPES), ...fromFiles, ...settings.mimeType]
      .map(([extension, type]) => [toByteString(extension.replace(/^\./, "")).toLowerCase(), type]),
  );
  return (extension: string): string => {
    const type: string = given.get(extension) ?? typeByExtension(extension) ?? settings.defaultType;
    return settings.charset && TEXT.test(type) && !/charset=/i.test(type)
      ? `${type}; charset=${settings.charset}`
      : type;
  };
});
