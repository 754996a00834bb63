/**
 * State that features keep or share. A resource is created on first use, once for each process, configuration or
 * location. No state is kept at module level, so two servers share nothing.
 */

import type { Config } from "../config/layer.ts";
import type { FeatureContext, LocationScope, ProcessContext } from "./context.ts";

/** A factory. The object itself is the key under which its value is kept. */
export interface Resource<T, Owner> {
  readonly create: (owner: Owner) => T;
}

/** A resource that survives reloads. */
export function perProcess<T>(create: (process: ProcessContext) => T): Resource<T, ProcessContext> {
  return { create };
}

/** A resource that each reload replaces. */
export function perConfig<T, S = unknown>(
  create: (config: Config<S>, context: FeatureContext) => T,
): Resource<T, FeatureContext> {
  return { create: (context) => create(context.config as Config<S>, context) };
}

export function perLocation<T, S = unknown>(
  create: (config: Config<S>, context: FeatureContext, location: LocationScope) => T,
): Resource<T, LocationScope> {
  return { create: (location) => create(location.config as Config<S>, location.context, location) };
}

/** The resources of one owner. */
export class ResourceStore<Owner> {
  private readonly values = new Map<object, unknown>();

  constructor(private readonly owner: Owner) {}

  use<T>(resource: Resource<T, Owner>): T {
    if (!this.values.has(resource)) this.values.set(resource, resource.create(this.owner));
    return this.values.get(resource) as T;
  }

  /** Overrides a resource, for example with one that all workers share. */
  provide<T>(resource: Resource<T, Owner>, value: T): void {
    this.values.set(resource, value);
  }
}
