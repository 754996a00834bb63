import { type ByteString, toByteString, toText } from "../platform/byte_string.ts";

/** HFS+ and Linux's case folding pass over this character, among others. */
const IGNORABLE = "\u200c";

function swapCase(letter: string): string {
  return letter === letter.toLowerCase() ? letter.toUpperCase() : letter.toLowerCase();
}

/**
 * Names that a lenient disk would take for this one: some for each way of being lenient. Every such disk ignores the case
 * of ASCII letters, so that most names need one probe. Case-sensitive APFS and ZFS may still ignore normalisation.
 */
export function otherSpellings(name: ByteString): ByteString[] {
  const text = toText(name);
  const texts = [text.normalize("NFC"), text.normalize("NFD"), text.replace(/(?<![. ])[. ]+$/, "")];
  const swapped = name.replace(/[a-z]/gi, swapCase);
  if (swapped === name) {
    // One letter at a time, since a disk may know the case of some and not of others.
    const letters = new Set(text.match(/\p{Changes_When_Casemapped}/gu));
    texts.push(`${text}.`, text + IGNORABLE, ...Array.from(letters, (one) => text.replace(one, swapCase)));
  }
  const others = texts.filter((other) => other !== text && other !== "").map(toByteString);
  return [...new Set(swapped === name ? others : [swapped, ...others])];
}

/** Such as `PRIVAT~1`, which FAT and NTFS give to a longer name. No other spelling gives it away. */
export function looksShortened(name: ByteString): boolean {
  return /^[^.]{1,12}~\d+(\.[^.]{1,6})?$/.test(name);
}

/** What all spellings of a name have in common, but for a shortened one. */
export function folded(name: ByteString): string {
  return toText(name).toUpperCase().toLowerCase().normalize("NFD")
    .replace(/\p{Default_Ignorable_Code_Point}/gu, "").replace(/(?<![. ])[. ]+$/, "");
}
