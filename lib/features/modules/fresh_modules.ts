/** Caches each loaded module on its file's entry, until that file or one of its imports changes. */

import { HttpError } from "../../http/http_errors.ts";
import type { MaybeAsync } from "../../base/maybe_async.ts";
import { toText } from "../../platform/byte_string.ts";
import { type Entry, Memo } from "../../fs/entry.ts";
import type { Exports, ImportRules, ModuleLoader, ModuleSource } from "../handlers/module_loader.ts";

interface CachedModule {
  variant: string;
  files: readonly Entry[] | undefined;
  exports: MaybeAsync<Exports>;
}

export class FreshModules {
  private readonly memo = new Memo<CachedModule>();

  constructor(private readonly modules: ModuleLoader, private readonly rules: ImportRules) {}

  /** `variant` is a cache key for whatever else `translate` depends on. */
  exportsOf(file: Entry, translate?: () => ModuleSource, variant = ""): MaybeAsync<Exports> {
    const cached = file.getMemo(this.memo) ?? file.setMemo(this.memo, { variant, files: undefined, exports: {} });
    if (cached.variant === variant && cached.files?.every((entry) => entry.isCurrent())) return cached.exports;
    const { exports, files } = this.modules.load(file, this.rules, translate?.());
    const loading: Promise<Exports> = exports.then(
      (ready) => cached.exports === loading ? cached.exports = ready : ready,
      (error) => Promise.reject(this.failure(file, error)),
    );
    // Avoids an unhandled rejection if the request fails for another reason before it awaits this.
    loading.catch(() => {});
    return Object.assign(cached, { variant, files, exports: loading }).exports;
  }

  private failure({ realPath }: Entry, error: unknown): HttpError {
    return new HttpError(500, `cannot load ${toText(realPath)}: ${this.modules.describe(error)}`);
  }
}
