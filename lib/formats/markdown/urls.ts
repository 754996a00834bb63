const REFUSED_SCHEME = /^(?:javascript|vbscript|file|data):/i;
const RASTER_IMAGE = /^data:image\/(?:png|gif|jpeg|webp)[;,]/i;
/** Browsers skip some of these when they read a scheme; the check skips them all. */
const INVISIBLE = /[\s\p{Cc}\p{Cf}\ufffd]/gu;
/** What `encodeURI` makes of the percent sign in an escape that was there already. */
const ENCODED_TWICE = /%25(?=[\da-fA-F]{2})/g;

/** The percent-encoded URL, or undefined if it could run script or read a local file. Entities must be resolved. */
export function safeUrl(url: string, use: "link" | "image"): string | undefined {
  const isRefused = REFUSED_SCHEME.test(url.replace(INVISIBLE, "")) && !(use === "image" && RASTER_IMAGE.test(url));
  return isRefused ? undefined : encodeURI(url.toWellFormed()).replace(ENCODED_TWICE, "%");
}
