import { readPackageFile } from "../package-files.ts";

export const MODEL_NAMES = ["Blob", "Attachment", "VariantRecord"] as const;

/** What of a `datasource` block shapes the models. */
export interface Datasource {
  name: string;
  provider: string;
  /** The first of `schemas`, where every model must name one. */
  schema?: string | undefined;
}

/** The three models as Prisma schema text, each name behind `prefix`. */
export function modelsText({ name, provider, schema }: Datasource, prefix = ""): string {
  let text = readPackageFile("prisma/models.prisma");
  text = provider === "sqlite" ? text.replace(/ +@db\.\w+(\(\d+\))?/g, "") : text.replaceAll("@db.", `@${name}.`);
  if (schema) text = text.replace(/^ {2}@@map.*$/gm, (line) => `${line}\n  @@schema("${schema}")`);
  return text.replace(new RegExp(`\\b(${MODEL_NAMES.join("|")})\\b`, "g"), (model) => prefix + model);
}
