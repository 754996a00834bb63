/** A service's JSON calls, described in OpenAPI 3.1. */

import { createHash } from "node:crypto";
import type { Operation, Service } from "./declaration.ts";
import type { Field, Shape } from "./shapes.ts";

function schemaOf(shape: Shape): object {
  return shape.kind === "simple" ? shape.json : { $ref: `#/components/schemas/${shape.name}` };
}

function objectSchema(fields: readonly Field[]): object {
  const property = ({ shape, occurs, description }: Field): object => (
    { ...occurs === "many" ? { type: "array", items: schemaOf(shape) } : schemaOf(shape), description }
  );
  return {
    type: "object",
    properties: Object.fromEntries(fields.map((field) => [field.name, property(field)])),
    required: fields.filter(({ occurs }) => occurs === "once").map(({ name }) => name),
    additionalProperties: false,
  };
}

function content(schema: object): object {
  return { content: { "application/json": { schema } } };
}

function parameter({ name, shape, occurs, description }: Field): object {
  const schema = schemaOf(shape);
  const value = shape.kind === "record" ? content(schema) : { schema };
  return { name, in: "header", required: occurs === "once", description, ...value };
}

function post({ name, description, request, response }: Operation, headers: readonly Field[]): object {
  return {
    operationId: name,
    description,
    parameters: headers.map(parameter),
    requestBody: { required: true, ...content(objectSchema(request.shape.fields)) },
    responses: {
      200: { description: "The result.", ...content(objectSchema(response.shape.fields)) },
      default: { $ref: "#/components/responses/Fault" },
    },
  };
}

const FAULT = {
  description: "A fault: 4xx if the call was wrong, 500 if the service failed.",
  ...content({
    type: "object",
    required: ["fault"],
    properties: {
      fault: {
        type: "object",
        required: ["code", "message"],
        properties: { code: { type: "string" }, message: { type: "string" } },
      },
    },
  }),
};

export function openApiOf({ name, description, operations, headers, records }: Service, path: string): object {
  const paths = Object.fromEntries(
    [...operations].map(([name, operation]) => [`/json/${name}`, { post: post(operation, headers) }]),
  );
  const schemas = Object.fromEntries(records.map(({ name, fields }) => [name, objectSchema(fields)]));
  // OpenAPI demands a version. This one changes whenever the operations do.
  const version = createHash("sha256").update(JSON.stringify([paths, schemas])).digest("hex").slice(0, 8);
  return {
    openapi: "3.1.0",
    info: { title: name, description, version },
    servers: [{ url: path }],
    paths,
    components: { schemas, responses: { Fault: FAULT } },
  };
}
