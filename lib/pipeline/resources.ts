/**
 * State that features keep or share, by how long it lives. A resource is made when it is first used, and once for each
 * process, each load of the settings, or each location. Nothing is kept in a module, so two servers share nothing.
 */

import type { Config } from "../config/layer.ts";
import type { FeatureContext, LocationScope, ProcessContext } from "./context.ts";

/** The key to a resource, with the means to make it. */
export interface Resource<T, Owner> {
  readonly create: (owner: Owner) => T;
}

/** It outlasts every reload. */
export function perProcess<T>(create: (process: ProcessContext) => T): Resource<T, ProcessContext> {
  return { create };
}

/** A reload replaces it. */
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

  /** Puts a value in the place of the one that would be made, such as one that all workers share. */
  provide<T>(resource: Resource<T, Owner>, value: T): void {
    this.values.set(resource, value);
  }
}
