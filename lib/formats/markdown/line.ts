import { skipSpaces } from "./scan.ts";

function columnAfter(character: string, column: number): number {
  return character === "\t" ? column + 4 - column % 4 : column + 1;
}

/** A cursor that consumes container prefixes from a line. It counts columns, since a prefix may use part of a tab. */
export class LineCursor {
  /** What follows the indentation; empty when the rest of the line is blank. */
  content = "";
  #spaces = "";
  #spacesColumn = 0;
  #contentColumn = 0;
  #column = 0;

  constructor(text: string) {
    this.#startAt(text, 0);
  }

  /** The columns of indentation not yet consumed. */
  get indent(): number {
    return this.#contentColumn - this.#column;
  }

  /** Consumes up to `columns` of indentation. */
  skipIndent(columns: number): void {
    this.#column += Math.min(columns, this.indent);
  }

  /** Consumes the indentation and the first `length` characters of the content. */
  skipMarker(length: number): void {
    this.#startAt(this.content.slice(length), this.#contentColumn + length);
  }

  /** The rest of the line, with spaces for what is left of a split tab. */
  rest(): string {
    let at = 0;
    let column = this.#spacesColumn;
    while (column < this.#column) column = columnAfter(this.#spaces[at++], column);
    return " ".repeat(column - this.#column) + this.#spaces.slice(at) + this.content;
  }

  #startAt(text: string, column: number): void {
    this.#spaces = text.slice(0, skipSpaces(text, 0));
    this.content = text.slice(this.#spaces.length);
    this.#column = this.#spacesColumn = column;
    for (const space of this.#spaces) column = columnAfter(space, column);
    this.#contentColumn = column;
  }
}
