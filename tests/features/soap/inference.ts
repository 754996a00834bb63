/** Compiled by types_test.ts, and never run. */

import { type Infer, operation, service, t } from "../../../lib/services.ts";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function exactly<Expected>(): <Actual>(value: Actual, same: Same<Actual, Expected>) => void;

const Book = t.record("Book", {
  id: t.long,
  added: t.dateTime.describe("When."),
  cover: t.enum("hard", "soft"),
  tags: t.array(t.string),
  year: t.optional(t.int),
});
type Book = { id: bigint; added: Date; cover: "hard" | "soft"; tags: string[]; year?: number | undefined };
declare const book: Infer<typeof Book>;
exactly<Book>()(book, true);

service({
  name: "library",
  headers: { token: t.string },
  before: ({ headers }) => exactly<{ token: string }>()(headers, true),
  after: (_, outcome) => outcome.ok ? outcome.result : outcome.error,
  operations: {
    shelve: operation({
      input: { books: t.array(Book), shelf: t.optional(t.string) },
      output: t.optional(Book),
      run(input) {
        exactly<{ books: Book[]; shelf?: string | undefined }>()(input, true);
        return Promise.resolve(input.books.at(0));
      },
    }),
    literal: operation({ output: t.enum("a", "b"), run: () => "a" }),
    inRecord: operation({ output: Book, run: () => ({ id: 1n, added: new Date(), cover: "hard", tags: [] }) }),
    nothing: operation({ run() {} }),
    // @ts-expect-error: the result is of another type.
    wrongResult: operation({ output: t.int, run: () => "1" }),
    // @ts-expect-error: the result may be missing.
    noResult: operation({ output: t.int, run: (): number | undefined => undefined }),
    // @ts-expect-error: the result is not one of the choices.
    wrongChoice: operation({ output: t.enum("a", "b"), run: () => "c" }),
    // @ts-expect-error: a field is missing.
    partial: operation({ output: Book, run: () => ({ id: 1n }) }),
    // @ts-expect-error: no result was declared.
    undeclared: operation({ run: () => 1 }),
    // @ts-expect-error: there is no such argument.
    wrongArgument: operation({ input: { a: t.int }, output: t.int, run: ({ b }) => b }),
  },
});
