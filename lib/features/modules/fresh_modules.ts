/** Remembers each module with its file, for as long as none of the files behind it changes. */

import { HttpError } from "../../http/http_errors.ts";
import type { MaybeAsync } from "../../base/maybe_async.ts";
import { toText } from "../../platform/byte_string.ts";
import { type Entry, Memo } from "../../fs/entry.ts";
import type { Exports, ImportRules, Modules, ModuleSource } from "../handlers/module_loader.ts";

interface Known {
  variant: string;
  files: readonly Entry[] | undefined;
  exports: MaybeAsync<Exports>;
}

export class FreshModules {
  private readonly memo = new Memo<Known>();

  constructor(private readonly modules: Modules, private readonly rules: ImportRules) {}

  /** `variant` stands for whatever `translate` depends on, beside the file. */
  exportsOf(file: Entry, translate?: () => ModuleSource, variant = ""): MaybeAsync<Exports> {
    const known = file.getMemo(this.memo) ?? file.setMemo(this.memo, { variant, files: undefined, exports: {} });
    if (known.variant === variant && known.files?.every((entry) => entry.isCurrent())) return known.exports;
    const { exports, files } = this.modules.load(file, this.rules, translate?.());
    const loading: Promise<Exports> = exports.then(
      (ready) => known.exports === loading ? known.exports = ready : ready,
      (error) => Promise.reject(this.failure(file, error)),
    );
    // Whoever waits for it hears of a failure; but the request may have failed otherwise by then.
    loading.catch(() => {});
    return Object.assign(known, { variant, files, exports: loading }).exports;
  }

  private failure({ realPath }: Entry, error: unknown): HttpError {
    return new HttpError(500, `cannot load ${toText(realPath)}: ${this.modules.describe(error)}`);
  }
}
